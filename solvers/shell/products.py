"""Bilinear forms at every integration point, and their power series."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from solvers.compiled import compiled


class Bilinear:
    """out[k] = sum of weight * left[i] * right[j], over terms (k, i, j, weight).

    Arrays hold a row for each component and a column for each point, so the kernel runs along memory.
    """

    def __init__(self, terms: Iterable[tuple[int, int, int, float]]) -> None:
        merged: dict[tuple[int, int, int], float] = defaultdict(float)
        for k, i, j, weight in terms:
            merged[k, i, j] += weight
        self._indices = np.array(sorted(merged), dtype=np.int64)
        self._weights = np.array([merged[key] for key in sorted(merged)], dtype=float)
        self._size = int(self._indices[-1, 0]) + 1

    def __call__(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self.cauchy(left[None], right[None])

    def cauchy(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The sum over r of the form of left[r] and right[-1 - r]: one term of a product of series."""
        out = np.zeros((self._size, left.shape[2]))
        _cauchy(self._indices, self._weights, left, right, out)
        return out


@compiled("void(i8[:, ::1], f8[::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1])")
def _cauchy(indices: np.ndarray, weights: np.ndarray, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    last, points = len(left) - 1, out.shape[1]
    # Four orders at a pass: storing the sum costs more than forming it.
    for r in range(0, last - 2, 4):
        s = last - r
        for term in range(len(weights)):
            k, i, j, weight = indices[term, 0], indices[term, 1], indices[term, 2], weights[term]
            for p in range(points):
                out[k, p] += weight * (
                    left[r, i, p] * right[s, j, p]
                    + left[r + 1, i, p] * right[s - 1, j, p]
                    + left[r + 2, i, p] * right[s - 2, j, p]
                    + left[r + 3, i, p] * right[s - 3, j, p]
                )
    for r in range(len(left) // 4 * 4, last + 1):
        for term in range(len(weights)):
            k, i, j, weight = indices[term, 0], indices[term, 1], indices[term, 2], weights[term]
            for p in range(points):
                out[k, p] += weight * left[r, i, p] * right[last - r, j, p]


class Series:
    """The terms of a field's power series, in storage that grows with the order."""

    def __init__(self, *shape: int) -> None:
        self.terms = np.zeros((2, *shape))

    def reserve(self, order: int) -> np.ndarray:
        if order >= len(self.terms):
            self.terms = np.concatenate([self.terms, np.zeros_like(self.terms)])
        return self.terms
