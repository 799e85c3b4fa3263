"""Dual reciprocity: particular solutions that carry the pressure and curvature terms to the boundary.

The deflection that strains the membrane, and the load that bends the plate, are each interpolated by
radial functions and a polynomial. Each function is the bilaplacian of a potential chi, whose derivatives
give both particular solutions. A table of derivatives has one entry for each of `ORDERS`.
"""

import math
from typing import Any

import numpy as np

from solvers.compiled import cached, inlined
from solvers.complex_step import Array

from .dual import LANES, add_to, log, read, reciprocal

ORDERS = [(total - j, j) for total in range(5) for j in range(total + 1)]
_DEGREE = 2
_POWERS = _DEGREE + 5
_MONOMIALS = [(total - j, j) for total in range(_DEGREE + 1) for j in range(total + 1)]
POLYNOMIALS = len(_MONOMIALS)
_D = {"x" * i + "y" * j: row for (i, j), row in zip(ORDERS, np.eye(len(ORDERS)), strict=True)}
BILAPLACIAN = _D["xxxx"] + 2 * _D["xxyy"] + _D["yyyy"]


def plate_fields(nu: Any, lam: Any) -> tuple[Array, Array]:
    """(phi_x, phi_y, w), and the tractions on cuts facing x and y, under the load bilaplacian(chi)."""
    w = _D[""] - (_D["xx"] + _D["yy"]) * 2 / ((1 - nu) * lam**2)
    twist = (1 - nu) * _D["xy"]
    on_x = [_D["xx"] + nu * _D["yy"], twist, _D["xxx"] + _D["xyy"]]
    on_y = [twist, _D["yy"] + nu * _D["xx"], _D["xxy"] + _D["yyy"]]
    return np.array([-_D["x"], -_D["y"], w]), -np.array([on_x, on_y])


def membrane_fields(nu: Any, kx: Any, ky: Any) -> tuple[Array, Array]:
    """(u_x, u_y), and the tractions on cuts facing x and y, where the deflection is bilaplacian(chi).

    Airy's function is (1 - nu^2) (ky chi_xx + kx chi_yy).
    """
    ux = (ky - (2 + nu) * kx) * _D["xyy"] - (kx + nu * ky) * _D["xxx"]
    uy = (kx - (2 + nu) * ky) * _D["xxy"] - (ky + nu * kx) * _D["yyy"]
    xx, yy = ky * _D["xxyy"] + kx * _D["yyyy"], ky * _D["xxxx"] + kx * _D["xxyy"]
    xy = -ky * _D["xxxy"] - kx * _D["xyyy"]
    return np.array([ux, uy]), (1 - nu**2) * np.array([[xx, xy], [xy, yy]])


def _polynomial_table() -> Array:
    """The coefficient of x^a y^b in each derivative of each potential x^i y^j r^4 / 64."""
    table = np.zeros((_POWERS, _POWERS, len(ORDERS), POLYNOMIALS))
    for column, (i, j) in enumerate(_MONOMIALS):
        for a, b, factor in ((i + 4, j, 1), (i + 2, j + 2, 2), (i, j + 4, 1)):
            for row, (p, q) in enumerate(ORDERS):
                if p <= a and q <= b:
                    table[a - p, b - q, row, column] = factor * math.perm(a, p) * math.perm(b, q) / 64
    return table.reshape(_POWERS**2, -1)


_POLYNOMIAL_TABLE = _polynomial_table()


def polynomial_potentials(points: Array) -> Array:
    """By point, derivative and function. The first function is the constant 1."""
    x, y = (np.vander(points[:, k], _POWERS, increasing=True) for k in range(2))
    monomials = (x[:, :, None] * y[:, None, :]).reshape(len(points), -1)
    return (monomials @ _POLYNOMIAL_TABLE).reshape(len(points), len(ORDERS), POLYNOMIALS)


@inlined
def _radial_potential(x: Any, y: Any, width: Any) -> Any:
    """The derivatives of t^2 log t, t = r^2 + width^2, whose bilaplacian is a rounded log r.

    The usual function, r, has a potential that grows faster, and loses more digits beside a small crack.
    f_k is (d / r dr)^k of the potential.
    """
    xx, yy, xy = x * x, y * y, x * y
    rr = xx + yy + width * width
    logarithm, by_rr = log(rr), reciprocal(rr)
    f0, f1, f2 = rr * rr * logarithm, rr * (4.0 * logarithm + 2.0), 8.0 * logarithm + 12.0
    f3, f4 = 16.0 * by_rr, -32.0 * by_rr * by_rr
    return (
        *(f0, x * f1, y * f1),
        *(f1 + xx * f2, xy * f2, f1 + yy * f2),
        *(x * (3.0 * f2 + xx * f3), y * (f2 + xx * f3), x * (f2 + yy * f3), y * (3.0 * f2 + yy * f3)),
        3.0 * f2 + xx * (6.0 * f3 + xx * f4),
        xy * (3.0 * f3 + xx * f4),
        f2 + (xx + yy) * f3 + xx * yy * f4,
        xy * (3.0 * f3 + yy * f4),
        3.0 * f2 + yy * (6.0 * f3 + yy * f4),
    )


@cached
def fill_radial_potentials(points: Array, centres: Array, table: Array, first: int) -> None:
    """Fills a table by point, derivative and function, from its `first` function on."""
    for p in range(len(points)):
        for c in range(len(centres)):
            derivatives = _radial_potential(points[p, 0] - centres[c, 0], points[p, 1] - centres[c, 1], centres[c, 2])
            for k in range(len(derivatives)):
                table[p, k, first + c] = derivatives[k]


@cached
def sum_radial_potentials(points: Array, centres: Array, coefficients: Array) -> Array:
    """For tables of dual numbers, the derivatives of the sums with each row of coefficients, side by side."""
    result = np.zeros((len(points), 15 * len(coefficients), LANES))
    for p in range(len(points)):
        for c in range(len(centres)):
            x, y = read(points, p, 0) - read(centres, c, 0), read(points, p, 1) - read(centres, c, 1)
            derivatives = _radial_potential(x, y, read(centres, c, 2))
            for row in range(len(coefficients)):
                for k in range(len(derivatives)):
                    add_to(result, p, 15 * row + k, coefficients[row, c] * derivatives[k])
    return result
