"""A mesh of rectangles on the unit square, finer towards the edges where the solution needs it."""

import numpy as np
from numpy.typing import NDArray

from solvers.laminate.element import Array
from solvers.serendipity import NODES

GRADING = 3.0  # each layer along a side is this many times thinner than the next


def divisions(count: int, layers: int) -> Array:
    """Element boundaries from 0 to 1: `count` equal elements between two sets of thin layers."""
    thin = GRADING ** np.arange(-layers, 0)
    ends = np.cumsum([0, *thin, *np.ones(count), *thin[::-1]])
    return ends / ends[-1]


class Mesh:
    """Nodes stand on a grid of the elements' boundaries and middles, but not at an element's centre."""

    def __init__(self, along_s: Array, along_r: Array) -> None:
        self.counts = len(along_s) - 1, len(along_r) - 1
        self.lines = tuple(
            np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends) for ends in (along_s, along_r)
        )
        i, j = np.indices((len(self.lines[0]), len(self.lines[1])))
        is_node = (i % 2 == 0) | (j % 2 == 0)
        # Numbering across the fewer elements first keeps the band narrow.
        order = "C" if self.counts[1] <= self.counts[0] else "F"
        self.grid: NDArray[np.intp] = np.where(
            is_node, is_node.ravel(order).cumsum().reshape(i.shape, order=order) - 1, -1
        )
        self.places = np.empty((is_node.sum(), 2), dtype=np.intp)
        self.places[self.grid[is_node]] = np.argwhere(is_node)
        self.points = np.column_stack([self.lines[axis][self.places[:, axis]] for axis in (0, 1)])
        self.cells = np.indices(self.counts).reshape(2, -1).T
        places = 2 * self.cells[:, None] + 1 + NODES.astype(int)
        self.elements = self.grid[places[..., 0], places[..., 1]]
        self.sizes = self.points[self.elements[:, 2]] - self.points[self.elements[:, 0]]
        self.center = int(self.grid[self.counts])

    def side(self, name: str) -> NDArray[np.intp]:
        """The nodes of s0, s1, r0 or r1."""
        return (self.grid if name[0] == "s" else self.grid.T)[-int(name[1])]
