"""Monte Carlo on the surface, and what runs of the model say about its error.

Where the surface's limit state is near zero, the model's differs from it by r. Such a point fails if
the surface's is below -r, so pf is the mean of F(-r), with F the distribution of g on the surface.
Runs elsewhere that are on the wrong side by more than any such r are a failure mode that F has missed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from campaign.methods.estimates import binomial_interval
from campaign.methods.problem import Array, Problem

NEAR_RUNS = 40  # the mean residual is then known to a sixth of their scatter
_FEWEST_NEAR = 25  # validation runs that can stand in for those
_INSET = 0.25  # in standard deviations: more than the error of any surface that is accepted
_WINDOW = 0.4  # "near" is within this share of pf, in F
_BLOCK = 1 << 16  # a bound on memory
_GRID = np.sinh(np.arange(-3000, 3001) / 100)  # bins 1% wide, over thirteen decades of each sign


@dataclass(frozen=True)
class Simulation:
    """A histogram of g on the surface, and the samples nearest to its zero."""

    samples: int
    edges: Array
    counts: Array
    """Samples at or below each edge."""
    undefined: int
    nearest: Array

    @classmethod
    def run(cls, surface: Problem, samples: int, thresholds: Sequence[float]) -> "Simulation":
        edges, counts, undefined = np.empty(0), np.empty(0), 0
        nearest, gaps = np.empty((0, surface.dimension)), np.empty(0)
        for start in range(0, samples, _BLOCK):
            u = surface.streams.standard_normal(start, min(start + _BLOCK, samples), surface.dimension, "surface")
            x = surface.joint.from_standard(u)
            g = surface.evaluate(x, planned=True).g
            if start == 0:
                sizes = np.abs(g[np.isfinite(g) & (g != 0)])
                edges = np.union1d(1e-6 * np.median(sizes if sizes.size else 1.0) * _GRID, thresholds)
                counts = np.zeros(len(edges))
            defined = np.sort(g[~np.isnan(g)])
            undefined += len(g) - len(defined)
            counts += np.searchsorted(defined, edges, side="right")
            close = np.argpartition(np.abs(g), min(NEAR_RUNS, len(g) - 1))[:NEAR_RUNS]
            nearest, gaps = np.vstack([nearest, x[close]]), np.concatenate([gaps, np.abs(g[close])])
            kept = np.argsort(gaps)[:NEAR_RUNS]
            nearest, gaps = nearest[kept], gaps[kept]
        return cls(samples, edges, counts, undefined, nearest)

    def about(self, threshold: float) -> "Simulation":
        """That of g less one of the thresholds."""
        return replace(self, edges=self.edges - threshold, nearest=self.nearest[:0])

    @property
    def failures(self) -> int:
        return int(self.counts[np.searchsorted(self.edges, 0.0)])

    @property
    def pf(self) -> float:
        return self.failures / self.samples

    def cdf(self, g: Array) -> Array:
        return np.asarray(np.interp(g, self.edges, self.counts) / self.samples)

    def curve(self) -> dict[str, Array]:
        """P(g <= threshold) at edges of the histogram, about evenly spaced in beta."""
        reach = -special.ndtri(min(10 / self.samples, 0.1))
        rows = np.unique(np.searchsorted(self.counts, self.samples * special.ndtr(np.linspace(-reach, reach, 50))))
        rows = rows[rows < len(self.edges)]
        return {"g": self.edges[rows], "probability": self.counts[rows] / self.samples}

    def is_near(self, g: Array) -> NDArray[np.bool_]:
        return np.abs(self.cdf(g) - self.pf) <= _WINDOW * min(self.pf, 1 - self.pf)

    def needs_runs(self, g: Array) -> bool:
        """Whether too few of these values of the surface are near its zero to measure its error there."""
        return 0 < self.failures < self.samples and int(self.is_near(g).sum()) < _FEWEST_NEAR


@dataclass(frozen=True)
class Correction:
    pf: float
    below: float
    above: float
    """With `below`, the 95% bounds of the surface's error that is left, as distances from `pf`."""
    missed: int
    unknown: int

    @classmethod
    def of(cls, simulation: Simulation, drawn: Array, near: Array) -> "Correction":
        """Rows are g of the surface and of the model: at random points, and at points near the zero."""
        errors = np.diff(near[np.isfinite(near).all(axis=1)], axis=1)[:, 0]
        pf, half_width, reach = simulation.pf, 0.0, 0.0
        if len(errors) > 1:
            shifted = simulation.cdf(-errors)
            pf, reach = float(shifted.mean()), 2 * float(np.abs(errors).max())
            half_width = float(special.stdtrit(len(errors) - 1, 0.975) * shifted.std(ddof=1)) / len(errors) ** 0.5
            # The correction is exact to first order only, in the error and in the width of the window.
            half_width += abs(pf - simulation.pf) / 4
        surface, model = drawn.T
        explained = (np.abs(surface) <= reach) & np.isfinite(model)
        unsafe = int(np.sum((model <= 0) & (surface > 0) & ~explained))
        safe = int(np.sum((model > 0) & (surface <= 0) & ~explained))
        unknown, runs = int(np.isnan(model).sum()), max(len(drawn), 1)
        down, up = (_count_margins(count, runs) for count in (safe, unsafe))
        unknown_safe = int(np.sum(np.isnan(model) & (surface > 0)))
        # Failed runs crowd near the limit state where it is the failure itself that stops the model.
        lost = float(np.mean(~np.isfinite(near[:, 1]))) * min(pf, 1 - pf) if len(near) else 0.0
        return cls(
            min(max(pf + (unsafe - safe) / runs, 0.0), 1.0),
            math.hypot(half_width, up[0], down[1]) + (unknown - unknown_safe) / runs + lost,
            math.hypot(half_width, up[1], down[0])
            + unknown_safe / runs
            + lost
            + simulation.undefined / simulation.samples,
            unsafe + safe,
            unknown,
        )


def paired(problem: Problem, surface: Problem, x: Array, g: Array) -> Array:
    """Rows of the surface's g and the model's. Where that is capped, the residual is continued from the safe side."""
    predicted = surface.evaluate(x, gradients=True, planned=True)
    pairs, capped = np.column_stack([predicted.g, g]), g == 0
    if capped.sum() > 1:
        assert predicted.gradient is not None
        u = problem.joint.to_standard(x[capped])
        rise = np.einsum("ni,nij->nj", predicted.gradient[capped, : problem.dimension], problem.joint.jacobian(u))
        step = _INSET * rise / np.maximum(np.linalg.norm(rise, axis=1, keepdims=True), 1e-300)
        inside = problem.joint.from_standard(np.vstack([u + step, u + 2 * step]))
        near, far = np.split(problem.evaluate(inside).g - surface.evaluate(inside, planned=True).g, 2)
        pairs[capped, 1] = np.minimum(predicted.g[capped] + 2 * near - far, 0)
    return pairs


def _count_margins(count: int, trials: int) -> tuple[float, float]:
    if not count:
        return 0.0, 0.0
    lower, upper = binomial_interval(count, trials)
    return count / trials - lower, upper - count / trials
