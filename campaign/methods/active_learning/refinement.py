"""The loop of adaptive Kriging. A round is one journal step, so a resumed run refits nothing."""

from dataclasses import replace
from functools import partial

import numpy as np

from campaign.methods.active_learning import exploration
from campaign.methods.active_learning.decision import decide
from campaign.methods.active_learning.features import Features
from campaign.methods.active_learning.state import Plan, State
from campaign.methods.active_learning.surrogate import Observations
from campaign.methods.journal import Record
from campaign.methods.problem import Problem
from campaign.methods.systems import as_system

_FEWEST_VALUES = 4


def refine(problem: Problem, plan: Plan) -> State:
    """Until the stopping rule holds or the calls are spent; no rounds at all if hardly any run gave a value."""
    problem = as_system(problem)
    features = Features(problem)
    first = problem.journal.step(lambda: exploration.initial_design(problem, features, plan.batch or 1, plan.max_calls))
    seen = Observations.of(first["u"], problem.evaluate(first["x"], planned=True))
    state = State(problem, plan, features, seen, first["reused"])
    while np.sum(~state.seen.failed) >= _FEWEST_VALUES:
        step = problem.journal.step(partial(decide, state))
        state = replace(state, rounds=(*state.rounds, step))
        if not len(step["u"]):
            break
        problem.report(state.estimate.result("incomplete", "the surrogate is still learning", **state.details()))
        new = Observations.of(step["u"], problem.evaluate(step["x"], planned=True))
        state = replace(state, seen=state.seen + new, surprises=(*state.surprises, *_surprises(problem, step, new)))
    return state


def _surprises(problem: Problem, step: Record, new: Observations) -> list[float]:
    """The errors at the new points from the margin, in the standard deviations that Kriging gave there."""
    rows = slice(len(step["expected"]))
    errors = (problem.combine(new.components[rows]) - step["expected"]) / step["deviation"]
    return [float(error) for error in errors if np.isfinite(error)]
