"""One problem, meshed and made dimensionless."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solvers.complex_step import Array

from .interior import NO_CENTRES, Centres, place_centres
from .mesh import Mesh, build_mesh
from .shape import Shape


@dataclass(frozen=True)
class Panel:
    """Lengths are in units of the perimeter, and the membrane and bending stiffnesses are 1.

    So any consistent units give the same matrices, and the panel is too small for the logarithmic kernels
    to meet a degenerate scale. Numbers may be complex, and then carry one derivative.
    """

    values: Mapping[str, Any]
    origin: Array
    size: Any
    mesh: Mesh
    centres: Centres

    @classmethod
    def of(cls, shape: Shape, values: Mapping[str, Any], elements: int | None, points: int | None) -> "Panel":
        """None is the default count. With 0 interior `points`, the membrane and the plate are not coupled."""
        outer = shape.loops == 0
        origin, size = shape.starts[outer].mean(axis=0), shape.lengths[outer].sum()
        mesh = build_mesh(shape.scaled(origin, size), values["h"] / size, elements)
        return cls(values, origin, size, mesh, NO_CENTRES if points == 0 else place_centres(mesh, points))

    def under(self, values: Mapping[str, Any]) -> "Panel":
        """The same mesh, with other loads, material or curvatures."""
        return replace(self, values=values)

    @property
    def coupled(self) -> bool:
        return len(self.centres.points) > 0

    @cached_property
    def points(self) -> Array:
        """Where equations are written: the nodes, then the centres."""
        return np.vstack([self.mesh.nodes, self.centres.points])

    @cached_property
    def hosts(self) -> Array:
        """For each of those points, the element that it lies on (or -1) and its node there."""
        nodes = np.divmod(np.arange(len(self.mesh.nodes)), 3)
        return np.vstack([np.transpose(nodes), np.column_stack([self.centres.hosts, np.ones_like(self.centres.hosts)])])

    @property
    def nu(self) -> Any:
        return self.values["nu"]

    @property
    def lam(self) -> Any:
        """Reissner's sqrt(10) / h, which is a shear factor of 5/6."""
        return np.sqrt(10) * self.size / self.values["h"]

    @property
    def curvatures(self) -> Array:
        return np.array([self.values["kappa_x"], self.values["kappa_y"]]) * self.size

    @property
    def stiffness_ratio(self) -> Any:
        """Of membrane to plate."""
        return 12 * (self.size / self.values["h"]) ** 2

    @property
    def edge_stiffness(self) -> Any:
        """Of an elastic support: the hoop stiffness E h curvature^2 of a band as wide as the perimeter."""
        return (1 - self.nu**2) * self.stiffness_ratio * (self.curvatures**2).sum()

    @property
    def tension(self) -> Any:
        return self.values["N"] / self._membrane_stiffness

    @property
    def moment(self) -> Any:
        return self.values["M"] * self.stiffness_ratio / (self._membrane_stiffness * self.size)

    @property
    def pressure(self) -> Any:
        return self.values["P"] * self.stiffness_ratio * self.size / self._membrane_stiffness

    @property
    def _membrane_stiffness(self) -> Any:
        return self.values["E"] * self.values["h"] / (1 - self.nu**2)
