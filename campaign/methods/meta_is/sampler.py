"""Where the true evaluations of the correction go."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from campaign.methods.active_learning.estimator import MARGIN, Population, Predict, Proposal, refitted
from campaign.methods.journal import Record
from campaign.methods.sampling.mixture import Array

_BLIND_SHARE = 0.3  # of the calls ignore how sure the surrogate is, which bounds the weights
_LEAST_MARGIN = 0.02


@dataclass(frozen=True)
class Sampler:
    """A large population on the surrogate, and each member's chance of being evaluated. None is zero."""

    population: Population
    chances: Array
    typical: float
    """The root mean square of the term of a call that contradicts the surrogate, as the surrogate expects."""

    @classmethod
    def build(cls, predict: Predict, dimension: int, target_cov: float, generator: np.random.Generator) -> "Sampler":
        population = _never_certain(_population(predict, dimension, target_cov / 4, generator))
        weights, doubt = _capped_weights(population), ndtr(-population.sureness) + 1e-100
        aimed, blind = weights * np.sqrt(doubt), weights + weights.mean() / 2
        chances = (1 - _BLIND_SHARE) * aimed / aimed.sum() + _BLIND_SHARE * blind / blind.sum()
        typical = math.sqrt(np.average((weights / chances / len(weights)) ** 2, weights=chances * doubt))
        return cls(population, chances, typical)

    def draw(self, size: int, generator: np.random.Generator) -> Record:
        population, chances = self.population, self.chances
        rows, terms = generator.choice(len(chances), size, p=chances), population.failures()
        return {
            "u": population.u[rows],
            "weights": population.weights[rows] / (len(chances) * chances[rows]),
            "predicted": population.mean[rows] <= 0,
            "surrogate_pf": terms.mean(),
            "surrogate_variance": terms.var() / len(terms),
            "typical": self.typical,
        }


def expected_calls(population: Population, target_cov: float) -> float:
    """What the correction will need if the surrogate's doubt is right; infinite if it predicts no failure."""
    pf = population.failures().mean()
    spread = np.mean(_capped_weights(population) * np.sqrt(ndtr(-population.sureness)))
    return float((spread / pf / target_cov) ** 2 / (1 - _BLIND_SHARE)) if pf > 1e-100 else math.inf


def _population(predict: Predict, dimension: int, target_cov: float, generator: np.random.Generator) -> Population:
    """Large enough to give the surrogate's own pf to about `target_cov`."""
    proposal = Proposal.around(predict, dimension, generator, 1500)
    count, most = 15_000, int(max(min(2e6, 2e7 / dimension), 15_000))
    while True:
        proposal = refitted(proposal, predict, generator)
        population = proposal.with_halo().draw(predict, count, generator)
        terms = population.failures()
        needed = (terms.std() / terms.mean() / target_cov) ** 2 if terms.sum() > 1e-100 else 0
        if needed <= 1.5 * count or count >= most:
            return population
        count = int(min(needed, 8 * count, most))


def _never_certain(population: Population) -> Population:
    """With at least the doubt that puts a small part of the predicted failures in the margin."""
    failures = population.failures()
    if not failures.any():
        return population
    floor = np.quantile(np.abs(population.mean), _LEAST_MARGIN, weights=failures, method="inverted_cdf")
    return replace(population, std=np.maximum(population.std, floor))


def _capped_weights(population: Population) -> Array:
    """Towards the origin the density can grow faster than the doubt falls, and would draw every call."""
    terms = population.failures() if population.failures().any() else population.failures(MARGIN)
    cap = 10 * (terms @ terms) / terms.sum() if terms.sum() > 1e-100 else math.inf
    return np.clip(population.weights, 1e-100, cap)
