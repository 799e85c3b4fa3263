"""The laminate as a model: named inputs to named outputs."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from solvers.laminate import options as keys
from solvers.laminate.inputs import Inputs
from solvers.laminate.panel import Panel, Solution, output_names


class Laminate:
    """A doubly curved laminated panel under pressure, by a third-order shear deformation theory."""

    Options: ClassVar[type[keys.Options]] = keys.Options
    revision: ClassVar[int] = 1

    def __init__(self, options: keys.Options, given: Collection[str] = ()) -> None:
        self._options = options
        self._inputs = Inputs(options, given)
        self.inputs = self._inputs.names
        self.outputs = output_names(options, self._inputs)
        self.linear_solver = ""

    @cached_property
    def _panel(self) -> Panel:
        return Panel(self._options, self._inputs)

    def _solve(self, values: Mapping[str, float]) -> Solution:
        values = {name: float(values[name]) for name in self.inputs}
        if faults := self.check(values):
            raise ValueError("; ".join(f"{name}: {fault}" for name, fault in faults.items()))
        solution = Solution(self._panel, values)
        self.linear_solver = self._panel.statics.factors.name
        return solution

    def evaluate(self, values: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(self.outputs, self._solve(values).outputs(), strict=True))

    def differentiate(
        self, values: Mapping[str, float], wrt: Sequence[str]
    ) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
        """The outputs and `derivatives[output][input]`, by direct differentiation on the same factors."""
        if unknown := [name for name in wrt if name not in self.inputs]:
            raise ValueError(f"the laminate does not read {', '.join(unknown)}: it reads {', '.join(self.inputs)}")
        solution = self._solve(values)
        columns = dict(zip(wrt, solution.derivatives(list(wrt)), strict=True))
        derivatives = {
            output: {name: column[row] for name, column in columns.items()} for row, output in enumerate(self.outputs)
        }
        return dict(zip(self.outputs, solution.outputs(), strict=True)), derivatives

    def check(self, values: Mapping[str, float]) -> dict[str, str]:
        return self._inputs.faults(values)

    def warnings(self, values: Mapping[str, float]) -> list[str]:
        return self._inputs.warnings(values)
