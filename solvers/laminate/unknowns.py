"""The unknowns that remain after the supports and the panel's symmetries."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from solvers.laminate.element import Array
from solvers.laminate.mesh import Mesh
from solvers.laminate.options import Edges, Options
from solvers.laminate.section import FIELDS, U, V, W


@dataclass(frozen=True)
class Symmetry:
    """A reversal of s, of r or of both, under which the panel is the same. Parity -1 is an odd motion."""

    axes: tuple[int, ...]
    parity: int = 1


def symmetries(options: Options) -> tuple[Symmetry, ...]:
    """Both loads have every symmetry. A mirror turns a fibre at +x into one at -x; a half turn does not."""
    edges = options.edges
    alike = [axis for axis, same in enumerate((edges.s0 == edges.s1, edges.r0 == edges.r1)) if same]
    if options.cross_ply:
        return tuple(Symmetry((axis,)) for axis in alike)
    return (Symmetry((0, 1)),) if len(alike) == 2 else ()


def families(even: tuple[Symmetry, ...]) -> list[tuple[Symmetry, ...]]:
    """Every choice of parities. Each natural mode belongs to one, and the static deflection to the first."""
    return list(product(*([Symmetry(each.axes, parity) for parity in (1, -1)] for each in even)))


def modelled_elements(mesh: Mesh, used: tuple[Symmetry, ...]) -> NDArray[np.bool_]:
    """The whole, half or quarter from which the symmetries make the rest."""
    modelled = np.ones(len(mesh.elements), dtype=bool)
    for symmetry in used:
        axis = symmetry.axes[0]
        modelled &= mesh.cells[:, axis] < mesh.counts[axis] // 2
    return modelled


def supported(mesh: Mesh, edges: Edges, pinned: bool) -> NDArray[np.bool_]:
    """The fields held at each node. A simple support holds w and the displacement along the side."""
    held = np.zeros((len(mesh.points), len(FIELDS)), dtype=bool)
    for name, support in edges:
        nodes = mesh.side(name)
        if support == "clamped":
            held[nodes] = True
        elif support == "simply_supported":
            held[nodes, W] = held[nodes, V if name[0] == "s" else U] = True
    if pinned:  # stops a flat panel turning in its plane; a pressure puts no force on the pin
        held[mesh.center, U.start] = True
    return held


class Unknowns:
    """Field f of node n is `sign[n, f]` times unknown `index[n, f]`. A held one has the sign 0."""

    def __init__(self, mesh: Mesh, held: NDArray[np.bool_], used: tuple[Symmetry, ...]) -> None:
        index = np.arange(held.size).reshape(held.shape)
        sign = np.where(held, 0.0, 1.0)
        for symmetry in used:
            places, flip = mesh.places.copy(), np.full(len(FIELDS), float(symmetry.parity))
            for axis in symmetry.axes:
                places[:, axis] = 2 * mesh.counts[axis] - places[:, axis]
                flip[(U, V)[axis]] *= -1
            image = mesh.grid[places[:, 0], places[:, 1]]
            image_index, image_sign = index[image], sign[image] * flip
            sign[(image_index == index) & (image_sign != sign)] = 0  # its own opposite
            sign = np.where(image_index < index, image_sign, sign)
            index = np.minimum(index, image_index)
        kept = np.unique(index[sign != 0])
        self.size = len(kept)
        self.index = np.where(sign != 0, np.searchsorted(kept, index), 0)
        self.sign = sign

    def spread(self, solution: Array) -> Array:
        """Every field at every node of the whole mesh."""
        return solution[self.index] * self.sign

    def gather(self, forces: Array) -> Array:
        """The forces on the unknowns, from those on each field of each node."""
        return np.bincount(self.index.ravel(), (forces * self.sign).ravel(), self.size).astype(float)
