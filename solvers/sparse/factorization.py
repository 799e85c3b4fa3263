"""What every backend shares: the pattern, the checks on input, and the test for singularity."""

from abc import ABC, abstractmethod
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.linalg.blas import dnrm2

Kind = Literal["positive_definite", "symmetric", "general"]
Array = NDArray[np.float64]

# An eigenvalue this small, of the matrix scaled to a unit diagonal, is a zero blurred by rounding.
ZERO_EIGENVALUE = 1e-14


class SingularMatrixError(np.linalg.LinAlgError):
    """The matrix is singular to working precision."""

    def __init__(self, message: str = "the matrix is singular to working precision") -> None:
        super().__init__(message)


class NotPositiveDefiniteError(SingularMatrixError):
    """A matrix declared positive definite is not. Rounding decides whether a singular one ends here."""

    def __init__(self, message: str = "the matrix is not positive definite") -> None:
        super().__init__(message)


def _both_triangles(numbered: sparse.csr_array) -> sparse.csr_array:
    mirror = sparse.csr_array(numbered.T)
    if np.array_equal(mirror.indptr, numbered.indptr) and np.array_equal(mirror.indices, numbered.indices):
        return numbered
    if sparse.triu(numbered, 1).nnz and sparse.tril(numbered, -1).nnz:
        raise ValueError("a symmetric matrix must store one triangle, or the same entries in both, zeros included")
    return numbered.maximum(mirror)


class Pattern:
    """The stored entries of a square matrix in sorted rows, and in `sources` where the caller keeps each."""

    def __init__(self, matrix: Any, symmetric: bool) -> None:
        if getattr(matrix, "format", None) not in ("csr", "csc"):
            raise TypeError("the pattern must be a SciPy CSR or CSC matrix: convert it with .tocsr()")
        if matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
            raise ValueError(f"the pattern must be square and not empty, but its shape is {matrix.shape}")
        self.size: int = matrix.shape[0]
        self.entries: int = matrix.nnz
        numbered = type(matrix)((np.arange(1, self.entries + 1), matrix.indices, matrix.indptr), matrix.shape)
        numbered = sparse.csr_array(numbered).sorted_indices()
        if not numbered.has_canonical_format:
            raise ValueError("the pattern stores an entry twice: call .sum_duplicates() on it first")
        if symmetric:
            numbered = _both_triangles(numbered)
        self.indptr, self.columns, self.sources = numbered.indptr, numbered.indices, numbered.data - 1
        self.diagonal = self.sources[self.rows == self.columns]

    @property
    def rows(self) -> NDArray[np.intp]:
        return np.repeat(np.arange(self.size), np.diff(self.indptr))

    def matrix(self, data: Array) -> sparse.csr_array:
        return sparse.csr_array((data[self.sources], self.columns, self.indptr), shape=(self.size, self.size))


class Factorization(ABC):
    """The factors of one matrix at a time, on a fixed pattern. `name` says what computes them."""

    name: str

    def __init__(self, pattern: Pattern, kind: Kind) -> None:
        self._pattern = pattern
        self._kind = kind
        self._factorized = False
        self._probe = np.random.default_rng(0).standard_normal(pattern.size)

    def factorize(self, data: ArrayLike) -> Self:
        """Factorises the matrix whose values are `data`, in the order of the pattern's own `.data`."""
        self._factorized = False
        if np.iscomplexobj(data):
            raise TypeError("the matrix must be real")
        values = np.ascontiguousarray(data, dtype=float)
        if values.shape != (self._pattern.entries,):
            raise ValueError(f"the pattern has {self._pattern.entries} entries, but data has shape {values.shape}")
        if not np.isfinite(values).all():
            raise SingularMatrixError("the matrix holds NaN or infinity")
        scale = self._scale(values)
        self._factorize(values)
        self._refuse_singular(scale)
        self._factorized = True
        return self

    def solve(self, rhs: ArrayLike) -> Array:
        """The solution for one right-hand side (n,), or for one in each column of (n, k)."""
        self._require_factors()
        if np.iscomplexobj(rhs):
            raise TypeError("the right-hand side must be real")
        right = np.asarray(rhs, dtype=float)
        if right.ndim not in (1, 2) or len(right) != self._pattern.size:
            raise ValueError(f"the right-hand side needs {self._pattern.size} rows, but has shape {right.shape}")
        return self._solve(right) if right.size else right.copy()

    @property
    def negative_pivots(self) -> int:
        """How many eigenvalues are negative (Sylvester's law of inertia)."""
        self._require_factors()
        if self._kind == "general":
            raise ValueError('only a symmetric matrix has an inertia: analyse it with kind="symmetric"')
        return 0 if self._kind == "positive_definite" else self._negative_pivots()

    def _require_factors(self) -> None:
        if not self._factorized:
            raise RuntimeError("there are no factors: factorize() has not run, or it failed")

    def _scale(self, values: Array) -> Array:
        """The size of each unknown's entries, so that its units do not count as ill conditioning."""
        diagonal = values[self._pattern.diagonal]
        complete = len(diagonal) == self._pattern.size
        if complete and diagonal.min() > 0:
            return np.sqrt(diagonal)
        if self._kind == "positive_definite":
            raise NotPositiveDefiniteError
        if complete and diagonal.all():
            return np.sqrt(np.abs(diagonal))
        largest = np.zeros(self._pattern.size)
        np.maximum.at(largest, self._pattern.rows, np.abs(values[self._pattern.sources]))
        if not largest.all():
            raise SingularMatrixError(f"the matrix is singular: row {largest.argmin()} is zero")
        return np.sqrt(largest)

    def _refuse_singular(self, scale: Array) -> None:
        """Inverse iteration. Rounding seldom leaves a pivot exactly zero, so the libraries miss a mechanism."""
        if self._growth(scale) < 1e-5 / ZERO_EIGENVALUE:
            return
        first = scale * self._solve(scale * self._probe)
        if not np.isfinite(first).all():
            raise SingularMatrixError
        if not dnrm2(scale * self._solve(scale * first / dnrm2(first))) < 1 / ZERO_EIGENVALUE:
            raise SingularMatrixError

    def _growth(self, scale: Array) -> float:
        """Roughly the inverse of the scaled matrix's smallest eigenvalue."""
        return float(dnrm2(scale * self._solve(scale * self._probe)))

    @abstractmethod
    def _factorize(self, values: Array) -> None: ...

    @abstractmethod
    def _solve(self, rhs: Array) -> Array: ...

    def _negative_pivots(self) -> int:
        raise NotImplementedError(f"{self.name} gives no inertia")
