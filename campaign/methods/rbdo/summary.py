"""The results of `rbdo`, and the status that they deserve."""

import math
from typing import Any

import numpy as np

from campaign.methods.journal import Record
from campaign.methods.optimization.design_problem import DesignProblem, Outputs
from campaign.methods.problem import Array
from campaign.methods.rbdo.course import Course
from campaign.methods.rbdo.surrogate import Surrogates
from campaign.methods.rbdo.verification import Verdict
from campaign.result import Result, Status

_FAR = 40.0  # beyond this index a probability underflows
_OUTPUT_TOLERANCE = 2e-3  # of a constraint's sides, where it was met on a surrogate of an output


def progress(course: Course, message: str) -> Result:
    history = [_entry(course, record) for record in course.rounds]
    details = {"design": history[-1]["design"], "cost": history[-1]["cost"], "history": history}
    return Result("incomplete", message, beta=history[-1]["beta"], details=details)


def without_verdict(course: Course) -> Result:
    """For a search that ended at an infeasible design."""
    last, options = course.rounds[-1], course.options
    labels = [*options.subject_to, *(f"beta >= {r.target:g} for {r.name}" for r in course.requirements)]
    broken = ", ".join(label for label, is_broken in zip(labels, last["broken"], strict=True) if is_broken)
    message = f"infeasible: no design was found that meets {broken}; widen the bounds or relax it"
    if not broken:
        message = "the cost or a constraint has no value at the design; move the start, or narrow the bounds"
    elif not last["settled"]:
        message = f"no design that meets {broken} was found in max_calls = {options.max_calls}; it may be infeasible"
    return Result("not_converged", message, details=progress(course, message).details)


def conclusion(course: Course, surrogates: Surrogates, verdicts: list[Verdict]) -> Result:
    statement, last = course.space.statement, course.rounds[-1]
    outputs, unmet = _checked_outputs(statement, surrogates, last["point"])
    governing = min(verdicts, key=_spare)
    limit_states = {verdict.requirement.name: verdict.fields() for verdict in verdicts}
    for verdict, slopes in zip(verdicts, last["slopes"], strict=True):
        if verdict.active:
            # The slope by a parameter that the model reads itself is only as good as the optimiser needed.
            named = zip(statement.problem.design, slopes.tolist(), course.space.direct, strict=True)
            by_name = {name: slope for name, slope, direct in named if not direct}
            limit_states[verdict.requirement.name]["beta_gradient"] = by_name
    return governing.estimate.result(
        *_status(course, verdicts, unmet),
        **statement.report(last["point"], outputs),
        governing=governing.requirement.name,
        limit_states=limit_states,
        history=progress(course, "").history,
        validation=surrogates.validation(governing.requirement),
    )


def _spare(verdict: Verdict) -> tuple[bool, float]:
    return verdict.safe, math.inf if verdict.beta is None else verdict.beta - verdict.requirement.target


def _checked_outputs(statement: DesignProblem, surrogates: Surrogates, point: Array) -> tuple[Outputs, list[str]]:
    """Outputs in formulas, made exact at the design by a run of the model, and what that run does not bear out."""
    if not statement.outputs:
        return surrogates.at_means, []
    design = statement.design(point)[None]
    responses = statement.problem.evaluate(statement.means(design), design)
    errors = {name: responses.outputs[name] - value for name, value in surrogates.at_means(design).items()}
    names = statement.problem.values(responses)
    unmet = [] if np.isfinite(statement.cost(names)).all() else ["a finite cost"]
    for constraint in statement.constraints:
        lesser, greater = constraint.lesser(names), constraint.greater(names)
        slack = _OUTPUT_TOLERANCE * np.maximum(np.abs(lesser), np.abs(greater))
        if not constraint.names.isdisjoint(statement.outputs) and not np.all(lesser <= greater + slack):
            unmet.append(constraint.text)
    return lambda designs: {name: y + errors[name] for name, y in surrogates.at_means(designs).items()}, unmet


def _status(course: Course, verdicts: list[Verdict], unmet: list[str]) -> tuple[Status, str | None]:
    for verdict in verdicts:
        name, target = verdict.requirement.name, verdict.requirement.target
        if verdict.safe:
            continue
        if verdict.undecided:
            return "incomplete", (
                f"{verdict.undecided} runs gave no value while {name} was verified, and as failures they could break "
                'its target; mend the model and use --retry-failed, or set model.on_failure = "fail"'
            )
        if verdict.precise:
            return "not_converged", f"{name} was verified at beta = {verdict.beta:.3f}, under its target of {target:g}"
        return "not_converged", f"beta >= {target:g} could not be verified for {name}; raise max_verification_calls"
    if unmet:
        return "not_converged", f"the model itself does not give {', '.join(unmet)} at the design; raise max_calls"
    if wasteful := [verdict.requirement.name for verdict in verdicts if verdict.wasteful]:
        return "not_converged", f"the design is safe, but safer than {wasteful[0]} needs, so a cheaper one exists"
    if not course.rounds[-1]["settled"]:
        limit = course.options.max_calls
        return "not_converged", f"the design is safe, but had not settled at max_calls = {limit}; raise it"
    return "converged", None


def _entry(course: Course, record: Record) -> dict[str, Any]:
    """Indices are the surrogate's."""
    names = [requirement.name for requirement in course.requirements]
    betas = np.clip(np.add(record["aims"], record["excess"]), -_FAR, _FAR)
    j = int(np.argmin(record["excess"]))
    return {
        "calls": record["calls"],
        "cost": record["cost"],
        "design": course.space.statement.named(record["point"]),
        "beta": betas[j],
        "beta_bounds": [betas[j] - record["doubt"][j], betas[j] + record["doubt"][j]],
        "betas": dict(zip(names, betas.tolist(), strict=True)),
    }
