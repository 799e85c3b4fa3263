"""A fitted Kriging model (Dubourg, Bourinet and Sudret 2017, Eqs. 15 to 21)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas, lapack

from surrogates.kriging.kernels import Array, Kernel, correlation, exponents, slope
from surrogates.kriging.likelihood import NUGGET, Likelihood, Regression, Trend, basis

_CHUNK = 1 << 16  # correlations held at once, to stay in the cache
_FEWEST_ROWS = 256  # of a chunk, for the matrix product to run at full speed


@dataclass(frozen=True, eq=False)
class Kriging:
    """A Gaussian process through the values `y` at the rows of `x`.

    `Kriging.fit` finds the length scales; the constructor takes them as given, in the units of `x`.
    The squared-exponential correlation is exp(-r^2 / 2) at a distance of r length scales. `nugget` is
    the variance of the noise over that of the process; it is raised if rounding requires it.
    """

    x: Array = field(repr=False)
    y: Array = field(repr=False)
    length_scales: Array
    kernel: Kernel = "squared_exponential"
    trend: Trend = "constant"
    nugget: float = NUGGET

    def __post_init__(self) -> None:
        x, y = _checked(self.x, self.y, self.kernel, self.trend, self.nugget)
        scales = _checked_scales(self.length_scales, x.shape[1])
        for name, array in {"x": x, "y": y, "length_scales": scales}.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def fit(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        *,
        kernel: Kernel = "squared_exponential",
        trend: Trend = "constant",
        start: ArrayLike | None = None,
        nugget: float | None = NUGGET,
        evaluations: int = 150,
    ) -> "Kriging":
        """Maximises the likelihood, from the length scales `start` if given. `nugget=None` fits it too.

        Each climb ends after about so many `evaluations` of the likelihood.
        """
        x, y = _checked(x, y, kernel, trend, nugget or 0.0)
        inputs, values = _Scale.of(x), _Scale.of(y)
        likelihood = Likelihood(inputs.to_unit(x), values.to_unit(y), kernel, trend, nugget)
        warm = None if start is None else _checked_scales(start, x.shape[1]) / inputs.spread
        best = np.exp(likelihood.maximise(warm, evaluations))
        nugget = float(best[-1]) if nugget is None else nugget
        return cls(x, y, best[: x.shape[1]] * inputs.spread, kernel, trend, nugget)

    @property
    def log_likelihood(self) -> float:
        return self._fit.log_likelihood - len(self.y) * float(np.log(self._values.spread))

    def log_likelihoods(self, columns: Array) -> Array:
        """Of other values at the same points and length scales, a column each."""
        trend, white = self._fit.white_trend, self._whitener @ (columns - columns.mean(axis=0))
        squares = np.sum((white - trend @ (trend.T @ white)) ** 2, axis=0) + 1e-300
        return np.asarray(self._fit.log_likelihood - len(self.y) / 2 * np.log(squares / self._fit.sum_of_squares))

    @property
    def noise_variance(self) -> float:
        """What a new value scatters by, beyond the variance of `predict`."""
        return self._fit.nugget * self._variance

    def mean(self, x: ArrayLike) -> Array:
        """The prediction at each row, at a fraction of the cost of `predict`."""
        z = self._unit(x)
        mean = basis(self.trend, z) @ self._fit.coefficients
        for rows, exponent in self._chunks(z):
            mean[rows] += correlation(self.kernel, exponent) @ self._fit.weights
        return self._values.from_unit(mean)

    def predict(self, x: ArrayLike) -> tuple[Array, Array]:
        """The mean and the variance at each row. The variance includes the doubt about the trend."""
        z, fit = self._unit(x), self._fit
        functions = basis(self.trend, z)
        mean, variance = functions @ fit.coefficients, np.empty(len(z))
        for rows, exponent in self._chunks(z):
            r = correlation(self.kernel, exponent)
            mean[rows] += r @ fit.weights
            white = blas.dtrmm(1.0, self._whitener, r.T, lower=True, overwrite_b=True).T
            gap = white @ fit.white_trend - functions[rows] @ fit.to_white_trend
            variance[rows] = 1 - np.einsum("ij,ij->i", white, white) + np.einsum("ij,ij->i", gap, gap)
        return self._values.from_unit(mean), np.maximum(variance, np.finfo(float).eps) * self._variance

    def covariance(self, x: ArrayLike) -> Array:
        """The covariance of the predictions at every pair of rows."""
        z = self._unit(x)
        scaled = z / self._unit_scales
        white = correlation(self.kernel, exponents(scaled, self._scaled)) @ self._whitener.T
        gap = white @ self._fit.white_trend - basis(self.trend, z) @ self._fit.to_white_trend
        prior = correlation(self.kernel, exponents(scaled, scaled))
        return (prior - white @ white.T + gap @ gap.T) * self._variance

    def gradient(self, x: ArrayLike) -> Array:
        """The derivatives of the mean, by row and input."""
        z = self._unit(x)
        gradient = np.empty_like(z)
        for rows, exponent in self._chunks(z):
            pull = slope(self.kernel, exponent) * self._fit.weights
            here = z[rows] / self._unit_scales
            gradient[rows] = (pull @ self._scaled - pull.sum(axis=1)[:, None] * here) / self._unit_scales
        if self.trend == "linear":
            gradient += self._fit.coefficients[1:]
        return gradient * (self._values.spread / self._inputs.spread)

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and variance of each value given the others, at the same length scales."""
        trend = self._fit.white_trend
        projected = self._whitener - trend @ (trend.T @ self._whitener)
        precision = np.maximum(np.einsum("ij,ij->j", projected, projected), 1e-30)
        return self.y - self._values.spread * self._fit.weights / precision, self._variance / precision

    def _unit(self, x: ArrayLike) -> Array:
        points = np.atleast_2d(np.asarray(x, dtype=float))
        if points.ndim != 2 or points.shape[1] != self.x.shape[1]:
            raise ValueError(f"x must have {self.x.shape[1]} columns, but its shape is {points.shape}")
        return self._inputs.to_unit(points)

    def _chunks(self, z: Array) -> Iterator[tuple[slice, Array]]:
        size = max(_CHUNK // len(self.y), _FEWEST_ROWS)
        for first in range(0, len(z), size):
            rows = slice(first, first + size)
            yield rows, exponents(z[rows] / self._unit_scales, self._scaled)

    @cached_property
    def _inputs(self) -> "_Scale":
        return _Scale.of(self.x)

    @cached_property
    def _values(self) -> "_Scale":
        return _Scale.of(self.y)

    @cached_property
    def _unit_scales(self) -> Array:
        return self.length_scales / self._inputs.spread

    @cached_property
    def _scaled(self) -> Array:
        return self._inputs.to_unit(self.x) / self._unit_scales

    @cached_property
    def _fit(self) -> Regression:
        z, y = self._inputs.to_unit(self.x), self._values.to_unit(self.y)
        return Likelihood(z, y, self.kernel, self.trend, self.nugget).regression(np.log(self._unit_scales))

    @cached_property
    def _whitener(self) -> Array:
        """L^-1: multiplying by it is faster than solving with L."""
        inverse: Array = lapack.dtrtri(self._fit.cholesky, lower=True)[0]
        return inverse

    @cached_property
    def _variance(self) -> float:
        freedom = len(self.y) - self._fit.white_trend.shape[1]
        return self._fit.sum_of_squares / freedom * float(self._values.spread) ** 2


@dataclass(frozen=True)
class _Scale:
    centre: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> "_Scale":
        size = np.abs(values).max(axis=0)
        size = np.where(size > 0, size, 1.0)
        relative = values / size  # so that no square overflows
        spread = relative.std(axis=0)
        return cls(relative.mean(axis=0) * size, np.where(spread > 1e-15, spread, 1.0) * size)

    def to_unit(self, values: Array) -> Array:
        return (values - self.centre) / self.spread

    def from_unit(self, values: Array) -> Array:
        return self.centre + self.spread * values


def _checked(x: ArrayLike, y: ArrayLike, kernel: str, trend: str, nugget: float) -> tuple[Array, Array]:
    x, y = np.array(x, dtype=float), np.array(y, dtype=float)
    for name, value, known in (("kernel", kernel, get_args(Kernel)), ("trend", trend, get_args(Trend))):
        if value not in known:
            raise ValueError(f"{name} is {value!r}; choose one of {', '.join(known)}")
    if x.ndim != 2 or not x.shape[1] or y.shape != (len(x),):
        raise ValueError(f"x needs a row for each value of y, but their shapes are {x.shape} and {y.shape}")
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise ValueError("x and y must be finite; leave out the rows of failed runs")
    fewest = 2 + (x.shape[1] if trend == "linear" else 0)
    if len(x) < fewest:
        raise ValueError(f"a {trend} trend needs at least {fewest} points, but there are {len(x)}")
    if not 0 <= nugget < np.inf:
        raise ValueError(f"nugget must be zero or positive, but it is {nugget}")
    return x, y


def _checked_scales(length_scales: ArrayLike, dimension: int) -> Array:
    scales = np.array(length_scales, dtype=float)
    if scales.shape != (dimension,) or not np.all((scales > 0) & np.isfinite(scales)):
        raise ValueError(f"the length scales must be {dimension} positive numbers, but they are {scales}")
    return scales
