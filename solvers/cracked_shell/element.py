"""The discontinuous quadratic element. Its three nodes lie inside it, so corners need no special care."""

import numpy as np

from solvers.complex_step import Array

NODE = 2 / 3
"""The nodes stand at xi = -NODE, 0 and NODE."""
NODES = np.array([-NODE, 0.0, NODE])
WEIGHTS = np.array([1 / (3 * NODE**2), 2 - 2 / (3 * NODE**2), 1 / (3 * NODE**2)])
"""The integrals of the shape functions."""


def through(first: Array, middle: Array, last: Array, taper: Array) -> Array:
    """The table of elements through these points: x and y in powers of xi, then the taper.

    The shape functions carry a factor 1 + taper xi, with which a crack's opening follows the square root
    of the distance to its tip.
    """
    return np.column_stack([middle, (last - first) / 2, (first + last) / 2 - middle, taper])


def positions(elements: Array, xi: Array) -> Array:
    """With an axis for the elements and one for xi."""
    return elements[:, None, :2] + xi[:, None] * (elements[:, None, 2:4] + xi[:, None] * elements[:, None, 4:6])


def tangents(elements: Array, xi: Array) -> Array:
    """Their length is the Jacobian."""
    return elements[:, None, 2:4] + 2 * xi[:, None] * elements[:, None, 4:6]
