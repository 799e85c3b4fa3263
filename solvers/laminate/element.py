"""The eight-node rectangle: the operators that make strains of nodal values, and their integrals.

Two measures keep a thin shell from locking. Strains along the surface take 2 x 2 Gauss points, which
frees a curved element to bend. Transverse shear is an assumed strain: it lies in the space of the
slopes of w, tied to the displacements along the sides and through the middle.
"""

import numpy as np
from numpy.typing import NDArray

from solvers.serendipity import gauss, shape, shape_gradient

Array = NDArray[np.float64]

OPERATORS = 7
VALUE, DS, DR, TIED_S, SHEAR_DS, TIED_R, SHEAR_DR = range(OPERATORS)
_SURFACE, _SHEAR = (VALUE, DS, DR), (TIED_S, SHEAR_DS, TIED_R, SHEAR_DR)

# The pairs of operators that meet in the strain energy: a ply does not couple the two groups.
PAIRS = np.array([(i, j) for group in (_SURFACE, _SHEAR) for i in group for j in group]).T


def _tied(points: Array, axis: int) -> Array:
    """The shape functions as the shear along `axis` sees them: in the span of 1, x, y, x y and y^2."""
    x, y = points[:, axis, None], points[:, 1 - axis, None]
    along = np.array([-1.0, 1.0]) / np.sqrt(3)

    def on_line(across: float) -> tuple[Array, Array]:
        first, second = shape(np.roll(np.column_stack([along, [across, across]]), axis, axis=1))
        return (first + second) / 2, (second - first) / (along[1] - along[0])

    (low, low_slope), (middle, _), (high, high_slope) = map(on_line, (-1.0, 0.0, 1.0))
    mean = low * y * (y - 1) / 2 + middle * (1 - y * y) + high * y * (y + 1) / 2
    return mean + x * (low_slope * (1 - y) + high_slope * (1 + y)) / 2


def operators(points: Array) -> Array:
    """Each operator on each shape function of the reference square, as (operator, point, node)."""
    by_xi, by_eta = shape_gradient(points).transpose(1, 0, 2)
    return np.stack([shape(points), by_xi, by_eta, _tied(points, 0), by_xi, _tied(points, 1), by_eta])


def operator_scales(sizes: Array) -> Array:
    """What carries the operators to rectangles of these sizes (element, 2), as (element, operator)."""
    scales = np.ones((len(sizes), OPERATORS))
    scales[:, [DS, SHEAR_DS]] = 2 / sizes[:, :1]
    scales[:, [DR, SHEAR_DR]] = 2 / sizes[:, 1:]
    return scales


def stiffness_integrals(sizes: Array) -> Array:
    """The integral of each pair of operators, as (element, node, node, pair)."""
    reference = []
    for order, group in ((2, _SURFACE), (3, _SHEAR)):
        points, weights = gauss(order)
        sampled = operators(points)[list(group)]
        reference.append(np.einsum("g,kgi,lgj->ijkl", weights, sampled, sampled).reshape(8, 8, -1))
    scales = operator_scales(sizes)
    factors = scales[:, PAIRS[0]] * scales[:, PAIRS[1]] * sizes.prod(axis=1, keepdims=True) / 4
    return np.concatenate(reference, axis=-1) * factors[:, None, None]


def mass_integrals(sizes: Array) -> Array:
    """The integral of each product of shape functions, as (element, node, node, 1)."""
    points, weights = gauss(3)
    reference = np.einsum("g,gi,gj->ij", weights, shape(points), shape(points))
    return np.multiply.outer(sizes.prod(axis=1) / 4, reference)[..., None]
