"""What the continuation asks of a problem."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


class Equilibrium(Protocol):
    """Equations R(u, load) = 0 with a symmetric tangent, stable at their solution u = 0, load = 0.

    The problem stands at one point at a time, and every other method refers to that point.
    """

    @property
    def size(self) -> int:
        """The number of unknowns in u."""

    def move_to(self, u: Vector, load: float) -> Vector:
        """Stands at this point, and returns R there."""

    def load_vector(self) -> Vector:
        """F = -dR/dload."""

    def factorize(self) -> bool:
        """Factorises the tangent dR/du, and returns whether it is positive definite: the point is stable."""

    def solve(self, right: Vector) -> Vector:
        """Solves with the tangent that was factorised last."""

    def remainder(self, order: int, u: Vector, load: float) -> Vector:
        """Takes the path's terms of this order, and returns the nonlinear part of R's next term.

        That is the coefficient of a^(order + 1) in R along the series truncated after `order`. It is
        called for order = 1, 2, 3... in turn, after `factorize`.
        """


class ContinuationError(RuntimeError):
    """The path could not be followed to what was asked for. The text says why."""
