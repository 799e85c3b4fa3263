"""The probability of failure of a surrogate, and its bounds, in standard space.

Subset simulation finds the failure domains. Importance sampling around what it found then measures them,
with the same samples for the estimate and both bounds, so that their ratio is almost free of noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from campaign.methods.sampling.mixture import Array, LobeMixture, log_sum_exp
from campaign.methods.sampling.subset import subset_simulation

Predict = Callable[[Array], tuple[Array, Array]]
"""The mean and the standard deviation of the limit state at rows of u."""

MARGIN = 1.96
"""Half the width of the margin of uncertainty, in standard deviations (Dubourg et al. 2017, Eq. 24)."""
SMALLEST_PF = 1e-15
_COMMON = 0.3  # from this pf on, the standard normal distribution itself is as good a proposal as any
_QUICK, _THOROUGH = 600, 2500  # samples a level
_SINKING = 48  # steps
_BLOCK = 12_000
_HEAVY = 0.02  # one sample with this share of pf betrays a region that the proposal lacks


@dataclass(frozen=True)
class Proposal:
    """Equal parts of mixtures of lobes; with none, the standard normal distribution."""

    dimension: int
    parts: tuple[LobeMixture, ...] = ()

    @classmethod
    def around(
        cls, predict: Predict, dimension: int, generator: np.random.Generator, samples: int = _QUICK
    ) -> "Proposal":
        """Covers the predicted failure domain, and the one with the margin added."""
        count = max(samples, 30 * dimension)

        def failures(deviations: float) -> tuple[Array, float]:
            def limit_state(u: Array) -> Array:
                mean, std = predict(u)
                return mean - deviations * std

            run = subset_simulation(limit_state, dimension, generator, count, level_probability=0.2, min_pf=SMALLEST_PF)
            return run.failures if run.reached else run.u, math.exp(run.log_pf)

        wide, pf = failures(MARGIN)
        core = wide[predict(wide)[0] <= 0]
        if len(core) > len(wide) / 3 and samples <= _QUICK:  # a narrow margin: one run has found both
            pf *= len(core) / len(wide)
        else:
            core, pf = failures(0.0)
        if pf > _COMMON:
            return cls(dimension)
        parts = [LobeMixture.fit(u, generator) for u in (core, wide)]
        # In a plane, the wide part of each mixture meets every region often enough.
        if dimension > 2 and len(u := from_outside(predict, 1.5 * parts[0].wide, dimension, count // 4, generator)):
            parts.append(LobeMixture.fit(u, generator, max(len(u), 50 * dimension)))
        return cls(dimension, tuple(parts))

    def with_halo(self) -> "Proposal":
        """Also covers the safe side of the predicted limit state, where failures would weigh most."""
        if not self.parts:
            return self
        core = self.parts[0]
        halo = replace(core, modes=core.modes - 0.3, lengths=core.lengths + 0.2, widths=core.widths * 1.1)
        return replace(self, parts=(*self.parts, halo))

    def draw(self, predict: Predict, count: int, generator: np.random.Generator) -> "Population":
        if self.parts:
            u = np.vstack([part.sample(count // len(self.parts), generator) for part in self.parts])
            ratios = log_sum_exp(np.array([part.log_ratio(u) for part in self.parts]))
            weights = len(self.parts) * np.exp(np.minimum(-ratios, 300))
        else:
            u, weights = generator.standard_normal((count, self.dimension)), np.ones(count)
        return Population(u, weights, *predict(u))


@dataclass(frozen=True)
class Population:
    """Samples of a proposal, with the ratio of the standard normal density to its own, and predictions."""

    u: Array
    weights: Array
    mean: Array
    std: Array

    @property
    def sureness(self) -> Array:
        """How many standard deviations the prediction is from the limit state: the U function."""
        return np.abs(self.mean) / np.maximum(self.std, 1e-150)

    def failures(self, deviations: float = 0.0) -> Array:
        """Terms whose mean is the probability that the prediction, less `deviations`, fails."""
        return self.weights * (self.mean <= deviations * self.std)


@dataclass(frozen=True)
class Bounds:
    """The probabilities of the predicted failure domain, without and with the margin."""

    lower: float
    pf: float
    upper: float
    cov: float
    """Of `pf`, from sampling the surrogate alone."""
    samples: int
    proposal: Proposal
    population: Population
    """The first block of the samples."""

    @property
    def log_ratio(self) -> float:
        return math.log(self.upper / self.lower) if self.lower > 0 else math.inf


def pf_bounds(
    predict: Predict,
    dimension: int,
    generator: np.random.Generator,
    *,
    samples: int = 8000,
    target_cov: float = math.inf,
) -> Bounds:
    """From `samples` samples, and up to half a million more if `target_cov` needs them."""
    precise = math.isfinite(target_cov)
    proposal = Proposal.around(predict, dimension, generator, _THOROUGH if precise else _QUICK)
    if precise:
        proposal = refitted(proposal, predict, generator)
    first = population = proposal.draw(predict, samples, generator)
    if not precise and (terms := first.failures()).max() > _HEAVY * terms.sum():
        proposal = refitted(proposal, predict, generator)
        first = population = proposal.draw(predict, samples, generator)
    sums, squares, count = np.zeros(3), 0.0, 0
    while True:
        terms = np.array([population.failures(deviations) for deviations in (-MARGIN, 0.0, MARGIN)])
        sums, squares, count = sums + terms.sum(axis=1), squares + terms[1] @ terms[1], count + terms.shape[1]
        cov = math.sqrt(max(squares / sums[1] ** 2 - 1 / count, 0.0)) if sums[1] > 1e-100 else math.inf
        if cov <= target_cov or math.isinf(cov) or count >= min(5e5, 1e7 / dimension):
            lower, pf, upper = np.minimum(sums / count, 1.0).tolist()
            return Bounds(lower, pf, upper, cov, count, proposal, first)
        population = proposal.draw(predict, _BLOCK, generator)


def from_outside(predict: Predict, spread: float, dimension: int, chains: int, generator: np.random.Generator) -> Array:
    """Failures from chains that start far out and sink to the most probable part of their own region.

    Subset simulation follows small values of g, and loses a region where g falls late and steeply.
    """
    u = spread * generator.standard_normal((10 * chains, dimension))
    u = u[predict(u)[0] <= 0][:chains]
    visited = []
    for _ in range(_SINKING if len(u) else 0):
        step = generator.uniform(0.15, 0.7, (len(u), 1))
        moved = np.sqrt(1 - step**2) * u + step * generator.standard_normal(u.shape)
        visited.append(u := np.where(predict(moved)[0][:, None] <= 0, moved, u))
    return np.vstack(visited[-12::3]) if visited else u


def refitted(proposal: Proposal, predict: Predict, generator: np.random.Generator) -> Proposal:
    """With a part fitted to its own weighted failures, which restores regions that the chains lost."""
    population = proposal.draw(predict, _BLOCK, generator)
    terms = population.failures()
    if not proposal.parts or not terms.any():
        return proposal
    rows = generator.choice(len(terms), 3000, p=terms / terms.sum())
    part = LobeMixture.fit(population.u[rows], generator, len(np.unique(rows)))
    return replace(proposal, parts=(part, *proposal.parts))
