"""Supports, planes of symmetry and junctions. All are linear in the unknowns, at any rotation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from solvers.shell.mesh import Mesh, fibre_weights


@dataclass(frozen=True)
class Junction:
    """Welds nodes to other elements, as solids would be: each of a node's two faces follows a host's point.

    `hosts` is (nodes, 2) elements and `places` is (nodes, 2, 3) of (xi, eta, zeta), the lower face first.
    Every wall keeps its own director, and the pair of points carries the moment.
    """

    nodes: np.ndarray
    hosts: np.ndarray
    places: np.ndarray

    def matrix(self, mesh: Mesh) -> sparse.csr_array:
        """Takes a field reshaped to (-1, 3), and replaces the vectors of the welded nodes."""
        if np.isin(mesh.elements[self.hosts], self.nodes).any():
            raise ValueError("a host element has a welded node: weld the other way round")
        if len(np.unique(self.nodes)) < len(self.nodes) or (abs(self.places) > 1).any():
            raise ValueError("a node must be welded once, to places inside its hosts")
        # x is the mean of the two faces, and d half their difference.
        weights = np.array([[0.5, 0.5], [-0.5, 0.5]])[:, :, None] * fibre_weights(self.places)[:, None]
        welded = 2 * self.nodes[:, None] + np.arange(2)
        rows, columns = np.broadcast_arrays(welded[..., None, None], mesh.rows(self.hosts)[:, None])
        size = 2 * len(mesh.geometry)
        matrix = sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))
        matrix.data[abs(matrix.data) < 1e-13] = 0
        return matrix + sparse.diags_array(np.isin(np.arange(size), welded, invert=True).astype(float))

    def fit(self, mesh: Mesh) -> Mesh:
        """The mesh with the welded nodes moved onto their hosts."""
        return Mesh((self.matrix(mesh) @ mesh.geometry.reshape(-1, 3)).reshape(-1, 2, 3), mesh.elements)


class Constraints:
    """Nodes are given as numbers or as a mask. Welded nodes follow their hosts, whatever else is asked."""

    def __init__(self, mesh: Mesh, junction: Junction | None = None) -> None:
        self._mesh, self._junction = mesh, junction
        # For each vector, the sum of n n^T over the directions n in which it is held.
        self._held = np.zeros((len(mesh.geometry), 2, 3, 3))
        self._shared: list[np.ndarray] = []

    def support(self, nodes: np.ndarray, *directions: ArrayLike) -> None:
        """Holds the mid-surface in these directions, or in all three. The section may still rotate."""
        for direction in directions or np.eye(3):
            self._held[nodes, 0] += np.outer(*[_unit(direction)] * 2)

    def clamp(self, nodes: np.ndarray) -> None:
        """Holds the position and the rotation. The thickness may still change."""
        self.support(nodes)
        director = _unit(self._mesh.geometry[nodes, 1])
        self._held[nodes, 1] += np.eye(3) - director[..., None] * director[..., None, :]

    def symmetry(self, nodes: np.ndarray, normal: ArrayLike, floating: bool = False) -> None:
        """Keeps these sections in their plane. If `floating`, the plane may move along its normal."""
        normal = _unit(normal)
        self._held[nodes] += np.outer(normal, normal)
        if floating:
            self._shared.append(np.zeros_like(self._mesh.geometry))
            self._shared[-1][nodes, 0] = normal

    @property
    def floating_planes(self) -> int:
        return len(self._shared)

    def basis(self) -> sparse.csr_array:
        """The flat field for each unknown. Those of the floating planes come last."""
        held = self._held.copy()
        if self._junction:
            held[self._junction.nodes] = np.eye(3)
        strengths, directions = np.linalg.eigh(held.reshape(-1, 3, 3))
        vector, which = np.nonzero(strengths < 1e-10)
        values = directions[vector, :, which]
        free = sparse.csc_array(
            (
                np.where(abs(values) < 1e-13, 0, values).ravel(),
                (3 * vector[:, None] + np.arange(3)).ravel(),
                np.arange(0, values.size + 1, 3),
            ),
            shape=(self._mesh.geometry.size, len(vector)),
        )
        for motion in self._shared:
            # The plane itself holds that motion once. Any more is another support that opposes it.
            if (np.einsum("nai,naij,naj->na", motion, self._held, motion) > 1 + 1e-10).any():
                raise ValueError("a node of a floating plane is also held along the plane's normal")
        basis = sparse.hstack([free, *(sparse.csc_array(m.reshape(-1, 1)) for m in self._shared)], "csr")
        if self._junction:
            weld, geometry = self._junction.matrix(self._mesh), self._mesh.geometry.reshape(-1, 3)
            if abs(weld @ geometry - geometry).max() > 1e-9 * abs(geometry).max():
                raise ValueError("the welded nodes do not lie on their hosts: use Junction.fit")
            basis = sparse.kron(weld, sparse.eye_array(3), "csr") @ basis
        basis.eliminate_zeros()
        return basis.sorted_indices()


def _unit(vectors: ArrayLike) -> np.ndarray:
    vectors = np.asarray(vectors, dtype=float)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
