"""Numbers the distinct points, by a 128-bit hash of their values, in some 30 bytes a point."""

import math
import tempfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ids = NDArray[np.intp]
_IN_MEMORY_BYTES = 2**28
_BLOCK = 16_384  # rows hashed at a time, to stay in the cache
# Each half of the hash has its own odd multipliers: those of SplitMix64 and of MurmurHash3.
_MIXERS = ((0xBF58476D1CE4E5B9, 0x94D049BB133111EB), (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53))


def allocated(shape: tuple[int, ...], fill: Any, dtype: Any) -> NDArray[Any]:
    """A large array lives in a temporary file, so that the system can page it out instead of killing the run."""
    if math.prod(shape) * np.dtype(dtype).itemsize <= _IN_MEMORY_BYTES:
        return np.full(shape, fill, dtype)
    with tempfile.TemporaryFile() as file:
        mapped = np.asarray(np.memmap(file, dtype, "w+", shape=shape))
    mapped[...] = fill
    return mapped


def grown(values: NDArray[Any], size: int, fill: Any = 0) -> NDArray[Any]:
    """`values` with room for `size` rows."""
    if len(values) >= size:
        return values
    larger = allocated((max(size, len(values) * 3 // 2), *values.shape[1:]), fill, values.dtype)
    larger[: len(values)] = values
    return larger


def hashes(points: NDArray[np.float64]) -> NDArray[np.uint64]:
    keys = np.empty((len(points), 2), np.uint64)
    multipliers = np.array(_MIXERS, np.uint64).T[:, :, None]
    for start in range(0, len(points), _BLOCK):
        words = (points[start : start + _BLOCK] + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
        state = np.repeat(multipliers[1], len(words), axis=1)
        for column in words.T:
            state ^= column
            for multiplier in multipliers:
                state ^= state >> np.uint64(32)
                state *= multiplier
        keys[start : start + _BLOCK] = state.T
    return keys


class PointIndex:
    """A hash table with linear probing, worked a batch at a time."""

    def __init__(self, expected: int = 0) -> None:
        self.size = 0
        self._keys = np.empty((0, 2), np.uint64)
        self._slots = np.empty(0, np.int32)
        self._make_room(expected)

    def number(self, points: NDArray[np.float64]) -> Ids:
        """Each point's number: from 0 up, the same for equal points, new ones in order of appearance."""
        count, first = len(points), self.size
        self._make_room(first + count)
        self._keys[first : first + count] = hashes(points)
        own = np.arange(first, first + count)
        ids, slots = self._insert(own)
        fresh = ids == own
        self.size += int(np.count_nonzero(fresh))
        if self.size < first + count:  # close the gaps that known points left
            packed = first + np.cumsum(fresh) - 1
            self._keys[first : self.size] = self._keys[first : first + count][fresh]
            self._slots[slots[fresh]] = packed[fresh]
            recent = ids >= first
            ids[recent] = packed[ids[recent] - first]
        return ids

    def _insert(self, rows: Ids) -> tuple[Ids, Ids]:
        """For each row of the keys, the first row with that key, and its slot."""
        keys = self._keys.view(np.dtype((np.void, 16))).reshape(-1)
        shift = np.uint64(65 - len(self._slots).bit_length())
        slots = (self._keys[rows, 0] >> shift).astype(np.intp)
        owners = rows.copy()
        pending = np.arange(len(rows))[::-1]  # reversed, since of several writes to a slot the last one stays
        while len(pending):
            at, row = slots[pending], rows[pending]
            free = self._slots[at] < 0
            self._slots[at[free]] = row[free]
            owner = self._slots[at]
            other = np.flatnonzero(owner != row)
            same = keys[owner[other]] == keys[row[other]]
            owners[pending[other[same]]] = owner[other[same]]
            pending = pending[other[~same]]
            slots[pending] = (slots[pending] + 1) & (len(self._slots) - 1)
        return owners, slots

    def _make_room(self, size: int) -> None:
        self._keys = grown(self._keys, size)
        if len(self._slots) < max(2 * size, 1):
            self._slots = allocated((1 << (2 * size + 64).bit_length(),), -1, np.int32 if size < 2**29 else np.int64)
            for start in range(0, self.size, 16 * _BLOCK):
                self._insert(np.arange(start, min(start + 16 * _BLOCK, self.size)))
