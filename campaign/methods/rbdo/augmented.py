"""The augmented space: variables and design parameters together (Dubourg et al. 2017, section 3.3)."""

import numpy as np

from campaign.methods.active_learning.features import Features, Space
from campaign.methods.optimization.design_problem import DesignProblem
from campaign.methods.problem import Array
from surrogates.experiments import space_filling


class AugmentedSpace(Features):
    """A row holds what the limit states read of x and of the design, centred and scaled.

    A mean acts through its variable, so it is no column: one surrogate serves every design.
    The space that `Component` calls "normal" takes the logarithm of whatever is positive.
    """

    def __init__(self, statement: DesignProblem) -> None:
        problem = statement.problem
        self.statement = statement
        self._read = [j for j, name in enumerate([*problem.variables, *problem.design]) if name in problem.read_names]
        self.direct = np.array([name in problem.read_names for name in problem.design])
        """Which design parameters are read themselves."""
        low, high = problem.joint_at(statement.lower), problem.joint_at(statement.upper)
        spread = np.hypot((low.stds + high.stds) / 2, (high.means - low.means) / 6)
        least = np.minimum(low.support[0], high.support[0])
        self._centre = np.append(low.means + high.means, statement.lower + statement.upper)[self._read] / 2
        self._scale = np.append(spread, (statement.upper - statement.lower) / 6)[self._read]
        # A normal variable far enough from zero is as good as positive.
        positive = (least >= 0) | (np.minimum(low.means / low.stds, high.means / high.stds) > 9)
        self._positive = np.append(positive, statement.lower > 0)[self._read]
        self._floor = (np.append(np.minimum(low.means, high.means), statement.lower) / 100)[self._read]
        self.count = len(self._read)
        self.spaces = ("normal", "physical") if self._positive.any() else ("normal",)

    def rows(self, x: Array, designs: Array) -> Array:
        joined = np.hstack([x, np.broadcast_to(designs, (len(x), len(self.direct)))])
        return np.asarray((joined[:, self._read] - self._centre) / self._scale)

    def at(self, u: Array, point: Array) -> Array:
        """Rows for points of standard space at one design."""
        design = self.statement.design(point)
        return self.rows(self.statement.problem.joint_at(design).from_standard(u), design)

    def __call__(self, u: Array, space: Space) -> Array:
        if space == "physical" or not self._positive.any():
            return u
        columns, features = self._positive, u.copy()
        scale, centre = self._scale[columns], self._centre[columns]
        # The inverse hyperbolic sine is the logarithm above the floor, and stays finite at zero.
        features[:, columns] = np.arcsinh((u[:, columns] * scale + centre) / self._floor[columns]) * (centre / scale)
        return features

    def spanning(self, count: int, beta: float, generator: np.random.Generator) -> tuple[Array, Array]:
        """x and designs that fill the bounds, about as far into the tails as the target lies.

        Designs that meet the deterministic constraints come first, since others may not exist at all.
        """
        statement, problem = self.statement, self.statement.problem
        n = problem.dimension
        points = space_filling(64 * count, len(self.direct), generator)
        if not statement.outputs:
            broken = np.sum(~(statement.values(points, lambda designs: {})[:, 1:] <= 0), axis=1)
            points = points[np.argsort(broken, kind="stable")]
        designs = statement.design(points[:count])
        read = sum(j < n for j in self._read)
        reach = max(beta, 2.0) * min(np.sqrt(3 / read), 1.0)
        u = reach * (2 * generator.permutation(space_filling(count, n, generator)) - 1)
        x = [problem.joint_at(design).from_standard(row) for design, row in zip(designs, u, strict=True)]
        return np.array(x), designs
