"""The results of `rbdo`, and the status that they deserve."""

import math
from dataclasses import replace

import numpy as np

from campaign.methods.learning.learner import Learner
from campaign.methods.learning.rounds import Round
from campaign.methods.learning.summary import SCATTERED
from campaign.methods.optimization.design_problem import Outputs
from campaign.methods.problem import Array
from campaign.methods.rbdo.search import DesignGoal, SearchState
from campaign.methods.rbdo.subproblem import at_means
from campaign.methods.rbdo.verification import Verification
from campaign.result import Status
from campaign.results.design import RbdoResult, RbdoStep, VerifiedLimitState

_FAR = 40.0  # beyond this index a probability underflows
_OUTPUT_TOLERANCE = 2e-3  # of a constraint's sides, where it was met on a surrogate of an output


def progress(learner: Learner[SearchState], goal: DesignGoal, message: str) -> RbdoResult:
    history = [_entry(goal, each) for each in learner.rounds]
    last = history[-1]
    return RbdoResult(
        "incomplete",
        message,
        beta=last["beta"],
        design=last["design"],
        cost=last["cost"],
        history=history,
        reused=learner.reused,
    )


def without_verdict(learner: Learner[SearchState], goal: DesignGoal) -> RbdoResult:
    """For a search that ended at an infeasible design, or could not begin."""
    if not learner.rounds:
        message = (
            f"the model failed at nearly all of the first {learner.problem.calls} points; mend it, or narrow the bounds"
        )
        return RbdoResult(
            "not_converged", message, design=goal.problem.named(goal.problem.start), cost=None, history=[]
        )
    labels = [*goal.options.subject_to, *(f"beta >= {r.target:g} for {r.name}" for r in goal.requirements)]
    broken = ", ".join(
        label for label, is_broken in zip(labels, learner.rounds[-1].state.broken, strict=True) if is_broken
    )
    message = f"infeasible: no design was found that meets {broken}; widen the bounds or relax it"
    if not broken:
        message = "the cost or a constraint has no value at the design; move the start, or narrow the bounds"
    elif not learner.settled:
        message = (
            f"no design that meets {broken} was found in max_calls = {goal.options.max_calls}; it may be infeasible"
        )
    return replace(progress(learner, goal, message), status="not_converged", beta=None)


def conclusion(learner: Learner[SearchState], goal: DesignGoal, found: Verification) -> RbdoResult:
    verdicts = found.verdicts
    state, limit_states = learner.rounds[-1].state, {}
    outputs, unmet = _checked_outputs(learner, goal, state.point)
    for j, verdict in enumerate(verdicts):
        fields: VerifiedLimitState = {
            **verdict.estimate.fields(),
            "target_beta": verdict.requirement.target,
            "active": verdict.active,
        }
        if verdict.active:
            # The slope by a parameter that the model reads itself is only as good as the optimiser needed.
            named = zip(learner.problem.design, state.slopes[j].tolist(), learner.space.direct, strict=True)
            fields["beta_gradient"] = {name: slope for name, slope, direct in named if not direct}
        limit_states[verdict.requirement.name] = fields
    governing = min(verdicts, key=lambda v: (v.safe, math.inf if v.beta is None else v.beta - v.requirement.target))
    status, message = _status(learner, found, unmet)
    return replace(
        progress(learner, goal, ""),
        status=status,
        message=message,
        **governing.estimate.fields(),
        **goal.problem.report(state.point, outputs),
        governing=governing.requirement.name,
        limit_states=limit_states,
        validation=learner.surrogate.validation(governing.requirement.name, governing.requirement.system),
        unseen=learner.rounds[-1].least_searched,
    )


def _checked_outputs(learner: Learner[SearchState], goal: DesignGoal, point: Array) -> tuple[Outputs, list[str]]:
    """Outputs in formulas, made exact at the design by a run of the model, and what that run does not bear out."""
    problem, surrogate = goal.problem, learner.surrogate
    if not problem.outputs:
        return lambda designs: {}, []
    design = problem.design(point)[None]
    responses = learner.problem.evaluate(problem.means(design), design)
    errors = {name: responses.outputs[name] - y for name, y in at_means(problem, surrogate, design).items()}
    names = learner.problem.values(responses)
    unmet = [] if np.isfinite(problem.cost(names)).all() else ["a finite cost"]
    for constraint in problem.constraints:
        lesser, greater = constraint.lesser(names), constraint.greater(names)
        slack = _OUTPUT_TOLERANCE * np.maximum(np.abs(lesser), np.abs(greater))
        if not constraint.names.isdisjoint(problem.outputs) and not np.all(lesser <= greater + slack):
            unmet.append(constraint.text)
    return lambda designs: {name: y + errors[name] for name, y in at_means(problem, surrogate, designs).items()}, unmet


def _status(learner: Learner[SearchState], found: Verification, unmet: list[str]) -> tuple[Status, str | None]:
    verdicts, correction = found.verdicts, found.correction
    for verdict in verdicts:
        name, target = verdict.requirement.name, verdict.requirement.target
        if verdict.safe:
            continue
        if correction.undecided:
            return "incomplete", (
                f"{correction.undecided} runs gave no value while the design was verified, and as failures they could "
                f'break the target of {name}; mend the model and use --retry-failed, or set model.on_failure = "fail"'
            )
        if found.scattered:
            return "not_converged", f"{SCATTERED}, and as failures they break the target of {name}; mend the model"
        if correction.surprised:
            return (
                "not_converged",
                "runs failed where the surrogate was sure of safety, and it has not learnt why; raise max_calls",
            )
        if verdict.precise:
            return "not_converged", f"{name} was verified at beta = {verdict.beta:.3f}, under its target of {target:g}"
        return "not_converged", f"beta >= {target:g} could not be verified for {name}; raise max_verification_calls"
    if unmet:
        return "not_converged", f"the model itself does not give {', '.join(unmet)} at the design; raise max_calls"
    if not learner.settled:
        limit = learner.settings.max_calls
        return (
            "not_converged",
            f"the design passed its verification, but the search had not ended at max_calls = {limit}; raise it",
        )
    if wasteful := [verdict.requirement.name for verdict in verdicts if verdict.wasteful]:
        return "not_converged", f"the design is safe, but safer than {wasteful[0]} needs, so a cheaper one exists"
    return "converged", None


def _entry(goal: DesignGoal, record: Round[SearchState]) -> RbdoStep:
    """Indices are the surrogate's."""
    state = record.state
    betas, j = np.clip(np.add(state.aims, state.excess), -_FAR, _FAR).tolist(), int(np.argmin(state.excess))
    return {
        "calls": record.calls,
        "cost": state.cost,
        "design": goal.problem.named(state.point),
        "beta": betas[j],
        "beta_bounds": [betas[j] - state.half_widths[j], betas[j] + state.half_widths[j]],
        "betas": {requirement.name: beta for requirement, beta in zip(goal.requirements, betas, strict=True)},
    }
