"""The model of a study that has none: its limit states."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from campaign.formula import Formula
from campaign.rows import Array


class FormulaModel:
    vectorized = True
    allows_infinity = True  # an overflow in a limit state still has a sign

    def __init__(self, formulas: Mapping[str, Formula]) -> None:
        self._formulas = formulas
        self.inputs = tuple(sorted({name for formula in formulas.values() for name in formula.names}))
        self.outputs = tuple(sorted(formulas))

    def evaluate(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: formula(values) for name, formula in self._formulas.items()}

    def differentiate(self, values: Mapping[str, Any], wrt: Sequence[str]) -> tuple[Any, Any]:
        partials = {name: formula.partials(values) for name, formula in self._formulas.items()}
        derivatives = {name: {x: by_input.get(x, 0.0) for x in wrt} for name, by_input in partials.items()}
        return self.evaluate(values), derivatives

    def table(self, points: Array) -> Array:
        """By point and output. Unlike a run on an engine, it gives the defined outputs beside the undefined."""
        values = self.evaluate(dict(zip(self.inputs, points.T, strict=True)))
        return np.column_stack([np.broadcast_to(values[name], len(points)) for name in self.outputs])

    def jacobians(self, points: Array, wrt: Sequence[str]) -> Array:
        """By point, output and name in `wrt`."""
        _, derivatives = self.differentiate(dict(zip(self.inputs, points.T, strict=True)), wrt)
        jacobians = np.empty((len(points), len(self.outputs), len(wrt)))
        for j, output in enumerate(self.outputs):
            for k, name in enumerate(wrt):
                jacobians[:, j, k] = derivatives[output][name]
        return jacobians
