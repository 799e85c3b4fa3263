"""Random streams keyed by seed, analysis and purpose, so that nothing depends on who draws when."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_BLOCK = 4096


@dataclass(frozen=True)
class Streams:
    seed: int
    analysis: str

    def generator(self, *key: str | int) -> np.random.Generator:
        """A fresh generator: the same key always gives the same numbers."""
        words = [self.seed, self.analysis, *(part if isinstance(part, str) else int(part) for part in key)]
        digest = hashlib.sha256(json.dumps(words).encode()).digest()
        return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))

    def standard_normal(self, start: int, stop: int, dimension: int, key: str) -> NDArray[np.float64]:
        """Rows `start` to `stop` of an endless table, the same however it is cut."""
        first, last = start // _BLOCK, -(-stop // _BLOCK)
        rows = np.empty(((last - first) * _BLOCK, dimension))
        for i, block in enumerate(range(first, last)):
            self.generator(key, block).standard_normal(out=rows[i * _BLOCK : (i + 1) * _BLOCK])
        return rows[start - first * _BLOCK : stop - first * _BLOCK]
