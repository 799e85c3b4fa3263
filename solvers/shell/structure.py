"""A shell with its supports and loads: the equations that `solvers.continuation` follows."""

from collections.abc import Sequence

import numpy as np

from solvers.shell.constraints import Constraints
from solvers.shell.element import Elements
from solvers.shell.material import Material
from solvers.shell.mesh import Mesh
from solvers.shell.pressure import Pressure, PressureForces
from solvers.shell.tangent import Tangent


class Shell:
    """The load factor multiplies the dead `forces` (nodes, 3) and the follower `pressures`.

    `layers` is the number of Gauss points through the thickness: two are exact for a linear material.
    Shells that are solved one after another may share a `tangent`, and so its symbolic analysis.
    """

    def __init__(
        self,
        mesh: Mesh,
        material: Material,
        constraints: Constraints,
        forces: np.ndarray | None = None,
        pressures: Sequence[Pressure] = (),
        layers: int = 2,
        tangent: Tangent | None = None,
    ) -> None:
        if layers < 2:
            raise ValueError("layers must be at least 2, or the shell has no bending stiffness")
        self.mesh, self._tangent = mesh, tangent or Tangent()
        self._basis = constraints.basis()
        self._reduce = self._basis.T
        self.size: int = self._basis.shape[1]
        self._own = self._tangent.share(len(mesh.elements))
        self._elements = Elements(mesh, self._own, material, layers)
        self._pressures = [PressureForces(mesh, pressure, self._own) for pressure in pressures]
        dead = np.zeros_like(mesh.geometry)
        dead[:, 0] = 0 if forces is None else forces
        self._dead = self._reduce @ dead.ravel()
        self._require_conservative()
        dofs = 3 * mesh.rows(self._own)[:, None] + np.arange(3)[:, None]
        self._tangent.prepare(dofs.reshape(-1, 48), self._basis, constraints.floating_planes)

    def field(self, u: np.ndarray) -> np.ndarray:
        """The displacement and the director's change at each node: (nodes, 2, 3)."""
        return (self._basis @ u).reshape(-1, 2, 3)

    def linear_response(self) -> np.ndarray:
        """The field under a unit load, by the linear theory."""
        self.move_to(np.zeros(self.size), 0.0)
        self.factorize()
        return self.field(self.solve(self.load_vector()))

    def equivalent_stress(self) -> np.ndarray:
        """The greatest von Mises stress among each element's integration points."""
        stress = np.zeros(len(self.mesh.elements))
        stress[self._own] = self._elements.sections.equivalent_stress().reshape(-1, 4).max(axis=1)
        return self._tangent.total(stress)

    def move_to(self, u: np.ndarray, load: float) -> np.ndarray:
        field = self._basis @ u
        self._loads = [load]
        self._external = self._dead + self._total([pressure.move_to(field) for pressure in self._pressures])
        return self._total([self._elements.move_to(field)]) - load * self._external

    def load_vector(self) -> np.ndarray:
        return self._external

    def factorize(self) -> bool:
        matrices = self._elements.stiffness()
        for pressure in self._pressures:
            matrices[pressure.elements - self._own[0]] -= self._loads[0] * pressure.stiffness()
        return self._tangent.factorize(matrices)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._tangent.solve(right)

    def remainder(self, order: int, u: np.ndarray, load: float) -> np.ndarray:
        field = self._basis @ u
        self._loads[order:] = [load]
        following = [-pressure.remainder(field, self._loads) for pressure in self._pressures]
        return self._total([self._elements.remainder(order, field), *following])

    def _total(self, forces: list[np.ndarray]) -> np.ndarray:
        return self._tangent.total(self._reduce @ sum(forces)) if forces else np.zeros(self.size)

    def _require_conservative(self) -> None:
        """An element's load stiffness is not symmetric, but the skew parts cancel unless an edge is free."""
        for pressure in self._pressures:
            pressure.move_to(np.zeros(self.mesh.geometry.size))
        a, b = np.random.default_rng(0).standard_normal((2, self.size))
        Ka, Kb = (self._total([p.rate(self._basis @ v) for p in self._pressures]) for v in (a, b))
        if abs(b @ Ka - a @ Kb) > 1e-8 * np.linalg.norm(Ka):
            raise ValueError(
                "the pressure is not conservative, so a static analysis cannot judge stability: every edge of "
                "the loaded surface must be held, lie in a plane of symmetry or carry a lid"
            )
