"""All the functions of dual reciprocity for one panel: polynomials, radial functions, then the crack's."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from solvers.complex_step import Array, slope, stepped

from . import crack_fields
from .dual import slopes_of
from .panel import Panel
from .reciprocity import (
    BILAPLACIAN,
    ORDERS,
    POLYNOMIALS,
    fill_radial_potentials,
    polynomial_potentials,
    sum_radial_potentials,
)

MEMBRANE, PLATE = False, True
PARTS = (MEMBRANE, PLATE)


class Basis:
    """`tables[part]` holds the potentials by point, derivative and function. A flat panel has polynomials only."""

    def __init__(self, panel: Panel) -> None:
        self.panel, self._radial = panel, slice(POLYNOMIALS, POLYNOMIALS + len(panel.centres.points))
        polynomials = polynomial_potentials(panel.points)
        self.tables = dict.fromkeys(PARTS, polynomials)
        if not panel.coupled:
            return
        self._hosts = np.ascontiguousarray(panel.hosts - (len(panel.mesh.edges), 0))
        self._harmonics = crack_fields.integrate(*_crack_tables(panel), self._hosts)
        for part in PARTS:
            weights = crack_fields.in_harmonics(crack_fields.sources(panel, part))
            functions = (self._harmonics[:, None] @ weights).reshape(-1, *polynomials.shape[:2])
            table = self.tables[part] = np.empty((*polynomials.shape[:2], self._radial.stop + len(functions)))
            table[..., :POLYNOMIALS], table[..., self._radial.stop :] = polynomials, np.moveaxis(functions, 0, 2)
            fill_radial_potentials(panel.points, panel.centres.table, table, POLYNOMIALS)

    def conditions(self, part: bool) -> Array:
        """The rows that fix the coefficients: the side conditions, the values at the centres, the openings."""
        functions = BILAPLACIAN @ self.tables[part][len(self.panel.mesh.nodes) :]
        matrix = np.eye(functions.shape[1])
        matrix[:POLYNOMIALS], matrix[self._radial] = 0, functions
        matrix[:POLYNOMIALS, self._radial] = functions[:, :POLYNOMIALS].T
        return matrix

    def potential(self, part: bool, coefficients: Array) -> Array:
        """Of a sheet's whole particular solution, as a table with one column. The pressure's is exact."""
        table = self.tables[part]
        return (table @ coefficients + table[..., 0] * (self.panel.pressure if part else 0.0))[..., None]

    def moved(
        self, panels: Sequence[Panel], coefficients: Mapping[bool, Array]
    ) -> tuple[dict[bool, list[Array]], dict[bool, Array]]:
        """With fixed coefficients, each complex-stepped panel's `potential`, and the slopes of `conditions`."""
        nodes = len(self.panel.mesh.nodes)
        meshes = {id(panel.mesh): panel.points for panel in panels}
        tables = {key: polynomial_potentials(points) for key, points in meshes.items()}
        polynomials = np.array([slope(tables[id(panel.mesh)]) for panel in panels])
        others = self._slopes(panels, coefficients) if self.panel.coupled else dict.fromkeys(PARTS, 0.0)
        potentials, conditions = {}, {}
        for part, weights in coefficients.items():
            changes = polynomials @ weights[:POLYNOMIALS] + others[part]
            conditions[part] = np.zeros((len(weights), len(panels)))
            conditions[part][:POLYNOMIALS] = (weights[self._radial] @ (BILAPLACIAN @ polynomials[:, nodes:])).T
            conditions[part][self._radial] = (changes[:, nodes:] @ BILAPLACIAN).T
            potentials[part] = [
                (each + tables[id(panel.mesh)][..., 0] * (panel.pressure if part else 0.0))[..., None]
                for each, panel in zip(stepped(self.tables[part] @ weights, changes), panels, strict=True)
            ]
        return potentials, conditions

    def _slopes(self, panels: Sequence[Panel], coefficients: Mapping[bool, Array]) -> dict[bool, Array]:
        """Of the radial and the crack's functions, summed: by direction, point and derivative."""
        shape = len(self.panel.points), len(PARTS) * len(ORDERS)
        radial = np.array([coefficients[part][self._radial] for part in PARTS])
        changes = slopes_of(
            lambda points, centres: sum_radial_potentials(points, centres, radial),
            [(panel.points, panel.centres.table) for panel in panels],
            shape,
        )

        def weights_of(panel: Panel, part_of: Callable[[Array], Array]) -> Array:
            sums = []
            for part in PARTS:
                openings = coefficients[part][self._radial.stop :].reshape(len(self._harmonics), -1, 1)
                sums.append(crack_fields.in_harmonics(part_of((crack_fields.sources(panel, part) * openings).sum(1))))
            return np.concatenate(sums, axis=2)

        weights = weights_of(self.panel, np.real)
        changes += slopes_of(
            lambda elements, points: crack_fields.differentiate(elements, points, self._hosts, weights),
            [_crack_tables(panel) for panel in panels],
            shape,
        )
        for change, panel in zip(changes, panels, strict=True):
            if (turning := weights_of(panel, slope)).any():
                change += (self._harmonics @ turning).sum(axis=0)
        return dict(zip(PARTS, np.split(changes, len(PARTS), axis=2), strict=True))


def _crack_tables(panel: Panel) -> tuple[Array, Array]:
    return panel.mesh.elements[len(panel.mesh.edges) :], panel.points
