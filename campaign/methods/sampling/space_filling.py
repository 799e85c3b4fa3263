"""Farthest-point selection: the greedy maximin design among given candidates."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

_TIE = 1e-9  # rounding must not choose between candidates that are equally far


def farthest(
    candidates: NDArray[np.float64], taken: NDArray[np.float64], count: int, apart: float = 1e-3
) -> NDArray[np.intp]:
    """Rows of up to `count` candidates, each the farthest from `taken` and those before it, and over `apart`."""
    distances = cdist(candidates, taken).min(axis=1, initial=np.inf)
    rows: list[int] = []
    while len(rows) < count and len(distances) and distances.max() > apart:
        rows.append(int(np.argmax(distances >= distances.max() - _TIE)))
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[rows[-1]], axis=1))
    return np.array(rows, dtype=np.intp)
