"""The reliability of a design on the surrogate, as a smooth function of the design.

pf <= Phi(-beta) holds just when the quantile of g at that probability is positive. The quantile, unlike
pf, neither saturates at a design that always fails nor underflows at one that never does, and the samples
that measure it always lie about beta from the origin.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from campaign.methods.active_learning.estimator import Population, Proposal, from_outside
from campaign.methods.problem import Array
from campaign.methods.rbdo.augmented import AugmentedSpace
from campaign.methods.rbdo.surrogate import Margin
from campaign.methods.sampling.mixture import LobeMixture
from campaign.methods.sampling.subset import subset_simulation

_COMMON = 0.1  # from this pf on, the standard normal distribution itself is the proposal
_WIDER = 3.0  # the proposal covers this many times pf
_BLUR = 0.15  # of the mean depth of the tail; it raises pf by about 1%
_STEP = 1e-6


def locate(
    g: Callable[[Array], Array], dimension: int, beta: float, generator: np.random.Generator, thorough: bool = True
) -> list[LobeMixture]:
    """Densities over the lowest values of g(u), down to the probability of this index; none if that is large."""
    share = _WIDER * float(ndtr(-beta))
    if share > _WIDER * _COMMON:
        return []
    samples = max(1000, 200 * dimension)
    run = subset_simulation(
        g, dimension, generator, min(samples, 4000), level_probability=0.2, min_pf=4 * share, target=-math.inf
    )
    last = run.levels[-1]
    kept = max(round(len(last.g) * share / math.exp(last.log_probability)), 100)
    # Ties are broken outwards, so that on a plateau the samples still reach the tail.
    order = np.lexsort((-np.einsum("ij,ij->i", run.u, run.u), last.g))
    parts, level = [LobeMixture.fit(run.u[order[:kept]], generator)], last.g[order[:kept]].max()
    # Subset simulation can lose a mode in which g falls late and steeply, and the optimiser would exploit that.
    if thorough and dimension > 2:
        u = from_outside(lambda u: (g(u) - level, np.zeros(len(u))), 1.5 * parts[0].wide, dimension, 120, generator)
        parts += [LobeMixture.fit(u, generator, max(len(u), 50 * dimension))] if len(u) else []
    return parts


def quantile(g: Array, weights: Array, probability: float) -> float:
    order = np.argsort(g)
    below = np.cumsum(weights[order]) / len(g)
    return float(g[order[min(int(np.searchsorted(below, probability)), len(g) - 1)]])


@dataclass(frozen=True)
class Tail:
    """Importance samples that stay fixed in standard space while the design moves."""

    space: AugmentedSpace
    margin: Margin
    beta: float
    u: Array
    weights: Array
    anchor: Array
    """The design, in the cube, at which the scales are taken."""

    @classmethod
    def draw(
        cls,
        space: AugmentedSpace,
        margin: Margin,
        beta: float,
        point: Array,
        mixtures: Sequence[LobeMixture],
        count: int,
        generator: np.random.Generator,
    ) -> "Tail":
        proposal = Proposal(space.statement.problem.dimension, tuple(mixtures))
        drawn = proposal.draw(lambda u: (u[:, 0], u[:, 0]), count, generator)
        return cls(space, margin, beta, drawn.u, drawn.weights, point)

    @property
    def probability(self) -> float:
        return float(ndtr(-self.beta))

    @cached_property
    def blur(self) -> float:
        """The width over which the indicator of failure is smoothed."""
        g = self._g(self.anchor)
        level = quantile(g, self.weights, self.probability)
        depth = np.average(np.maximum(level - g, 0), weights=self.weights * (g <= level) + 1e-300)
        return max(_BLUR * float(depth), 1e-9)

    @cached_property
    def unit(self) -> float:
        """The change of the quantile for one unit of beta."""
        g = self._g(self.anchor)
        high, low = (quantile(g, self.weights, float(ndtr(-self.beta + side))) for side in (0.15, -0.15))
        return max((high - low) / 0.3, self.blur, 1e-6)

    def level(self, point: Array) -> float:
        """The quantile of g at the target probability."""
        return self._level(self._g(point))

    def gradient(self, point: Array, score: bool = False) -> Array:
        """Of `level`: the mean of dg/dd over the samples at that level, with u held fixed.

        With `score`, a mean acts instead through d pf = E[failure x d log f], which needs no slope of g.
        That holds only where the support of f stays put, and says nothing of a parameter that g reads itself.
        """
        space, statement = self.space, self.space.statement
        g = self._g(point)
        z = (self._level(g) - g) / self.blur
        density = self.weights * np.exp(-0.5 * np.minimum(z * z, 1400)) / (math.sqrt(2 * math.pi) * self.blur) + 1e-300
        near = density >= 1e-4 * density.max()
        steps = np.where(point < 0.5, _STEP, -_STEP)
        designs = statement.design(np.vstack([point, point + np.diag(steps)]))
        joint, *others = (statement.problem.joint_at(design) for design in designs)
        x = joint.from_standard(self.u[near])
        moved, by_score = [], np.zeros(len(point))
        for j, (other, design) in enumerate(zip(others, designs[1:], strict=True)):
            if other is not joint and score and np.array_equal(other.support, joint.support):
                failing = z > -5
                at = joint.from_standard(self.u[failing])
                change = np.nan_to_num(other.logpdf(at) - joint.logpdf(at), posinf=0, neginf=0)
                by_score[j] = -(self.weights * ndtr(z))[failing] @ change / density.sum()
                moved.append(space.rows(x, design))
            else:
                moved.append(space.rows(x if other is joint else other.from_standard(self.u[near]), design))
        by_path = np.average(self.margin.slopes(space.rows(x, designs[0]), moved), axis=0, weights=density[near])
        return np.asarray((by_path + by_score) / steps)

    def population(self) -> Population:
        return Population(self.u, self.weights, *self.margin.predict(self.space.at(self.u, self.anchor)))

    @cached_property
    def _recent(self) -> dict[bytes, Array]:
        return {}

    def _g(self, point: Array) -> Array:
        if point.tobytes() not in self._recent:
            self._recent.clear()
            self._recent[point.tobytes()] = self.margin.mean(self.space.at(self.u, point))
        return self._recent[point.tobytes()]

    def _level(self, g: Array) -> float:
        rough = quantile(g, self.weights, self.probability)
        near = g < rough + 20 * self.blur
        z, shares = (rough - g[near]) / self.blur, self.weights[near] / (len(g) * self.probability)

        def excess(shift: float) -> float:
            return float(shares @ ndtr(z + shift)) - 1

        return rough + self.blur * brentq(excess, -10, 10, xtol=1e-9) if excess(-10) < 0 < excess(10) else rough
