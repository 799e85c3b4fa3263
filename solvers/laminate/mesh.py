"""A mesh of rectangles on the unit square, finer towards the edges where the solution needs it."""

import numpy as np
from numpy.typing import NDArray

from solvers.laminate.element import Array
from solvers.serendipity import Grid

GRADING = 3.0  # each layer along a side is this many times thinner than the next


def divisions(count: int, layers: int) -> Array:
    """Element boundaries from 0 to 1: `count` equal elements between two sets of thin layers."""
    thin = GRADING ** np.arange(-layers, 0)
    ends = np.cumsum([0, *thin, *np.ones(count), *thin[::-1]])
    return ends / ends[-1]


class Mesh(Grid):
    def __init__(self, along_s: Array, along_r: Array) -> None:
        # Numbering across the fewer elements first keeps the band narrow.
        super().__init__(along_s, along_r, order="C" if len(along_r) <= len(along_s) else "F")
        self.sizes = self.points[self.elements[:, 2]] - self.points[self.elements[:, 0]]
        self.center = int(self.grid[self.counts])

    def side(self, name: str) -> NDArray[np.intp]:
        """The nodes of s0, s1, r0 or r1."""
        return (self.grid if name[0] == "s" else self.grid.T)[-int(name[1])]
