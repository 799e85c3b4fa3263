"""The cost and the deterministic constraints of a design problem, on the unit cube of its parameters."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from campaign.errors import suggestion
from campaign.formula import Constraint, Formula, FormulaError
from campaign.methods.method import Options
from campaign.methods.numerics.differences import differences
from campaign.methods.optimization.optimizers import Optimizer
from campaign.methods.optimization.program import slopes
from campaign.methods.problem import Array, Problem

Outputs = Callable[[Array], Mapping[str, Array]]
"""Outputs of the model at the means, for each row of designs."""

_DECADES = 20  # bounds this far apart are spanned by the logarithm
_ACTIVE = 1e-3  # a distance in the cube: a design is not stated more finely


class DesignOptions(Options):
    minimize: str = Field(description="The cost: a formula, in which a variable stands for its mean.")
    subject_to: tuple[str, ...] = Field((), description='Inequalities that must hold, such as "h <= 2 * b".')
    optimizer: Optimizer = Field("polak_he", description="The optimiser.")

    @field_validator("subject_to", mode="before", json_schema_input_type=str | list[str])
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given


class DesignProblem:
    def __init__(self, problem: Problem, options: DesignOptions) -> None:
        self.problem = problem
        self.cost = Formula(options.minimize)
        self.constraints = [Constraint(text) for text in options.subject_to]
        self.names = self.cost.names.union(*(constraint.names for constraint in self.constraints))
        self.lower = np.array([parameter.lower for parameter in problem.design.values()], dtype=float)
        self.upper = np.array([parameter.upper for parameter in problem.design.values()], dtype=float)
        self._geometric = (self.lower > 0) & (self.upper >= _DECADES * self.lower)

    @cached_property
    def outputs(self) -> list[str]:
        """The outputs that the formulas read."""
        problem = self.problem
        named = self.names - {*problem.variables, *problem.design, *problem.constants}
        return [name for name in problem.evaluator.outputs if name in named]

    @cached_property
    def start(self) -> Array:
        return self.point(self.problem.start)

    def point(self, design: Array) -> Array:
        lower, upper = self._even(self.lower), self._even(self.upper)
        return (self._even(design) - lower) / (upper - lower)

    def design(self, point: Array) -> Array:
        even = self._even(self.lower) * (1 - point) + self._even(self.upper) * point
        design = np.exp(even, out=even, where=self._geometric)
        return np.where(point < 1e-12, self.lower, np.where(point > 1 - 1e-12, self.upper, design))

    def _even(self, design: Array) -> Array:
        return np.log(design, out=np.array(design, dtype=float), where=self._geometric)

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.problem.design, self.design(point).tolist(), strict=True))

    def means(self, designs: Array) -> Array:
        return np.array([self.problem.joint_at(design).means for design in designs])

    def values(self, points: Array, outputs: Outputs) -> Array:
        """For each row, the cost and then the constraints, which hold at or below zero."""
        problem, designs = self.problem, self.design(points)
        names: dict[str, Any] = {**outputs(designs), **problem.constants}
        names.update(zip(problem.design, designs.T, strict=True))
        if not self.names.isdisjoint(problem.variables):
            names.update(zip(problem.variables, self.means(designs).T, strict=True))
        with np.errstate(invalid="ignore"):
            columns = [self.cost(names), *(c.lesser(names) - c.greater(names) for c in self.constraints)]
        return np.column_stack([np.broadcast_to(column, len(points)) for column in columns])

    def report(self, point: Array, outputs: Outputs) -> dict[str, Any]:
        values = self.values(point[None], outputs)[0]
        gradients = differences(lambda points: self.values(points, outputs), point, 1e-4)
        constraints = [
            {"constraint": constraint.text, "margin": 0.0 - value, "active": is_active}
            for constraint, value, is_active in zip(
                self.constraints, values[1:], active(values, gradients), strict=True
            )
        ]
        return {"design": self.named(point), "cost": values[0], "constraints": constraints}


def active(values: Array, gradients: Array) -> list[bool]:
    """Which constraints are at or beyond their limits."""
    return [bool(distance > -_ACTIVE) for distance in (values / slopes(values, gradients))[1:]]


def check_design_problem(problem: Problem, options: DesignOptions) -> dict[str, str]:
    if not problem.design:
        return {"": "has nothing to choose; add [design] with d = { start = 5, lower = 1, upper = 10 }"}
    known = [*problem.design, *problem.variables, *problem.constants, *problem.evaluator.outputs]
    faults: dict[str, list[str]] = {}
    texts = [("minimize", options.minimize), *(("subject_to", text) for text in options.subject_to)]
    for key, text in texts:
        try:
            parsed = Formula(text) if key == "minimize" else Constraint(text)
        except FormulaError as error:
            faults.setdefault(key, []).append(f"in {text!r}: {error}")
            continue
        for name in sorted(parsed.names - set(known)):
            faults.setdefault(key, []).append(f"unknown name {name!r}; {suggestion(name, known)}")
        if isinstance(parsed, Formula):
            moving = {*problem.design, *problem.random_inputs.means_by_design, *problem.evaluator.outputs}
            if parsed.is_comparison:
                faults.setdefault(key, []).append("is a comparison; give the cost here, and limits in subject_to")
            elif key not in faults and parsed.names.isdisjoint(moving):
                faults[key] = [f"does not depend on the design; name one of {', '.join(problem.design)}"]
    if faults:
        return {key: "; ".join(messages) for key, messages in faults.items()}
    statement = DesignProblem(problem, options)
    for key, design in (("lower", statement.lower), ("upper", statement.upper)):
        try:
            problem.joint_at(design)
        except ValueError as error:
            return {"": f"with each design parameter at its {key} bound, {error}; move that bound"}
    if not statement.outputs:
        undefined = ~np.isfinite(statement.values(statement.start[None], lambda designs: {})[0])
        for (key, text), is_undefined in zip(texts, undefined, strict=True):
            if is_undefined:
                return {key: f"{text!r} has no finite value at the starting design; move the start"}
    return {}
