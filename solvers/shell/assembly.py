"""Adds element matrices into the sparse tangent of the constrained unknowns."""

import numpy as np
from scipy import sparse

from solvers.compiled import compiled


class Assembler:
    """Finds once where every entry goes. It serves any basis with the same stored entries."""

    def __init__(self, dofs: np.ndarray, basis: sparse.csr_array) -> None:
        """`dofs` is (elements, 48): each element's places in the flat field, which are rows of `basis`."""
        self._dofs, self._indptr, self._indices = dofs, basis.indptr, basis.indices
        size, counts = basis.shape[1], np.diff(basis.indptr)[dofs].ravel()
        # The basis's entries, element by element, with the local dof of each.
        self._starts = np.concatenate([[0], counts.cumsum()[47::48]]).astype(np.int64)
        first = basis.indptr[dofs].ravel() - (counts.cumsum() - counts)
        self._entries = np.arange(counts.sum()) + np.repeat(first, counts)
        self._local = np.repeat(np.tile(np.arange(48), len(dofs)), counts)

        # Each element's distinct unknowns, and each entry's place among them.
        owners = np.repeat(np.arange(len(dofs)), np.diff(self._starts))
        pairs, places = np.unique(owners * size + basis.indices[self._entries], return_inverse=True)
        offsets = np.searchsorted(pairs, size * np.arange(len(dofs) + 1))
        self._places, self._sizes, unknowns = places - offsets[owners], np.diff(offsets), pairs % size

        incidence = sparse.csr_array((np.ones(len(unknowns)), unknowns, offsets), shape=(len(dofs), size))
        self.pattern = sparse.csr_array(incidence.T @ incidence).sorted_indices()
        keys = np.repeat(np.arange(size), np.diff(self.pattern.indptr)) * size + self.pattern.indices
        self._slots = np.concatenate(
            [
                keys.searchsorted((own[:, None] * size + own).ravel()).astype(np.uint32)
                for own in np.split(unknowns, offsets[1:-1])
            ]
        )

    def serves(self, dofs: np.ndarray, basis: sparse.csr_array) -> bool:
        mine, theirs = (self._dofs, self._indptr, self._indices), (dofs, basis.indptr, basis.indices)
        return all(map(np.array_equal, mine, theirs))

    def assemble(self, matrices: np.ndarray, basis: sparse.csr_array) -> np.ndarray:
        """The values of basis^T K basis, in the order of `pattern`."""
        values, weights = np.zeros(self.pattern.nnz), basis.data[self._entries]
        half, whole = np.empty((2, self._sizes.max(), max(48, self._sizes.max())))
        lists = self._starts, self._sizes, self._local, self._places
        _scatter(matrices, *lists, weights, self._slots, half, whole, values)
        return values


@compiled("void(f8[:, :, ::1], i8[::1], i8[::1], i8[::1], i8[::1], f8[::1], u4[::1], f8[:, ::1], f8[:, ::1], f8[::1])")
def _scatter(
    matrices: np.ndarray,
    starts: np.ndarray,
    sizes: np.ndarray,
    local: np.ndarray,
    places: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    half: np.ndarray,
    whole: np.ndarray,
    values: np.ndarray,
) -> None:
    """One side of the product at a time, since a welded node spreads over dozens of unknowns."""
    slot = 0
    for element in range(len(matrices)):
        size = sizes[element]
        for i in range(size):
            for j in range(48):
                half[i, j] = 0.0
            for j in range(size):
                whole[i, j] = 0.0
        for entry in range(starts[element], starts[element + 1]):
            place, dof, weight = places[entry], local[entry], weights[entry]
            for j in range(48):
                half[place, j] += weight * matrices[element, dof, j]
        for entry in range(starts[element], starts[element + 1]):
            place, dof, weight = places[entry], local[entry], weights[entry]
            for i in range(size):
                whole[i, place] += weight * half[i, dof]
        for i in range(size):
            for j in range(size):
                values[slots[slot + j]] += whole[i, j]
            slot += size
