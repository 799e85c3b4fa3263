"""The coupled shell: one block factorisation, the solution, and its derivatives by Eq. 1 of the paper.

Beside the two sheets' unknowns stand two sets of coefficients. The membrane's interpolate the deflection;
the plate's interpolate the load that curvature adds, -curvature : N.
"""

from collections.abc import Sequence

import numpy as np

from solvers.complex_step import Array, slope, stepped

from .basis import MEMBRANE, PARTS, PLATE, Basis
from .boundary_equations import COMPONENTS, Equations, Sheet
from .factors import Factors
from .panel import Panel
from .reciprocity import POLYNOMIALS

Blocks = dict[bool, Array]


class System:
    """Solves on construction. A flat panel leaves out a sheet that is not `loaded`."""

    def __init__(self, panel: Panel, loaded: Sequence[bool] = PARTS) -> None:
        self.panel, self._basis = panel, Basis(panel)
        self.sheets = {part: Sheet(panel, part) for part in (PARTS if panel.coupled else loaded)}
        if panel.coupled:
            self._couple()
        self._coefficients = {part: np.zeros(self._basis.tables[part].shape[2]) for part in self.sheets}
        residuals, samples = {}, {}
        for part, sheet in self.sheets.items():
            residuals[part], samples[part] = sheet.respond(sheet.equations.known[:, None], self.potential(part))
        unknowns, coefficients = self._cancel(residuals, samples, {MEMBRANE: np.zeros(1), PLATE: np.zeros(1)})
        self.unknowns = {part: columns[:, 0] for part, columns in unknowns.items()}
        self._coefficients.update({part: columns[:, 0] for part, columns in coefficients.items()})

    @property
    def order(self) -> int:
        """The number of unknowns."""
        coefficients = self._coefficients.values() if self.panel.coupled else ()
        return sum(map(len, [*self.unknowns.values(), *coefficients]))

    def potential(self, part: bool) -> Array:
        return self._basis.potential(part, self._coefficients[part])

    def _couple(self) -> None:
        """Eliminates each sheet, and factorises what remains for the coefficients."""
        self._influence, demands = {}, {}
        for part, sheet in self.sheets.items():
            table = self._basis.tables[part]
            residuals, samples = sheet.respond(np.zeros((2 * sheet.equations.count, table.shape[2])), table)
            self._influence[part] = sheet.factors.solve(-residuals)
            demands[not part] = _demand(not part, samples + sheet.sampling @ self._influence[part])
        own = {part: self._basis.conditions(part) for part in PARTS}
        self._coupling = Factors(np.block([[own[MEMBRANE], -demands[MEMBRANE]], [-demands[PLATE], own[PLATE]]]))

    def _cancel(self, residuals: Blocks, samples: Blocks, conditions: Blocks) -> tuple[Blocks, Blocks]:
        """The changes of the unknowns and of the coefficients that cancel these residuals, by columns."""
        unknowns = {part: sheet.factors.solve(-residuals[part]) for part, sheet in self.sheets.items()}
        if not self.panel.coupled:
            return unknowns, {}
        samples = {part: samples[part] + self.sheets[part].sampling @ unknowns[part] for part in PARTS}
        wanted = [_demand(part, samples[not part]) - conditions[part] for part in PARTS]
        halves = np.split(self._coupling.solve(np.vstack(wanted)), [len(wanted[0])])
        coefficients = dict(zip(PARTS, halves, strict=True))
        return {part: unknowns[part] + self._influence[part] @ coefficients[part] for part in PARTS}, coefficients

    def differentiate(self, panels: Sequence[Panel]) -> Blocks:
        """The unknowns' derivatives, a column for each complex-stepped copy of the panel."""
        potentials, conditions = self._basis.moved(panels, self._coefficients)
        residuals, samples = {}, {}
        for part in self.sheets:
            residuals[part], samples[part] = self._residual_slopes(part, panels, potentials[part])
        return self._cancel(residuals, samples, conditions)[0]

    def _residual_slopes(self, part: bool, panels: Sequence[Panel], potentials: Sequence[Array]) -> tuple[Array, Array]:
        """A' X - F' of Eq. 1 for one sheet, and the same for its samples."""
        sheet, equations = self.sheets[part], [Equations(panel, part) for panel in panels]
        values = [each.boundary_values(self.unknowns[part])[:, None] for each in equations]
        particular = [each.particular(table) for each, table in zip(equations, potentials, strict=True)]
        homogeneous = np.hstack(values) - np.hstack([x for x, _ in particular])
        fixed = np.ascontiguousarray(homogeneous[:, 0].real)
        changes = sheet.integrals @ slope(homogeneous) + sheet.slopes(equations, fixed).T
        readings = stepped((sheet.integrals @ fixed)[:, None], changes) + np.hstack([x for _, x in particular])
        parts = [each.split(readings[:, [k]], values[k]) for k, each in enumerate(equations)]
        return slope(np.hstack([x for x, _ in parts])), slope(np.hstack([x for _, x in parts]))

    def displacements(self, unknowns: Blocks) -> Array:
        """(phi_x, phi_y, w, u_x, u_y) at each node, without dimensions; on the crack, left face less right."""
        table = np.zeros((len(self.panel.mesh.nodes), 5), dtype=np.result_type(float, *unknowns.values()))
        for part, sheet in self.sheets.items():
            free = np.where(sheet.equations.held, 0, unknowns[part][: sheet.equations.count])
            table[:, COMPONENTS[part]] = free.reshape(len(table), -1)
        return table


def _demand(part: bool, samples: Array) -> Array:
    """What the other sheet's samples ask of this one's `conditions`."""
    return np.vstack([np.zeros((POLYNOMIALS, samples.shape[1])), -samples if part == PLATE else samples])
