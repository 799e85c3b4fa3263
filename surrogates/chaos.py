"""Sparse polynomial chaos in independent standard variables, and the Sobol' indices that it implies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from surrogates.pursuit import Selection, matching_pursuit

Array = NDArray[np.float64]
Degrees = NDArray[np.int64]
Family = Literal["hermite", "legendre"]

_MAX_DEGREE = 20
_MAX_ENTRIES = 4_000_000  # of a table of basis values
_PATIENCE = 3  # degrees without a gain; an even or odd function gains only from every second one
_EXACT = 1e-20


@dataclass(frozen=True)
class PolynomialChaos:
    """A sum of products of orthonormal polynomials.

    A "hermite" input is standard normal, and a "legendre" one uniform from -1 to 1.
    """

    families: tuple[Family, ...]
    degrees: Degrees
    """A row for each term, the constant first, and a column for each input."""
    coefficients: Array
    loo_error: float
    """The corrected leave-one-out mean square error, over the variance of the data."""

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike, families: Sequence[Family]) -> "PolynomialChaos":
        """Raises the degree while the leave-one-out error falls, and keeps few terms of each basis."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if y.ndim != 1 or x.shape != (len(y), len(families)) or len(y) < 3:
            raise ValueError("give at least three values of y, a row of x for each, and a family an input")
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise ValueError("x and y must be finite")
        if unknown := set(families) - {"hermite", "legendre"}:
            raise ValueError(f'unknown family {unknown.pop()!r}; give "hermite" or "legendre"')
        kept = np.zeros((1, len(families)), dtype=np.int64)
        if np.ptp(y) == 0:
            return cls(tuple(families), kept, y[:1].copy(), 0.0)
        best = Selection(np.zeros(1, dtype=np.intp), np.array([y.mean()]), math.inf)
        stalled = 0
        for degree in range(1, _MAX_DEGREE + 1):
            candidates = _candidates(kept, degree, max(_MAX_ENTRIES // len(y), 4 * len(families)))
            selection = matching_pursuit(_basis(x, candidates, families), y)
            stalled = 0 if selection.error < 0.9 * best.error else stalled + 1
            if selection.error < best.error:
                best, kept = selection, candidates[selection.columns]
            if best.error < _EXACT or (stalled >= _PATIENCE and degree > _PATIENCE + 1):
                break
        return cls(tuple(families), kept, best.coefficients, best.error)

    def predict(self, x: ArrayLike) -> Array:
        x = np.atleast_2d(np.asarray(x, dtype=float))
        chunks = np.array_split(x, 1 + len(x) * len(self.degrees) // _MAX_ENTRIES)
        return np.concatenate([_basis(rows, self.degrees, self.families) @ self.coefficients for rows in chunks])

    def leave_one_out(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Each of the values that it was fitted to, as the same terms predict it from all the others."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        leverage = np.sum(np.linalg.qr(_basis(x, self.degrees, self.families))[0] ** 2, axis=1)
        return y - (y - self.predict(x)) / np.maximum(1 - leverage, 1e-12)

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    @property
    def variance(self) -> float:
        return float(np.sum(self.coefficients[1:] ** 2))

    def first_order(self, inputs: Sequence[int]) -> float:
        """The share of the variance that these inputs explain with no other."""
        return self._share(~np.delete(self.degrees, inputs, axis=1).any(axis=1))

    def total(self, inputs: Sequence[int]) -> float:
        """The share of the variance in which any of these inputs has a part."""
        return self._share(self.degrees[:, inputs].any(axis=1))

    def _share(self, terms: ArrayLike) -> float:
        part = float(np.sum(self.coefficients[1:][np.asarray(terms)[1:]] ** 2))
        return part / self.variance if self.variance > 0 else math.nan


def _candidates(kept: Degrees, degree: int, limit: int) -> Degrees:
    """Every term up to this total degree if there is room, else the neighbours of those that were kept."""
    n = kept.shape[1]
    unit = np.eye(n, dtype=np.int64)

    def raised(terms: Degrees) -> Degrees:
        return (terms[:, None] + unit).reshape(-1, n)

    if math.comb(n + degree, degree) <= limit and n * math.comb(n + degree, degree) <= _MAX_ENTRIES:
        terms = kept[:1]
        for _ in range(degree):
            terms = np.unique(np.vstack([terms, raised(terms)]), axis=0)
        return terms
    alone = np.vstack([k * unit for k in range(1, degree + 1)])
    leading = kept[: max(1, limit // n)]  # terms were kept in order of importance
    return np.unique(np.vstack([kept, alone, raised(leading)]), axis=0)


def _basis(x: Array, degrees: Degrees, families: Sequence[Family]) -> Array:
    basis = np.ones((len(degrees), len(x)))
    for column, orders, family in zip(x.T, degrees.T, families, strict=True):
        top = int(orders.max())
        if family == "hermite":
            values = np.polynomial.hermite_e.hermevander(column, top)
            values /= np.sqrt([float(math.factorial(k)) for k in range(top + 1)])
        else:
            values = np.polynomial.legendre.legvander(column, top) * np.sqrt(2 * np.arange(top + 1) + 1)
        used = np.flatnonzero(orders)
        basis[used] *= values.T[orders[used]]
    return basis.T
