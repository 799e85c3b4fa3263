"""The collapse pressure of a ring-stiffened bay by nonlinear shell elements (Dubourg et al. 2017, 4.1.3)."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers.drawing import Page
from solvers.hull import formula
from solvers.hull.bay import Bay
from solvers.hull.options import PROOF_STRAIN, HullOptions

if TYPE_CHECKING:
    from solvers.hull.collapse import Collapse
    from solvers.shell import Tangent


class Hull:
    """`p_collapse` is the first limit point or bifurcation on the path from zero pressure."""

    Options = HullOptions
    revision = 1
    inputs = Bay._fields
    outputs = ("p_collapse",)

    def __init__(self, options: HullOptions | None = None, given: Collection[str] = ()) -> None:
        self.options = options or HullOptions()
        self.linear_solver: str | None = None
        self._comm: Any = None
        self._tangent: Tangent | None = None

    def use_ranks(self, comm: Any) -> None:
        if comm.size > 1 and self.options.linear_solver == "scipy":
            raise ValueError('linear_solver = "scipy" runs on one rank: remove it, or use one rank per evaluation')
        self._comm, self._tangent = comm, None

    def check(self, values: Mapping[str, float]) -> dict[str, str]:
        bay = Bay.of(values)
        faults, ratio = bay.faults(), self.options.ultimate_strain / PROOF_STRAIN
        if not faults and bay.sigma_u >= ratio * bay.sigma_y:
            faults["sigma_u"] = (
                f"sigma_u = {bay.sigma_u:g} gives a Ramberg-Osgood exponent of 1 or less: "
                f"keep it below {ratio:g} sigma_y, or raise ultimate_strain"
            )
        return faults

    def warnings(self, values: Mapping[str, float]) -> list[str]:
        if self.check(values):
            return []
        bay, layout, found = Bay.of(values), self.options.layout, []
        if bay.e > bay.R / 20:
            found.append(f"e = {bay.e:g} is more than R / 20: the element is for thin shells")
        if bay.Ls > 0.75 * layout.plating * np.sqrt(bay.R * bay.e):
            found.append(f"Ls = {bay.Ls:g} is long for {layout.plating} elements of this plating: raise refinement")
        if bay.hw > 15 * layout.web * bay.ew:
            found.append(f"hw / ew = {bay.hw / bay.ew:.0f} lets the web buckle in short waves: raise refinement")
        candidates = np.arange(2, 1000)
        waves = candidates[formula.von_mises_pressure(bay, candidates).argmin()]
        if layout.around * layout.sectors < 4.5 * waves:
            found.append(f"R, Ls and e make the plating buckle in {waves} waves: raise interframe_waves or refinement")
        oval = formula.bryant_pressure(bay, formula.section(bay).inertia, 2)
        if layout.sectors > 4 and oval < 2 * formula.estimate(bay, self.options):
            found.append(
                f"overall_waves and interframe_waves give a sector that cannot buckle in 2 waves, as a long hull would "
                f'by a pressure of {oval:.3g}: use mesh = "full" unless bulkheads prevent that'
            )
        return found

    def evaluate(self, values: Mapping[str, float]) -> dict[str, float]:
        from solvers.shell import Tangent

        self._tangent = self._tangent or Tangent(self.options.linear_solver, self._comm)
        return {"p_collapse": self._collapse(values, self._tangent).instability.load}

    def describe(self, values: Mapping[str, float]) -> dict[str, Any]:
        """One collapse in detail. Angles are in degrees, and radial displacements positive outwards.

        - `p_collapse`, `kind` ("limit" or "bifurcation"), `steps`, `unknowns`, `elements`.
        - `path`: lists `pressure` and `displacement`, the latter inwards, where it is greatest at collapse.
        - `plating`, at collapse: lists `axial` and `angle`, and the grids `radial[axial][angle]` (the
          displacement) and `imperfection[axial][angle]`. Mirror a sector about its edges for the whole hull.
        - `section`, at `angle`, where the plating moves in most: for `plating`, `web` and `flange`, the
          mid-lines `before` and `after` as lists of [axial, radius], and the `thickness`.
        """
        from solvers.hull.illustration import describe

        return describe(self._collapse(values))

    @staticmethod
    def figures(description: Mapping[str, Any], page: Page) -> None:
        from solvers.hull.figures import add_figures  # Matplotlib loads only for a report

        add_figures(description, page)

    def export(self, values: Mapping[str, float], folder: Path) -> Sequence[Path]:
        """Writes collapse.vtu, load_path.csv, and path.pvd, which plays the steps with pressure as its time."""
        from solvers.hull.illustration import export

        return export(self._collapse(values), folder)

    def _collapse(self, values: Mapping[str, float], tangent: "Tangent | None" = None) -> "Collapse":
        if faults := self.check(values):
            raise ValueError("; ".join(faults.values()))
        # numba and SciPy load here, so that checking a study stays quick.
        from solvers.hull.collapse import collapse
        from solvers.shell import Tangent

        tangent = tangent or Tangent(self.options.linear_solver)
        try:
            return collapse(Bay.of(values), self.options, tangent)
        finally:
            self.linear_solver = tangent.name
