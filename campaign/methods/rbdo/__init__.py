"""Reliability-based design on adaptive Kriging (Dubourg, Bourinet and Sudret 2017, section 3)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from campaign.methods.journal import Record
from campaign.methods.method import Cost, Method
from campaign.methods.optimization.design_problem import DesignProblem
from campaign.methods.problem import Array, Problem, Responses
from campaign.methods.rbdo.augmented import AugmentedSpace
from campaign.methods.rbdo.course import Course
from campaign.methods.rbdo.options import RbdoOptions, check, requirements
from campaign.methods.rbdo.rounds import decide
from campaign.methods.rbdo.summary import conclusion, progress, without_verdict
from campaign.methods.rbdo.surrogate import Surrogates, failure_region
from campaign.methods.rbdo.verification import Verification
from campaign.result import Result

_VERIFICATIONS = 4
_SPANNINGS = 4
_MOST_LESSONS = 150  # runs of a verification that the surrogates then learn from


def run(problem: Problem, options: RbdoOptions) -> Result:
    course = Course(AugmentedSpace(DesignProblem(problem, options)), options, requirements(problem, options))
    if not _begin(course):
        message = f"the model failed at nearly all of the first {problem.calls} points; mend it, or narrow the bounds"
        details: dict[str, Any] = {"design": course.space.statement.named(course.space.statement.start), "cost": None}
        return Result("not_converged", message, details={**details, "history": [], "verification_calls": 0})
    verification_calls, safe = 0, None
    for attempt in range(1, _VERIFICATIONS + 1):
        last = _settle(course)
        if not last["feasible"]:
            result = without_verdict(course)
            break
        surrogates = Surrogates.fit(course.space, course.runs, last["surrogates"], "rebuild")
        before = problem.calls
        problem.report(so_far := progress(course, "verifying the design"))
        checks = [Verification(course, surrogates, j, so_far) for j in range(len(course.requirements))]
        verdicts = [each.verdict() for each in checks]
        result = conclusion(course, surrogates, verdicts)
        verification_calls += problem.calls - before
        if all(verdict.safe for verdict in verdicts):
            safe = result
            if all(verdict.on_target or (attempt > 1 and not verdict.wasteful) for verdict in verdicts):
                break
        course.runs.append(_lessons(problem, [runs for each in checks for runs in each.runs]))
        course.verified = [verdict.beta if verdict.precise else None for verdict in verdicts]
        # Runs that fail here and there cannot be designed away; another verification could only be luckier.
        if result.status == "incomplete" and not len(failure_region(course.space, course.runs)):
            break
        if attempt > 1 and any(verdict.active and not verdict.precise for verdict in verdicts):
            break
    result = safe or result
    details = {**result.details, "verification_calls": verification_calls}
    return replace(result, calls=problem.calls - verification_calls, details=details)


def _evaluate(course: Course, x: Array, designs: Array) -> None:
    course.runs.append(course.space.statement.problem.evaluate(x, designs, planned=True))
    course.calls += len(x)


def _begin(course: Course) -> bool:
    """Spans the augmented space until enough runs have given values to fit to."""
    problem = course.space.statement.problem
    for key in range(_SPANNINGS):
        batch = problem.journal.step(partial(_spanning, course, key))
        _evaluate(course, batch["x"], batch["designs"])
        usable = sum(int(np.sum(~runs.failed)) for runs in course.runs)
        if 2 * usable >= course.first_size or course.calls >= course.options.max_calls:
            break
    return usable >= 4


def _spanning(course: Course, key: int) -> Record:
    return dict(zip(("x", "designs"), course.spanning(key), strict=True))


def _settle(course: Course) -> Record:
    problem = course.space.statement.problem
    while True:
        course.rounds.append(last := problem.journal.step(partial(decide, course)))
        course.verified = None
        problem.report(progress(course, "refining the surrogates"))
        if not len(last["x"]):
            return last
        _evaluate(course, last["x"], last["designs"])


def _lessons(problem: Problem, runs: list[Responses]) -> Responses:
    """Distinct runs of a verification, evenly from all of it, so that Kriging stays quick."""
    x = np.vstack([batch.x for batch in runs])
    rows = np.sort(np.unique(x, axis=0, return_index=True)[1])
    rows = rows[:: -(-len(rows) // _MOST_LESSONS)]
    outputs = {name: np.concatenate([batch.outputs[name] for batch in runs])[rows] for name in runs[0].outputs}
    return problem.respond(x[rows], outputs, runs[0].design[0])


def cost(problem: Problem, options: RbdoOptions) -> Cost:
    inputs = len(problem.read_names & {*problem.variables, *problem.design})
    return Cost(min(10 + 2 * inputs**2, options.max_calls) + 50 * len(requirements(problem, options)))


METHOD = Method(RbdoOptions, run, cost, check=check, limit_states="each")
