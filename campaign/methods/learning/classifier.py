"""The boundary between two kinds of run, by a Gaussian process of which only the signs are seen.

Expectation propagation turns each sign into a noisy value, after which prediction is that of simple Kriging
(Rasmussen and Williams 2006, section 3.6). The process is a plane and a smooth departure from it. Each input has a
weight, fitted by the evidence, so that a boundary in a few of many variables is learnt in a few runs.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import log_ndtr

from campaign.methods.learning.prediction import Prediction, block, prediction
from campaign.methods.learning.space import Mask, Scale, Space
from campaign.methods.problem import Array
from surrogates.kriging.kernels import correlation, exponents

_OFFSET = 3.0  # the likely distance of the boundary from the medians
_SWEEPS, _DAMPING, _SETTLED = 40, 0.6, 0.02  # all sites are updated at once, which oscillates if it is not damped
_NOISES = (0.001, 0.1)  # of the boundary's place: a sharp one, and one that was given some wrong signs
_WEIGHTS, _DEPARTURES, _LENGTHS = (1e-4, 3.0), (1e-3, 20.0), (0.4, 8.0)  # from no effect to one that dominates
_USUAL_DEPARTURE = 0.3  # from a plane, in standard deviations
_LEAST_START = 0.02  # a weight near zero has no gradient by which to come back
_MANY, _IMPLAUSIBLE = 8, 0.05  # beside so many, only a run this improbable hints at another region
_DECIDED = 4.0  # a sign that the others give with this many standard deviations adds nothing


@dataclass(frozen=True)
class ClassifierFit:
    """What a fit has found, from which the next one starts."""

    space: Scale
    weights: Array
    departure: float = 1.0
    length: float = 3.0
    noise: float = _NOISES[0]

    def covariance(self, a: Array, b: Array) -> Array:
        a, b = a * self.weights, b * self.weights
        smooth = correlation("squared_exponential", exponents(a / self.length, b / self.length))
        return _OFFSET**2 + a @ b.T + self.departure**2 * smooth


@dataclass(frozen=True)
class _Sites:
    """Each sign as a value that was seen with some precision."""

    values: Array
    precisions: Array
    left_out: Array
    """The standard deviations by which the other signs predict this one."""

    @property
    def needed(self) -> Mask:
        return self.left_out <= max(_DECIDED, float(np.sort(self.left_out)[:6].max()))


@dataclass(frozen=True, eq=False)
class Classifier:
    """Positive where `labels` are true. Columns of rows beyond those of the space are further inputs."""

    space: Space
    rows: Array
    labels: Mask
    fit: ClassifierFit
    start: _Sites | None = None

    @classmethod
    def fitted(cls, space: Space, rows: Array, labels: Mask, start: ClassifierFit | None, select: bool) -> "Classifier":
        fresh = ClassifierFit("normal", np.full(rows.shape[1], rows.shape[1] ** -0.5))
        if start is None or len(start.weights) != rows.shape[1]:
            start, select = fresh, True
        tried = [first := cls(space, rows, labels, start), best := first._improved()]
        if select:
            for fit in [replace(best.fit, space=scale) for scale in space.scales if scale != best.fit.space]:
                tried.append(replace(best, fit=fit, start=None)._improved())
            tried.append(cls(space, rows, labels, replace(fresh, space=best.fit.space))._improved()._improved())
            best = max(tried[1:], key=_merit)
            tried += [
                replace(best, fit=replace(best.fit, noise=noise), start=None)
                for noise in _NOISES
                if noise != best.fit.noise
            ]
        # The sites of one fit can lead the next astray, so a step must not predict the signs much worse.
        best = max(tried[1:], key=_merit)
        return best if best.merit > first.merit - 1 else first

    @property
    def merit(self) -> float:
        """The log-probability of each sign given the others, summed."""
        return float(log_ndtr(self._sites.left_out).sum())

    @property
    def left_out(self) -> Array:
        """The probability that the other runs give to each one's label."""
        return np.asarray(np.exp(log_ndtr(self._sites.left_out)))

    @property
    def unforeseen(self) -> Mask:
        """The false labels that the other runs do not explain. Many of them make a boundary, and some lie on it."""
        return ~self.labels & (self.left_out < (0.5 if np.sum(~self.labels) < _MANY else _IMPLAUSIBLE))

    @cached_property
    def slopes(self) -> Array:
        """Of the plane, by each column of the rows."""
        x, coefficients, _, size = self._posterior
        return np.asarray(self.fit.weights**2 * (coefficients @ x) / self._spreads / size)

    def predict(self, rows: Array, spread: bool = True) -> Prediction:
        (known, coefficients, whitener, size), x, fit = self._posterior, self._features(rows), self.fit
        cross = fit.covariance(x, known)
        if not spread:
            return prediction(self, cross @ coefficients / size)
        white = cross @ whitener.T
        variance = _OFFSET**2 + fit.departure**2 + x**2 @ fit.weights**2 - np.einsum("ij,ij->i", white, white)
        return prediction(self, cross @ coefficients / size, np.sqrt(np.abs(variance) + fit.noise**2) / size)

    def correlation(self, rows: Array, source: Array) -> Array:
        mine = source == id(self)
        (known, _, whitener, _), x = self._posterior, self._features(rows[mine])
        white = self.fit.covariance(x, known) @ whitener.T
        return block(self.fit.covariance(x, x) - white @ white.T + self.fit.noise**2 * np.eye(len(x)), mine)

    @cached_property
    def _spreads(self) -> Array:
        spreads = np.ones(self.rows.shape[1])
        spreads[self.space.count :] = np.abs(self.rows[:, self.space.count :]).mean(axis=0) / 2 + 1e-12
        return spreads

    def _features(self, rows: Array) -> Array:
        return self.space.features(rows, self.fit.space) / self._spreads

    @cached_property
    def _sites(self) -> _Sites:
        x = self._features(self.rows)
        return _propagate(self.fit.covariance(x, x), np.where(self.labels, 1.0, -1.0), self.fit.noise, self.start)

    @cached_property
    def _posterior(self) -> tuple[Array, Array, Array, float]:
        """The points that matter, their coefficients, the whitening matrix, and the size of the process."""
        sites, everywhere = self._sites, self._features(self.rows)
        x, needed = everywhere[sites.needed], sites.needed
        covariance = self.fit.covariance(x, x)
        whitener = _whitener(covariance, sites.precisions[needed])
        coefficients = whitener.T @ (whitener @ sites.values[needed])
        # Signs cannot tell the size of the process, nor does it matter to them: that variance is conditioned away.
        size = coefficients - whitener.T @ (whitener @ (covariance @ coefficients))
        whitener = np.vstack([whitener, size / np.sqrt(abs(size @ covariance @ coefficients) + 1e-300)])
        return (
            x,
            coefficients,
            whitener,
            float(np.abs(self.fit.covariance(everywhere, x) @ coefficients).mean()) + 1e-12,
        )

    def _improved(self) -> "Classifier":
        """With the parameters under which the sites are most likely: a step of expectation maximisation."""
        from scipy.optimize import minimize

        sites = self._sites
        x, y, precisions = (a[sites.needed] for a in (self._features(self.rows), sites.values, sites.precisions))

        def loss(logarithms: Array) -> tuple[float, Array]:
            *weights, departure, length = np.exp(logarithms)
            scaled = x * weights
            exponent = exponents(scaled / length, scaled / length)
            smooth = departure**2 * correlation("squared_exponential", exponent.copy())
            whitener = _whitener(_OFFSET**2 + scaled @ scaled.T + smooth, precisions)
            coefficients = whitener.T @ (white := whitener @ y)
            pull = whitener.T @ whitener - np.outer(coefficients, coefficients)
            smooth *= pull
            by_distance = 2 * (smooth.sum(axis=1) @ scaled**2 - np.einsum("ik,ik->k", scaled, smooth @ scaled))
            by_weight = np.einsum("ik,ik->k", scaled, pull @ scaled) - by_distance / (2 * length**2)
            bent = np.log(departure / _USUAL_DEPARTURE)  # a lognormal prior, or a few signs would make an island
            gradient = [*by_weight, smooth.sum() + bent, -np.sum(smooth * exponent)]
            return float((white @ white + bent**2) / 2 - np.log(whitener.diagonal()).sum()), np.array(gradient)

        fit, limits = self.fit, np.log([*[_WEIGHTS] * x.shape[1], _DEPARTURES, _LENGTHS])
        start = np.log([*np.maximum(fit.weights, _LEAST_START), max(fit.departure, _LEAST_START), fit.length])
        found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"maxfun": 25, "ftol": 1e-4})
        # Signs do not fix the size of the process, which would drift against the offset and the noise.
        size = np.linalg.norm(np.exp(found.x[:-2]))
        *weights, departure, length = np.clip(np.exp(found.x) / size, *np.exp(limits.T)).tolist()
        fit = replace(fit, weights=np.array(weights), departure=departure, length=length)
        return replace(
            self, fit=fit, start=replace(sites, values=sites.values / size, precisions=sites.precisions * size**2)
        )


