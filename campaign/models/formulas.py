"""The model of a study that has none: its limit states."""

from collections.abc import Mapping, Sequence
from typing import Any

from campaign.formula import Formula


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
