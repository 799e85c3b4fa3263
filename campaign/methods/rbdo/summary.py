"""The results of `rbdo`, and the status that they deserve."""

from typing import Any

import numpy as np

from campaign.methods.journal import Record
from campaign.methods.rbdo.rounds import Course
from campaign.methods.rbdo.surrogate import Surrogates
from campaign.methods.rbdo.verification import Verdict
from campaign.result import Result, Status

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
    outputs, unmet = surrogates.at_means, []
    if statement.outputs:  # the cost and the constraints are stated from the model itself
        design = statement.design(last["point"])[None]
        responses = statement.problem.evaluate(statement.means(design), design)
        errors = {name: responses.outputs[name] - value for name, value in surrogates.at_means(design).items()}
        names = statement.problem.values(responses)

        def outputs(designs: Any) -> dict[str, Any]:  # type: ignore[misc]
            return {name: value + errors[name] for name, value in surrogates.at_means(designs).items()}

        for constraint in statement.constraints:
            lesser, greater = constraint.lesser(names), constraint.greater(names)
            slack = _OUTPUT_TOLERANCE * np.maximum(np.abs(lesser), np.abs(greater))
            if not constraint.names.isdisjoint(statement.outputs) and not np.all(lesser <= greater + slack):
                unmet.append(constraint.text)
        unmet += ["a finite cost"] * (not np.isfinite(statement.cost(names)).all())
    governing = min(
        verdicts,
        key=lambda v: (
            (v.least_beta if v.beta is None else v.beta) - v.requirement.target + 100 * (v.beta is None and v.safe)
        ),
    )
    limit_states = {verdict.requirement.name: verdict.fields() for verdict in verdicts}
    for verdict, slopes in zip(verdicts, last["slopes"], strict=True):
        if verdict.active:
            by_name = dict(zip(statement.problem.design, slopes.tolist(), strict=True))
            limit_states[verdict.requirement.name]["beta_gradient"] = by_name
    return governing.estimate.result(
        *_status(course, verdicts, unmet),
        **statement.report(last["point"], outputs),
        governing=governing.requirement.name,
        limit_states=limit_states,
        history=progress(course, "").history,
        validation=surrogates.validation(governing.requirement),
    )


def _status(course: Course, verdicts: list[Verdict], unmet: list[str]) -> tuple[Status, str | None]:
    for verdict in verdicts:
        name, target = verdict.requirement.name, verdict.requirement.target
        if verdict.safe:
            continue
        if verdict.undecided:
            return "incomplete", (
                f"runs of the model failed while {name} was verified, and if they are failures beta may be as low as "
                f"{verdict.least_beta:.2f}; mend the model and use --retry-failed"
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
    betas = np.add(record["aims"], record["excess"])
    j = int(np.argmin(record["excess"]))
    return {
        "calls": record["calls"],
        "cost": record["cost"],
        "design": course.space.statement.named(record["point"]),
        "beta": betas[j],
        "beta_bounds": [betas[j] - record["doubt"][j], betas[j] + record["doubt"][j]],
        "betas": dict(zip(names, betas.tolist(), strict=True)),
    }