def _merit(classifier: Classifier) -> float:
    return classifier.merit


def _whitener(covariance: Array, precisions: Array) -> Array:
    """The inverse Cholesky factor of the covariance of the sites' values."""
    root = np.sqrt(precisions)
    matrix, jitter = root[:, None] * covariance * root, 1.0
    while (factor := lapack.dpotrf(matrix + jitter * np.eye(len(root)), lower=True))[1]:
        jitter *= 10
    return np.asarray(lapack.dtrtri(factor[0], lower=True)[0] * root)


def _propagate(covariance: Array, signs: Array, noise: float, start: _Sites | None) -> _Sites:
    precision = np.full(len(signs), 0.1) if start is None else start.precisions.copy()
    shift = precision * (signs if start is None else start.values)
    for _ in range(_SWEEPS):
        whitener = _whitener(covariance, precision)
        weights, inverse = whitener.T @ (whitener @ (shift / precision)), np.einsum("ij,ij->j", whitener, whitener)
        # The distribution at each site given the others, and its moments once its own sign is known.
        mean, variance = shift / precision - weights / inverse, np.maximum(1 / inverse - 1 / precision, 1e-9)
        spread = np.sqrt(variance + noise**2)
        z = np.maximum(signs * mean / spread, -30)
        mills = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        shrinkage = np.clip(variance / spread**2 * mills * (z + mills), 0, 1 - 1e-9)
        new_precision = np.maximum(shrinkage / (1 - shrinkage) / variance, 1e-5)
        new_shift = new_precision * mean + signs * mills / spread / (1 - shrinkage)
        change = np.max(np.abs(new_precision - precision) / (precision + 1 / variance))
        precision += _DAMPING * (new_precision - precision)
        shift += _DAMPING * (new_shift - shift)
        if change < _SETTLED:
            break
    return _Sites(shift / precision, precision, z)
