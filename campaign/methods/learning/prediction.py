"""What every part of a surrogate predicts, and how the parts of a series or parallel system combine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from campaign.methods.learning.space import Mask
from campaign.methods.problem import Array

MARGIN = 1.96
"""Half the width of the margin of uncertainty, in standard deviations (Dubourg et al. 2017, Eq. 24)."""
CERTAIN = 1e-9
"""The standard deviation of what is known; not zero, so that it can divide."""


class Prediction(NamedTuple):
    """On a scale that keeps the sign of g, and on which g is about 1 at the medians."""

    mean: Array
    std: Array
    noise: Array
    """What a run scatters by, however many are made."""
    source: Array
    """The `id` of the part that decides the sign."""

    @property
    def u_function(self) -> Array:
        """The standard deviations between the prediction and the limit state (Echard, Gayton and Lemaire 2011)."""
        return np.abs(self.mean) / self.std

    @property
    def total_std(self) -> Array:
        """Of a run about the prediction: the surrogate's error and the noise together."""
        return np.asarray(np.hypot(self.std, self.noise))

    def __neg__(self) -> "Prediction":
        return self._replace(mean=-self.mean)


class Part(Protocol):
    def predict(self, rows: Array, spread: bool = True) -> Prediction:
        """Without `spread`, only the mean is right, at a fraction of the cost."""

    def correlation(self, rows: Array, source: Array) -> Array:
        """Of the errors at each pair of rows whose `source` is within this part; zero for other pairs."""

    def widened(self, factor: float) -> "Part":
        """With this factor on the standard deviations of each Kriging. Those of a classifier are wide already."""


def prediction(part: object, mean: Array, std: Array | float = CERTAIN, noise: float = 0.0) -> Prediction:
    ones = np.ones(len(mean))
    return Prediction(mean, np.maximum(std * ones, CERTAIN), noise * ones, id(part) * ones)


def block(covariance: Array, mine: Mask) -> Array:
    """The correlations among the rows that `mine` marks, within a matrix of zeros for all rows."""
    stds = np.sqrt(np.abs(covariance.diagonal())) + 1e-150
    whole = np.zeros((len(mine), len(mine)))
    whole[np.ix_(mine, mine)] = np.clip(covariance / np.outer(stds, stds), -1, 1)
    return whole


def joined(parts: Sequence[Prediction], series: bool) -> Prediction:
    """The least of the parts, or the greatest, with the deviation for which every margin is exactly theirs."""
    if len(parts) == 1:
        return parts[0]
    means, stds, noises, sources = np.array(parts).transpose(1, 0, 2)
    deciding = (np.argmin if series else np.argmax)(means / stds, axis=0), np.arange(means.shape[1])
    mean = means.min(axis=0) if series else means.max(axis=0)
    return rescaled(Prediction(means[deciding], stds[deciding], noises[deciding], sources[deciding]), mean)


def rescaled(given: Prediction, mean: Array) -> Prediction:
    """With another mean of the same sign, which it is just as sure of."""
    factor = (np.abs(mean) + 1e-100) / (np.abs(given.mean) + 1e-100)
    return Prediction(mean, factor * given.std, factor * given.noise, given.source)


@dataclass(frozen=True, eq=False)
class Constant:
    mean: float
    std: float = CERTAIN

    def predict(self, rows: Array, spread: bool = True) -> Prediction:
        return prediction(self, np.full(len(rows), self.mean), self.std)

    def correlation(self, rows: Array, source: Array) -> Array:
        return np.diag(source == id(self)).astype(float)

    def widened(self, factor: float) -> "Constant":
        return self


@dataclass(frozen=True, eq=False)
class System:
    parts: tuple[Part, ...]
    series: bool = True

    def predict(self, rows: Array, spread: bool = True) -> Prediction:
        return joined([part.predict(rows, spread) for part in self.parts], self.series)

    def correlation(self, rows: Array, source: Array) -> Array:
        return np.asarray(sum(part.correlation(rows, source) for part in self.parts))

    def widened(self, factor: float) -> "System":
        return System(tuple(part.widened(factor) for part in self.parts), self.series)


def extended(rows: Array, part: Part, given: Prediction | None = None) -> Array:
    """With a column for what the part predicts, unless that is constant."""
    if isinstance(part, Constant):
        return rows
    return np.column_stack([rows, np.arcsinh((given or part.predict(rows, spread=False)).mean)])
