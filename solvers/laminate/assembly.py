"""Stiffness, mass and load on a fixed pattern.

The section is the same everywhere, so the 9 x 9 block of two nodes is a sum of the section's rigidities
times integrals that depend on the mesh alone. Assembly is one dense product and one scatter.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solvers.laminate.element import PAIRS, Array, mass_integrals, stiffness_integrals
from solvers.laminate.mesh import Mesh
from solvers.laminate.options import Options
from solvers.laminate.section import FIELDS, W
from solvers.laminate.unknowns import Symmetry, Unknowns, modelled_elements, supported
from solvers.serendipity import gauss, shape
from solvers.sparse import Factorization, analyse

BLOCK = len(FIELDS) ** 2


class Assembly:
    """The equations of the modelled part, for one family of motions."""

    def __init__(self, mesh: Mesh, options: Options, used: tuple[Symmetry, ...], pinned: bool = False) -> None:
        self._mesh, self._options = mesh, options
        self.unknowns = Unknowns(mesh, supported(mesh, options.edges, pinned), used)
        modelled = modelled_elements(mesh, used)
        self._elements, self._sizes = mesh.elements[modelled], mesh.sizes[modelled]
        first, second = np.broadcast_arrays(self._elements[:, :, None], self._elements[:, None, :])
        self._upper = first <= second  # the other blocks are their transposes
        links, self._link = np.unique((first * len(mesh.points) + second)[self._upper], return_inverse=True)
        self._stiffness_integrals = self._by_link(stiffness_integrals(self._sizes))
        self._lay_out(*np.divmod(links, len(mesh.points)))

    def _by_link(self, integrals: Array) -> Array:
        summed = np.zeros((self._link.max() + 1, integrals.shape[-1]))
        np.add.at(summed, self._link, integrals[self._upper])
        return summed

    def _lay_out(self, first: NDArray[np.intp], second: NDArray[np.intp]) -> None:
        """The pattern, and the matrix that adds the blocks' entries into it."""
        index, sign, size = self.unknowns.index, self.unknowns.sign, self.unknowns.size
        signs = (sign[first, :, None] * sign[second, None, :]).ravel()
        direct = np.flatnonzero(signs)
        mirrored = direct[(first != second)[direct // BLOCK]]
        rows, columns = index[first, :, None], index[second, None, :]
        keys = np.concatenate([(rows * size + columns).ravel()[direct], (columns * size + rows).ravel()[mirrored]])
        order = np.argsort(keys)
        keys, sources = keys[order], np.concatenate([direct, mirrored], dtype=np.int32)[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1, append=-1)).astype(np.int32)
        self._scatter = sparse.csr_array((signs[sources], sources, starts), shape=(len(starts) - 1, len(signs)))
        keys = keys[starts[:-1]]
        self._columns = (keys % size).astype(np.int32)
        self._row_starts = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.int32)

    def matrix(self, data: Array) -> sparse.csr_array:
        return sparse.csr_array((data, self._columns, self._row_starts), shape=(self.unknowns.size,) * 2)

    @cached_property
    def factors(self) -> Factorization:
        pattern = self.matrix(np.ones(len(self._columns), dtype=np.int8))
        return analyse(pattern, "positive_definite", self._options.linear_solver)

    def stiffness(self, rigidity: Array) -> Array:
        """The values of K (Eq. 8). They are linear in the rigidity, so its derivative gives theirs."""
        blocks = self._stiffness_integrals @ rigidity[PAIRS[0], :, PAIRS[1]].reshape(-1, BLOCK)
        return self._scatter @ blocks.ravel()

    @cached_property
    def _mass_integrals(self) -> Array:
        return self._by_link(mass_integrals(self._sizes))

    def mass(self, inertia: Array) -> Array:
        return self._scatter @ (self._mass_integrals * inertia.ravel()).ravel()

    @cached_property
    def unit_load(self) -> Array:
        """The consistent forces for P0 a b = 1, per unit area of the mid-surface."""
        points, weights = gauss(5)
        pressure = np.outer(self._sizes.prod(axis=1) / 4, weights)
        if self._options.load == "sinusoidal":
            pressure *= np.sin(np.pi * shape(points) @ self._mesh.points[self._elements]).prod(axis=-1)
        forces = np.zeros(self.unknowns.sign.shape)
        np.add.at(forces[:, W], self._elements, pressure @ shape(points))
        return self.unknowns.gather(forces)
