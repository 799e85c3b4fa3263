"""Subset simulation of any function of standard normal variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from campaign.methods.estimates import Estimate, binomial_interval, count_estimate, lognormal_interval
from campaign.methods.sampling.chains import Indices, LimitState, Tuning, conditional_samples
from campaign.methods.sampling.mixture import Array

_MOST_LEVELS = 400  # a guard: min_pf = 1e-100 takes 333 at a level probability of a half


@dataclass(frozen=True)
class Level:
    """Samples of the domain g <= threshold, whose probability is exp(log_probability)."""

    threshold: float
    log_probability: float
    g: Array
    ancestors: Indices
    """The independent first sample from which each one descends."""
    acceptance: float = 1.0
    keeps_undecided: bool = True
    """Whether the domain includes the points where g is NaN."""

    def families(self, hits: NDArray[np.bool_]) -> float:
        """How many equal, independent families the samples marked in `hits` are worth."""
        return 1 / (self.relative_variance(hits)[0] + 1 / len(self.g))

    def relative_variance(self, hits: NDArray[np.bool_]) -> tuple[float, float]:
        """Of the probability of the samples marked in `hits`, and its degrees of freedom.

        The estimate is a sum over the first samples of what their descendants add. Those terms are
        independent, so their scatter holds all correlation, within chains and between levels.
        """
        shares2 = (np.bincount(self.ancestors[hits]) / np.count_nonzero(hits)) ** 2
        variance = max(shares2.sum() - 1 / len(self.g), 0.0)
        return float(variance), float(shares2.sum() ** 2 / (shares2 @ shares2))  # Satterthwaite

    def estimate(self, hits: NDArray[np.bool_]) -> Estimate:
        count = int(np.count_nonzero(hits))
        if self.log_probability == 0:
            return count_estimate(count, len(self.g))
        if count == 0:
            variance, freedom = self.relative_variance(np.ones(len(self.g), dtype=bool))
            reach = lognormal_interval(math.exp(self.log_probability), math.sqrt(variance), freedom)[1]
            families = len(np.unique(self.ancestors))
            return Estimate(0.0, None, (0.0, reach * binomial_interval(0, families)[1]))
        pf = math.exp(self.log_probability) * count / len(self.g)
        variance, freedom = self.relative_variance(hits)
        return Estimate(pf, math.sqrt(variance), lognormal_interval(pf, math.sqrt(variance), freedom))


@dataclass(frozen=True)
class SubsetRun:
    levels: tuple[Level, ...]
    u: Array
    """The samples of the last level."""
    target: float = 0.0
    met_undecided: bool = False

    @property
    def failures(self) -> Array:
        """Samples of the failure domain, with repeats; none if it was not reached."""
        return self.u[self.levels[-1].g <= self.target]

    @property
    def reached(self) -> bool:
        return bool(np.any(self.levels[-1].g <= self.target))

    @property
    def log_pf(self) -> float:
        """If failure was not reached, that of one sample of the last level: a rough upper bound."""
        last = self.levels[-1]
        return last.log_probability + math.log(max(len(self.failures), 1) / len(last.g))

    @property
    def variance(self) -> float:
        """Of `log_pf`."""
        last = self.levels[-1]
        return math.log1p(last.relative_variance(last.g <= self.target)[0]) if self.reached else math.inf

    def estimate(self, threshold: float | None = None) -> Estimate:
        """P(g <= threshold), from the deepest level that holds that domain. NaN does not count."""
        threshold = self.target if threshold is None else threshold
        level = self.level_of(threshold)
        return level.estimate(level.g <= threshold)

    def both_readings(self, threshold: float) -> Estimate:
        """The same among the runs that give an answer, with an interval that also counts NaN as below."""
        decided = self.estimate(threshold)
        if not self.met_undecided:
            return decided
        level = [level for level in self.levels if level.threshold >= threshold and level.keeps_undecided][-1]
        either, lost = level.estimate(~(level.g > threshold)), level.estimate(np.isnan(level.g))
        upper = either.interval[1]
        if not lost.pf:  # met by a chain, but too rare to be among the samples
            upper = max(upper, decided.interval[1])
        pf = None if lost.pf == 1 else min((decided.pf or 0.0) / (1 - (lost.pf or 0.0)), 1.0)
        return Estimate(pf, decided.cov, (decided.interval[0], max(upper, pf or 0.0)))

    def level_of(self, threshold: float) -> Level:
        return [level for level in self.levels if level.threshold >= threshold][-1]


def subset_simulation(
    limit_state: LimitState,
    dimension: int,
    generator: np.random.Generator,
    samples: int,
    *,
    level_probability: float = 0.1,
    min_pf: float = 1e-20,
    target: float = 0.0,
    on_level: Callable[[SubsetRun], None] = lambda run: None,
) -> SubsetRun:
    """Descends until g <= target is common, the probability is under `min_pf`, or g is flat.

    Where g is NaN the domain first includes it, down to the level that gives the probability of failing or
    being NaN, and from there on excludes it. So one run has both readings.
    """
    undecided = False
    nan_rank = -np.inf

    def ranked(u: Array) -> Array:
        nonlocal undecided
        g = np.maximum(limit_state(u), -np.finfo(float).max)  # -inf is kept to mark NaN
        undecided |= bool(np.isnan(g).any())
        return np.where(np.isnan(g), nan_rank, g)

    u = generator.standard_normal((samples, dimension))
    g, ancestors = ranked(u), np.arange(samples)
    wanted = max(1, round(level_probability * samples))
    threshold, log_probability, acceptance, tuning = math.inf, 0.0, 1.0, Tuning()
    levels: list[Level] = []
    while True:
        values = np.where(np.isneginf(g), np.nan, g)
        level = Level(threshold, log_probability, values, ancestors, acceptance, nan_rank < 0)
        levels.append(level)
        if undecided and nan_rank < 0 and np.count_nonzero(g <= max(target, 0.0)) >= wanted / 2:
            g, nan_rank = np.where(np.isneginf(g), np.inf, g), np.inf
        run = SubsetRun(tuple(levels), u, target, undecided)
        following = _next_threshold(g, wanted)
        # With half the wanted failures, one more level would cost much and add little.
        arrived = np.count_nonzero(level.g <= target) >= wanted / 2
        if arrived or following is None or log_probability < math.log(min_pf) or len(levels) >= _MOST_LEVELS:
            return run
        on_level(run)
        threshold = following
        inside = g <= threshold
        log_probability += math.log(inside.mean())
        families = ancestors[inside]
        chains = conditional_samples(
            ranked, u[inside], g[inside], threshold, samples, generator, families=families, tuning=tuning
        )
        u, g, ancestors = chains.u, chains.g, families[chains.seed]
        acceptance, tuning = chains.acceptance, chains.tuning


def _next_threshold(g: Array, wanted: int) -> float | None:
    """One that keeps about `wanted` samples and never splits a tie; None on a plateau."""
    edge = float(np.partition(g, wanted)[wanted])
    below = np.count_nonzero(g < edge)
    if below < wanted / 2 and edge < g.max():
        return edge
    return math.nextafter(edge, -math.inf) if below else None
