"""A nonlinear program on the unit cube, and what an optimiser makes of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Program:
    values: Callable[[Array], Array]
    """The cost, then the constraints, each of which holds at or below zero. NaN where it is undefined."""
    gradients: Callable[[Array], Array]
    """A row for each value."""
    lower: Array
    upper: Array
    tolerance: float = 1e-7
    """A distance in the cube."""
    iterations: int = 200


@dataclass(frozen=True)
class Solution:
    point: Array
    values: Array
    violation: float
    """The distance, to first order, from the worst constraint; zero if all hold."""
    stationary: bool
    """No step improves the cost or, if the point is infeasible, the violation."""

    @property
    def feasible(self) -> bool:
        return self.violation <= 1e-6

    @property
    def rank(self) -> tuple[float, float]:
        """The lesser is the better."""
        return (0.0, self.values[0]) if self.feasible else (self.violation, 0.0)

    @classmethod
    def at(cls, program: Program, point: Array, stationary: bool) -> "Solution":
        values = program.values(point)
        if not np.isfinite(values).all():
            return cls(point, values, np.inf, False)
        violation = 0.0
        if np.any(values[1:] > 0):
            violation = float(np.max(values[1:] / slopes(values, program.gradients(point))[1:]))
        return cls(point, values, violation, stationary)


def slopes(values: Array, gradients: Array) -> Array:
    """A scale for each function that makes it a distance, whatever its units."""
    sizes = np.linalg.norm(np.nan_to_num(gradients, posinf=0, neginf=0), axis=1)
    sizes[1:] = np.maximum(sizes[1:], np.abs(values[1:]) / 10)
    return np.where(sizes > 0, sizes, np.where(values != 0, np.abs(values), 1.0))
