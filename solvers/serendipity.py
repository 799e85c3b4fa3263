"""The eight-node serendipity quadrilateral on [-1, 1]^2, and Gauss rules to integrate over it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Corners anticlockwise, then mid-sides: the order of VTK's quadratic quad and of CalculiX's S8.
NODES = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (0, -1), (1, 0), (0, 1), (-1, 0)], dtype=float)

# The element's polynomials, as powers of xi and eta, and each shape function's share of them.
_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2)])
_COEFFICIENTS = np.round(4 * np.linalg.inv(np.prod(NODES[:, None] ** _POWERS, axis=-1))) / 4


def shape(points: ArrayLike) -> NDArray[np.float64]:
    """The shape functions at points (..., 2), as (..., 8)."""
    return np.prod(np.asarray(points, dtype=float)[..., None, :] ** _POWERS, axis=-1) @ _COEFFICIENTS


def shape_gradient(points: ArrayLike) -> NDArray[np.float64]:
    """Their derivatives by xi and by eta at points (..., 2), as (..., 2, 8)."""
    lowered = np.maximum(_POWERS - np.eye(2, dtype=int)[:, None], 0)
    monomials = np.prod(np.asarray(points, dtype=float)[..., None, None, :] ** lowered, axis=-1)
    return (_POWERS.T * monomials) @ _COEFFICIENTS


def gauss(order: int, order_eta: int | None = None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points (n, 2) and weights (n,) of the product rule; xi varies fastest."""
    xi, xi_weights = np.polynomial.legendre.leggauss(order)
    eta, eta_weights = np.polynomial.legendre.leggauss(order_eta or order)
    return np.stack(np.meshgrid(xi, eta), axis=-1).reshape(-1, 2), np.outer(eta_weights, xi_weights).ravel()
