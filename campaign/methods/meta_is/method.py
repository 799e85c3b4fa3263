"""A rough adaptive Kriging, then its correction by true evaluations."""

import math
from dataclasses import replace

from pydantic import Field

from campaign.methods.active_learning.exploration import typical_calls
from campaign.methods.active_learning.refinement import refine
from campaign.methods.active_learning.state import Plan
from campaign.methods.estimates import undecided_message
from campaign.methods.meta_is.correction import correct
from campaign.methods.method import Cost, Method, Options
from campaign.methods.problem import Problem
from campaign.result import Result

_TOLERANCE = 0.4  # from here on, a call does more for the correction than for the surrogate


class MetaIsOptions(Options):
    target_cov: float = Field(0.05, ge=0.002, le=0.5, description="The coefficient of variation of pf to reach.")
    batch: int | None = Field(
        None, ge=1, le=500, description="Points a round of learning; the correction takes multiples of it."
    )
    max_calls: int = Field(
        3000, ge=30, le=10**6, description="The most evaluations of the model; at most half go to the surrogate."
    )


def run(problem: Problem, options: MetaIsOptions) -> Result:
    budget = min(options.max_calls // 2, max(200 + 5 * problem.dimension, 3 * (options.batch or 1)))
    state = refine(problem, Plan(options.batch, budget, _TOLERANCE))
    if not state.rounds:
        return state.result()
    surrogate, learning_calls = state.surrogate(), len(state.seen)
    details = {**state.details(), "learning_calls": learning_calls}
    result = correct(
        state.problem,
        surrogate.predict,
        target_cov=options.target_cov,
        batch=options.batch or 1,
        max_calls=options.max_calls - learning_calls,
        observe=lambda responses: surrogate.observe(responses.components),
        report=lambda so_far: problem.report(replace(so_far, details=details)),
    )
    result = replace(result, details={**details, **result.details})
    if state.undecided:
        # The correction samples near the limit state, and need not meet the runs that failed elsewhere.
        (lower, upper), (least, most) = result.pf_interval or (0.0, 1.0), state.estimate.interval
        message = undecided_message(state.undecided + result.undecided, learning_calls + result.correction_calls)
        return replace(result, status="incomplete", message=message, pf_interval=(min(lower, least), max(upper, most)))
    if result.status == "converged" and not state.explored:
        message = "the calls ran out before the search for unseen failure regions ended; raise max_calls"
        return replace(result, status="not_converged", message=message)
    return result


def cost(problem: Problem, options: MetaIsOptions) -> Cost:
    return Cost(min(typical_calls(problem.dimension) + math.ceil(2.5 / options.target_cov), options.max_calls))


METHOD = Method(MetaIsOptions, run, cost)
