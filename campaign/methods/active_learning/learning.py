"""Learning functions: where in standard space to evaluate the model next."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans, vq
from scipy.special import log_ndtr, ndtr

from campaign.methods.active_learning.estimator import MARGIN, Population, Predict
from campaign.methods.sampling.mixture import Array

_STEPS = 6
_APART = 1e-3  # nearer than this, in standard deviations, two points teach the same


def margin_samples(predict: Predict, population: Population, count: int, generator: np.random.Generator) -> Array:
    """Distinct samples of the inputs' density times the chance of a wrong sign, which peaks in the margin.

    Chains start from the population, resampled by weight, and take Metropolis steps that keep the
    standard normal density, so that only the ratio of the chances decides.
    """
    scores = np.log(population.weights + 1e-300) + _log_doubt(population.mean, population.std)
    chances = np.exp(scores - scores.max())
    rows = generator.choice(len(chances), count, p=chances / chances.sum())
    u, doubt = population.u[rows], _log_doubt(population.mean[rows], population.std[rows])
    for _ in range(_STEPS):
        step = np.exp(generator.uniform(np.log(0.02), np.log(0.6), (count, 1)))
        moved = np.sqrt(1 - step**2) * u + step * generator.standard_normal(u.shape)
        there = _log_doubt(*predict(moved))
        accepted = generator.standard_exponential(count) > doubt - there
        u[accepted], doubt[accepted] = moved[accepted], there[accepted]
    return np.unique(u, axis=0)


def by_margin(predict: Predict, population: Population, batch: int, generator: np.random.Generator) -> Array:
    """Up to `batch` points: k-means of the margin (Dubourg, Bourinet and Sudret 2017, section 3.4).

    The centre of a curved cluster lies off the margin, so each gives its most doubtful member instead.
    """
    u = margin_samples(predict, population, max(300, 10 * batch), generator)
    mean, std = predict(u)
    return _best_of_clusters(u, np.log(std + 1e-300) + _log_doubt(mean, std), batch)


def by_u_function(population: Population, batch: int) -> Array:
    """Up to `batch` points of least |mean| / std, one from each cluster of the least sure."""
    # Without a floor on the weight, the least sure points are those too improbable to matter.
    relevant = population.weights * len(population.u) ** 0.5 >= population.failures(MARGIN).mean()
    u, sureness = population.u[relevant], population.sureness[relevant]
    rows = np.argsort(sureness)[: 20 * batch]
    return _best_of_clusters(u[rows], -sureness[rows], batch)


def by_variance_reduction(u: Array, covariance: Callable[[Array], Array], sureness: Array, batch: int) -> Array:
    """Up to `batch` of the margin samples `u`, each the one that best settles the signs of all the others.

    A point leaves each other one 1 - correlation^2 of its variance, and its part of the margin narrows
    with the root of that. Covariances do not depend on values, so a batch is chosen before any is known.
    """
    remaining = covariance(u)
    before = remaining.diagonal().copy()
    chosen: list[int] = []
    for _ in range(min(batch, len(u))):
        variances = np.maximum(remaining.diagonal(), 1e-6 * before)
        left = np.maximum(variances - remaining**2 / variances[:, None], 0.0) / before
        cost = np.sqrt(left).sum(axis=1) - ndtr(-sureness)
        cost[chosen] = np.inf
        chosen.append(best := int(np.argmin(cost)))
        remaining = remaining - np.outer(remaining[best], remaining[best]) / variances[best]
    return u[chosen]


def farthest(candidates: Array, taken: Array, count: int, apart: float = _APART) -> NDArray[np.intp]:
    """Rows of up to `count` candidates, each the farthest from `taken` and from those before it."""
    distances = vq(candidates, taken)[1] if len(taken) and len(candidates) else np.full(len(candidates), np.inf)
    rows: list[int] = []
    while len(rows) < count and len(distances) and distances.max() > apart:
        rows.append(int(np.argmax(distances)))
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[rows[-1]], axis=1))
    return np.array(rows, dtype=np.intp)


def _best_of_clusters(u: Array, merit: Array, count: int) -> Array:
    centres, _ = kmeans(u, u[farthest(u, u[:0], count)], thresh=1e-3)
    labels, _ = vq(u, centres)
    return u[[np.argmax(np.where(labels == label, merit, -np.inf)) for label in np.unique(labels)]]


def _log_doubt(mean: Array, std: Array) -> Array:
    return np.asarray(log_ndtr(-np.minimum(np.abs(mean) / np.maximum(std, 1e-150), 1e100)))
