"""The inputs of a surrogate at points of standard space."""

from typing import Literal

import numpy as np

from campaign.methods.problem import Array, Problem

Space = Literal["normal", "physical"]

_REACH, _CELLS = 12.0, 12_000


class Features:
    """The variables that the limit states depend on, as normal scores or in their own units.

    Either way a column is one variable, so that a length scale can tell how much it matters.
    """

    def __init__(self, problem: Problem) -> None:
        joint = problem.joint
        read = [j for j, name in enumerate(problem.variables) if name in problem.read_names] or [0]
        self.dimension, self.count = problem.dimension, len(read)
        self.axes = (np.eye(self.dimension) if joint.cholesky is None else joint.cholesky)[read]
        """For each variable, the unit vector of standard space along which it grows fastest."""
        # A quantile function can cost more than the prediction, so it is tabulated. Training points go
        # through the same table, and its small error cancels.
        grid = np.linspace(-_REACH, _REACH, _CELLS + 1)
        inner = np.clip(grid, -8.2, 8.2)
        table = np.array([(joint.marginals[j].from_normal(inner) - joint.means[j]) / joint.stds[j] for j in read])
        self.spaces: tuple[Space, ...] = ("normal",)
        if np.isfinite(table).all() and not np.allclose(table, inner, atol=1e-3):
            self.spaces = ("normal", "physical")
        self._table = (table + grid - inner).ravel()

    def __call__(self, u: Array, space: Space) -> Array:
        scores = u @ self.axes.T
        if space == "normal":
            return scores
        position = np.clip((scores + _REACH) * (_CELLS / (2 * _REACH)), 0, _CELLS - 1e-6)
        cell = position.astype(np.intp)
        position -= cell
        cell += np.arange(self.count) * (_CELLS + 1)
        left = self._table[cell]
        return np.asarray(left + position * (self._table[cell + 1] - left))
