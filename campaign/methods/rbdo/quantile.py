"""The reliability of a design on the surrogate, as a smooth function of the design.

pf <= Phi(-beta) holds just when the quantile of g at that probability is positive. The quantile, unlike
pf, neither saturates at a design that always fails nor underflows at one that never does, and the samples
that measure it always lie about beta from the origin.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from campaign.methods.learning.surrogate import View
from campaign.methods.optimization.design_problem import DesignProblem
from campaign.methods.problem import Array

_BLUR = 0.25  # of the mean depth of the tail, which takes in a few hundred samples
_SPAN = 0.15  # of beta to either side, over which the slope of the quantile is taken
_STEP = 2e-4  # in the cube: long enough that the rounding noise of Kriging does not show
_SCORE_STEP = 1e-6  # a density has no such noise, and may be narrow beside the bounds
_SLOPE_SAMPLES = 300  # those nearest to the quantile, which carry nearly all the weight


def quantile(g: Array, weights: Array, probability: float) -> float:
    order = np.argsort(g)
    below = np.cumsum(weights[order]) / len(g)
    return float(g[order[min(int(np.searchsorted(below, probability)), len(g) - 1)]])


@dataclass(frozen=True)
class QuantileEstimator:
    """Importance samples that stay fixed in standard space while the design moves."""

    problem: DesignProblem
    view: View
    beta: float
    u: Array
    weights: Array
    anchor: Array
    """The design, in the cube, at which the scales are taken."""
    stride: int
    """Every so many samples follow the design. Near the anchor they measure a change as well as all would."""
    _recent: dict[bytes, Array] = field(default_factory=dict)

    @property
    def probability(self) -> float:
        return float(ndtr(-self.beta))

    @cached_property
    def blur(self) -> float:
        """The width over which the indicator of failure is smoothed."""
        g, level = self._anchored, self.level(self.anchor)
        depth = np.average(np.maximum(level - g, 0), weights=self.weights * (g <= level) + 1e-300)
        # Beyond a jump the tail is deep, though g is gentle at the quantile.
        return max(_BLUR * min(float(depth), self._slope / max(self.beta, 1.0)), 1e-9)

    @cached_property
    def unit(self) -> float:
        """The change of the quantile for one unit of beta."""
        return max(self._slope, self.blur, 1e-6)

    def level(self, point: Array) -> float:
        """The quantile of g at the target probability: exact at the anchor, and smooth."""
        if np.array_equal(point, self.anchor):
            return quantile(self._anchored, self.weights, self.probability)
        return self._blurred(point) - self._bias

    @cached_property
    def _anchored(self) -> Array:
        return self.view.mean(self.u)

    @cached_property
    def _bias(self) -> float:
        return self._blurred(self.anchor) - self.level(self.anchor)

    def _blurred(self, point: Array) -> float:
        g, blur, weights = self._g(point), self.blur, self.weights[:: self.stride]
        rough = quantile(g, weights, self.probability)
        near = g < rough + 20 * blur  # the search below reaches 10, and the blur 10 more
        z, shares = (rough - g[near]) / blur, weights[near] / (len(g) * self.probability)

        def excess(shift: float) -> float:
            return float(shares @ ndtr(z + shift)) - 1

        return rough + blur * brentq(excess, -10, 10, xtol=1e-9) if excess(-10) < 0 < excess(10) else rough

    def gradient(self, point: Array, score: bool = False) -> Array:
        """Of `level`: the mean of dg/dd over the samples at that level, with u held fixed.

        With `score`, a mean acts instead through d pf = E[failure x d log f], which needs no slope of g.
        That holds only where the support of f stays put, and says nothing of a parameter that g reads itself.
        """
        space, g, design = self.view.space, self._g(point), self.problem.design(point)
        z = (self._blurred(point) - g) / self.blur
        u, weights = self.u[:: self.stride], self.weights[:: self.stride]
        density = weights * np.exp(-0.5 * np.minimum(z * z, 1400)) / (math.sqrt(2 * math.pi) * self.blur) + 1e-300
        near, joint = np.argsort(-density)[:_SLOPE_SAMPLES], space.problem.joint_at(design)
        gradient = np.zeros(len(point))
        for j, axis in enumerate(np.diag(np.where(point < 0.5, 1.0, -1.0))):
            moved = self.problem.design(point + _STEP * axis)
            other = space.problem.joint_at(self.problem.design(point + _SCORE_STEP * axis))
            rows = space.at(u[near], moved)
            if score and other is not joint and np.array_equal(other.support, joint.support):
                x = joint.from_standard(u)
                change = np.nan_to_num(other.logpdf(x) - joint.logpdf(x), posinf=0, neginf=0)
                gradient[j] = -(weights * ndtr(z)) @ change / density.sum() / _SCORE_STEP
                rows = space.rows(x[near], np.tile(moved, (len(near), 1)))
            changes = self.view.part.predict(rows, spread=False).mean - g[near]
            gradient[j] = (gradient[j] + np.average(changes, weights=density[near]) / _STEP) * axis[j]
        return gradient

    @cached_property
    def _slope(self) -> float:
        high, low = (quantile(self._anchored, self.weights, float(ndtr(side - self.beta))) for side in (_SPAN, -_SPAN))
        return (high - low) / (2 * _SPAN)

    def _g(self, point: Array) -> Array:
        if point.tobytes() not in self._recent:
            self._recent.clear()
            self._recent[point.tobytes()] = replace(self.view, design=self.problem.design(point)).mean(
                self.u[:: self.stride]
            )
        return self._recent[point.tobytes()]
