"""Deterministic design: every variable at its mean, and every limit state at or above zero."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from campaign.methods.method import Cost, Method
from campaign.methods.numerics.differences import differences
from campaign.methods.optimization.design_problem import (
    DesignOptions,
    DesignProblem,
    Outputs,
    active,
    check_design_problem,
)
from campaign.methods.optimization.optimizers import minimise
from campaign.methods.optimization.program import Program, Solution
from campaign.methods.problem import Array, Problem
from campaign.result import Result
from surrogates.experiments import space_filling

_OTHER_STARTS = 4
_POLLS = 5
_POLL_STEP = 0.01


class OptimizeOptions(DesignOptions):
    step: float = Field(
        1e-4, ge=1e-9, le=0.1, description="The relative step of finite differences; raise it for a noisy model."
    )
    max_calls: int = Field(2000, ge=1, le=10**7, description="The most evaluations of the model.")


class _OutOfCalls(Exception):
    pass


class _Search:
    def __init__(self, problem: Problem, options: OptimizeOptions) -> None:
        self.problem, self.options, self.statement = problem, options, DesignProblem(problem, options)
        self.needs_model = bool(problem.limit_states or self.statement.outputs)
        self.labels = [problem.system] if problem.system and problem.limit_states else list(problem.limit_states)
        self.history: list[dict[str, Any]] = []
        self.visited: list[Solution] = []
        self.central = False
        self._known: dict[bytes, Array] = {}
        self._tangents: dict[bytes, Outputs] = {}
        size = len(problem.design)
        tolerance = 1e-7 if self.needs_model and not problem.evaluator.has_gradients else 1e-9
        self.program = Program(self._values_at, self._gradients, np.zeros(size), np.ones(size), tolerance)

    def solve(self, start: Array) -> Solution:
        """Optimises, then looks a little way along each axis, since a zero gradient need not be a minimum."""
        for _ in range(_POLLS):
            solution = minimise(self.program, start, self.options.optimizer)
            if not solution.stationary and not self.central and not self.problem.evaluator.has_gradients:
                self.central = True  # the bias of forward differences may be what stopped it
                self._tangents.clear()
                solution = minimise(self.program, solution.point, self.options.optimizer)
            if not solution.feasible:
                return solution
            steps = _POLL_STEP * np.kron(np.eye(len(start)), [[-1], [1]])
            around = np.clip(solution.point + steps, 0, 1)
            values = self._values(around, self._outputs)
            holds = np.all(values[:, 1:] <= np.maximum(solution.values[1:], 0), axis=1) & np.isfinite(values[:, 0])
            costs = np.where(holds, values[:, 0], np.inf)
            if not costs.min() < solution.values[0] - 1e-6 * abs(solution.values[0]) - 1e-300:
                return solution
            start = around[np.argmin(costs)]
        return Solution.at(self.program, start, False)

    def details(self, solution: Solution) -> dict[str, Any]:
        point, first = solution.point, len(solution.values) - len(self.labels)
        if not np.isfinite(solution.values).all():
            return {"design": self.statement.named(point), "cost": None, "history": self.history}
        tangent = self._tangent(point)
        flags = active(solution.values, differences(lambda points: self._values(points, tangent), point))
        limit_states = {
            label: {"g": -value, "active": flag}
            for label, value, flag in zip(self.labels, solution.values[first:], flags[first - 1 :], strict=True)
        }
        outputs = self._outputs(self.statement.design(point)[None])
        return {
            **self.statement.report(point, tangent),
            "limit_states": limit_states,
            "outputs": {name: column[0] for name, column in outputs.items()},
            "history": self.history,
        }

    def _values_at(self, point: Array) -> Array:
        return np.asarray(self._values(point[None], self._outputs)[0])

    def _values(self, points: Array, outputs: Outputs) -> Array:
        values = self.statement.values(points, outputs)
        if not self.labels:
            return values
        designs = self.statement.design(points)
        responses = self.problem.respond(self.statement.means(designs), outputs(designs), designs)
        return np.column_stack([values, -(responses.g if self.problem.system else responses.components)])

    def _gradients(self, point: Array) -> Array:
        tangent = self._tangent(point)
        gradients = differences(lambda points: self._values(points, tangent), point)
        here = Program(self._values_at, lambda _: gradients, self.program.lower, self.program.upper)
        self.visited.append(Solution.at(here, point, False))
        if min(self.visited, key=lambda solution: solution.rank) is self.visited[-1]:
            state = {"design": self.statement.named(point), "cost": self.visited[-1].values[0]}
            self.history.append({"calls": self.problem.calls, **state})
            self.problem.report(Result("incomplete", "optimising", details={**state, "history": self.history}))
        return gradients

    def _afford(self, calls: int) -> None:
        if self.problem.calls + calls > self.options.max_calls:
            raise _OutOfCalls

    def _outputs(self, designs: Array) -> Mapping[str, Array]:
        if not self.needs_model:
            return {}
        names = self.problem.evaluator.outputs
        new = np.array([design for design in designs if design.tobytes() not in self._known])
        if len(new):
            self._afford(len(new))
            outputs = self.problem.evaluate(self.statement.means(new), new).outputs
            rows = np.column_stack([outputs[name] for name in names])
            self._known.update(zip((design.tobytes() for design in new), rows, strict=True))
        return dict(zip(names, np.transpose([self._known[design.tobytes()] for design in designs]), strict=True))

    def _tangent(self, point: Array) -> Outputs:
        """The outputs to first order about a point: formulas of them are then cheap to differentiate."""
        key, design = point.tobytes(), self.statement.design(point)
        if key not in self._tangents:
            centre = self._outputs(design[None])
            slopes = self._slopes(design) if self.needs_model else {}
            self._tangents[key] = lambda designs: {
                name: value + (designs - design) @ slopes[name] for name, value in centre.items()
            }
        return self._tangents[key]

    def _slopes(self, design: Array) -> dict[str, Array]:
        problem, statement = self.problem, self.statement
        width = statement.upper - statement.lower
        steps = self.options.step * np.minimum(
            np.where(statement.lower > 0, design, np.maximum(np.abs(design), width / 100)), width
        )
        steps = np.where(design + steps <= statement.upper, steps, -steps)
        if problem.evaluator.has_gradients:
            means = statement.means(np.vstack([design, design + np.diag(steps)]))
            chain = np.vstack([(means[1:] - means[0]).T / steps, np.eye(len(design))])
            direct = problem.evaluate(means[:1], design, gradients=True).output_gradients or {}
            return {name: rows[0] @ chain for name, rows in direct.items()}
        ahead = design + np.diag(steps)
        failed = np.isnan(list(self._outputs(ahead).values())).any(axis=0)
        behind = np.clip(design - np.diag(steps * (failed | self.central)), statement.lower, statement.upper)
        ahead[failed] = design
        first, last = self._outputs(behind), self._outputs(ahead)
        with np.errstate(all="ignore"):
            return {name: (last[name] - first[name]) / (ahead - behind).diagonal() for name in first}


def run(problem: Problem, options: OptimizeOptions) -> Result:
    search = _Search(problem, options)
    start = search.statement.start
    try:
        best = search.solve(start)
        if not best.feasible:
            for other in space_filling(_OTHER_STARTS, len(start), problem.streams.generator("starts")):
                best = min(best, search.solve(other), key=lambda solution: solution.rank)
                if best.feasible:
                    break
        details = search.details(best)
    except _OutOfCalls:
        details = {"design": search.statement.named(start), "cost": None, "history": search.history}
        if search.visited:
            details = search.details(min(search.visited, key=lambda solution: solution.rank))
        return Result("not_converged", f"stopped at max_calls = {options.max_calls}; raise it", details=details)
    doubt = _doubt(best, [*options.subject_to, *search.labels])
    return Result("not_converged" if doubt else "converged", doubt, details=details)


def _doubt(best: Solution, labels: list[str]) -> str | None:
    if not np.isfinite(best.values).all():
        return "the model or a formula has no value at any starting design; move the start"
    if not best.feasible:
        broken = [label for label, value in zip(labels, best.values[1:], strict=True) if value > 0]
        return f"infeasible: no design was found that meets {', '.join(broken)}; widen the bounds or relax it"
    if not best.stationary:
        return (
            "the design is feasible, but the optimiser could not show it to be a minimum: "
            "the model may fail beside it, or be noisy; narrow the bounds, or raise step"
        )
    return None


def cost(problem: Problem, options: OptimizeOptions) -> Cost:
    if not _Search(problem, options).needs_model:
        return Cost(0, exact=True)
    each = 2 if problem.evaluator.has_gradients else 2 + len(problem.design)
    return Cost(min(20 * each, options.max_calls))


METHOD = Method(OptimizeOptions, run, cost, check=check_design_problem, limit_states="optional", needs_variables=False)
