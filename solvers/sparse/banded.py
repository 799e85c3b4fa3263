"""LAPACK's banded Cholesky: the fastest factorisation for a small or slender mesh."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dnrm2, dtbsv
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from solvers.sparse.factorization import Array, Factorization, NotPositiveDefiniteError, Pattern


def narrowest_order(pattern: Pattern) -> tuple[NDArray[np.intp], int]:
    """The given order of the unknowns or reverse Cuthill-McKee's, whichever is narrower, and its half-bandwidth."""
    rows = pattern.rows

    def bandwidth(order: NDArray[np.intp]) -> int:
        place = np.argsort(order)
        return int(np.max(place[rows] - place[pattern.columns], initial=0))

    graph = pattern.matrix(np.ones(pattern.entries))
    orders = np.arange(pattern.size), reverse_cuthill_mckee(graph, symmetric_mode=True).astype(np.intp)
    return min(((order, bandwidth(order)) for order in orders), key=lambda candidate: candidate[1])


class BandedCholesky(Factorization):
    name = "scipy/banded-cholesky"

    def __init__(self, pattern: Pattern, order: NDArray[np.intp], bandwidth: int) -> None:
        super().__init__(pattern, "positive_definite")
        self._order, self._place = order, np.argsort(order)
        rows, columns = self._place[pattern.rows], self._place[pattern.columns]
        lower = rows >= columns
        # Where each of the caller's values goes. Those of the other triangle go to a spare slot at the end.
        self._slots = np.full(pattern.entries, -1)
        self._slots[pattern.sources[lower]] = (columns * (bandwidth + 1) + rows - columns)[lower]
        self._storage = np.zeros(pattern.size * (bandwidth + 1) + 1)
        self._band = self._storage[:-1].reshape(pattern.size, bandwidth + 1).T

    def _factorize(self, values: Array) -> None:
        self._storage.fill(0)
        self._storage[self._slots] = values
        self._factor, failed = dpbtrf(self._band, lower=True, overwrite_ab=True)
        if failed:
            raise NotPositiveDefiniteError

    def _growth(self, scale: Array) -> float:
        """Half a solve is enough: p' inv(A) p is the squared length of inv(L) p."""
        half = dtbsv(len(self._factor) - 1, self._factor, scale[self._order] * self._probe, lower=True)
        length = float(dnrm2(half))
        return length * length

    def _solve(self, rhs: Array) -> Array:
        return dpbtrs(self._factor, rhs[self._order], lower=True, overwrite_b=True)[0][self._place]
