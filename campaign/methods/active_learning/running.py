"""Where the model runs at all: a Gaussian process of which only the signs are seen.

Expectation propagation turns each sign into a noisy value, after which prediction is that of simple Kriging.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from campaign.methods.active_learning.features import Features
from campaign.methods.problem import Array
from surrogates.kriging.kernels import correlation, exponents

_OFFSET = 3.0  # the likely distance of the boundary from the origin
_SWEEPS, _DAMPING = 60, 0.5


@dataclass(frozen=True)
class _Prior:
    """A plane, a smooth departure from it, and noise."""

    departure: float
    length: float
    noise: float

    def covariance(self, a: Array, b: Array) -> Array:
        smooth = correlation("squared_exponential", exponents(a / self.length, b / self.length))
        return _OFFSET**2 + a @ b.T + self.departure**2 * smooth


# A nearly flat boundary, a curved one, patches, and runs that fail at random.
_PRIORS = (_Prior(1, 5, 0.002), _Prior(10, 4, 0.002), _Prior(10, 1.2, 0.01), _Prior(1, 5, 5))


@dataclass(frozen=True)
class Running:
    """Positive where the model gives a value."""

    features: Features
    choice: int
    x: Array
    weights: Array
    whitener: Array
    merit: float
    """The log-probability of each sign given the others, summed."""

    @classmethod
    def fit(cls, features: Features, u: Array, failed: NDArray[np.bool_], choice: int | None) -> "Running":
        """With the prior `choice`, or else the best."""
        if choice is None:
            return max((cls.fit(features, u, failed, i) for i in range(len(_PRIORS))), key=lambda fit: fit.merit)
        x, signs, prior = features(u, "normal"), np.where(failed, -1.0, 1.0), _PRIORS[choice]
        return cls(features, choice, x, *_propagate(prior.covariance(x, x), signs, prior.noise))

    def predict(self, u: Array) -> tuple[Array, Array]:
        x, prior = self.features(u, "normal"), _PRIORS[self.choice]
        cross = prior.covariance(x, self.x)
        white = cross @ self.whitener.T
        variance = _OFFSET**2 + prior.departure**2 + np.einsum("ij,ij->i", x, x) - np.einsum("ij,ij->i", white, white)
        return cross @ self.weights / _OFFSET, np.sqrt(np.abs(variance) + prior.noise**2) / _OFFSET

    def covariance(self, u: Array) -> Array:
        x, prior = self.features(u, "normal"), _PRIORS[self.choice]
        white = prior.covariance(x, self.x) @ self.whitener.T
        return (prior.covariance(x, x) - white @ white.T + prior.noise**2 * np.eye(len(x))) / _OFFSET**2


def _propagate(covariance: Array, signs: Array, noise: float) -> tuple[Array, Array, float]:
    """All sites at once, damped. Each stands for a value `shift / precision` seen with that precision."""
    precision, shift = np.full(len(signs), 0.1), 0.1 * signs
    for _ in range(_SWEEPS):
        root = np.sqrt(precision)
        factor = cholesky(np.eye(len(signs)) + root[:, None] * covariance * root, lower=True, check_finite=False)
        whitener = solve_triangular(factor, np.diag(root), lower=True, check_finite=False)
        weights = whitener.T @ (whitener @ (shift / precision))
        inverse = np.einsum("ij,ij->j", whitener, whitener)
        # The distribution at each site given the others, and its moments once its own sign is known.
        mean, variance = shift / precision - weights / inverse, np.maximum(1 / inverse - 1 / precision, 1e-9)
        spread = np.sqrt(variance + noise**2)
        z = signs * mean / spread
        mills = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        shrinkage = np.clip(variance / spread**2 * mills * (z + mills), 0, 1 - 1e-9)
        new_precision = np.maximum(shrinkage / (1 - shrinkage) / variance, 1e-5)
        new_shift = new_precision * mean + signs * mills / spread / (1 - shrinkage)
        change = np.max(np.abs(new_precision - precision) / (precision + 1 / variance))
        precision += _DAMPING * (new_precision - precision)
        shift += _DAMPING * (new_shift - shift)
        if change < 0.01:
            break
    # Signs cannot tell the size of the process, nor does it matter to them: that doubt is conditioned away.
    size = weights - whitener.T @ (whitener @ (covariance @ weights))
    whitener = np.vstack([whitener, size / np.sqrt(size @ covariance @ weights)])
    return weights, whitener, float(log_ndtr(z).sum())
