"""Learning functions: which points of the margin of uncertainty to evaluate next."""

from typing import Literal

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.special import log_ndtr, ndtr

from campaign.methods.learning.bounds import Margin
from campaign.methods.problem import Array
from campaign.methods.sampling.space_filling import farthest

Criterion = Literal["variance_reduction", "margin", "u"]

_CANDIDATES = 10  # of the least sure samples for each point, from which the U function takes a spread-out batch


def enrichment_points(margin: Margin, count: int, criterion: Criterion, pending: Array) -> Array:
    """Up to `count` points that add most to the `pending` ones, whose values are still to come."""
    u, predicted = margin.u, margin.predicted
    if criterion == "variance_reduction":
        correlation = margin.correlation
        if len(pending):
            predicted = margin.view.predict(u := np.vstack([pending, u]))
            correlation = margin.view.correlation(u, predicted.source)
        noise = predicted.noise / predicted.std
        return u[variance_reduction(correlation, predicted.u_function, noise, count, len(pending))]
    if criterion == "u":
        rows = np.argsort(predicted.u_function)[: _CANDIDATES * (count + len(pending))]
        u, merit = u[rows], -predicted.u_function[rows]
    else:  # the paper's k-means; the centre of a curved cluster lies off the margin, so it gives a member instead
        merit = np.log(predicted.std) + log_ndtr(-predicted.u_function)
    labels = vq(u, kmeans(u, u[farthest(u, u[:0], count + len(pending))], thresh=1e-3)[0])[0]
    best = u[[np.argmax(np.where(labels == label, merit, -np.inf)) for label in np.unique(labels)]]
    return best[farthest(best, pending, count)]


def variance_reduction(correlation: Array, u_function: Array, noise: Array, count: int, pending: int = 0) -> list[int]:
    """Rows of up to `count` samples, each the one that best settles the signs of all the others.

    A run leaves each other sample 1 - correlation^2 of its variance, and its part of the margin narrows with the
    root of that. Covariances do not depend on values, so a batch is chosen before any is known, and the first
    `pending` rows count as run. `noise` is in standard deviations of the prediction.
    """
    remaining, chosen = correlation, list[int]()
    for turn in range(min(count + pending, len(correlation))):
        variances = np.maximum(remaining.diagonal(), 1e-6)
        best = turn
        if turn >= pending:
            left = np.maximum(variances - remaining**2 / (variances + noise**2)[:, None], 0.0)
            cost = np.sqrt(left[:, pending:]).sum(axis=1) - ndtr(-u_function)
            cost[chosen] = np.inf
            best = int(np.argmin(cost))
        chosen.append(best)
        remaining = remaining - np.outer(remaining[best], remaining[best]) / (variances[best] + noise[best] ** 2)
        remaining = np.clip(remaining, -1, 1)  # rounding errors grow once the variances are spent
    return chosen[pending:]
