"""Adaptive Kriging (Dubourg, Bourinet and Sudret 2017, section 3.4)."""

from pydantic import Field

from campaign.methods.active_learning.exploration import typical_calls
from campaign.methods.active_learning.refinement import refine
from campaign.methods.active_learning.state import Learning, Plan
from campaign.methods.method import Cost, Method, Options
from campaign.methods.problem import Problem
from campaign.result import Result


class ActiveKrigingOptions(Options):
    batch: int | None = Field(
        None, ge=1, le=500, description="Points a round. By default 4, growing to a tenth of the calls so far."
    )
    max_calls: int = Field(500, ge=5, le=5000, description="The most evaluations of the model, stored ones included.")
    tolerance: float = Field(
        0.15, ge=0.005, le=2, description="The largest ln(upper / lower) of the bounds on pf at which to stop."
    )
    learning: Learning = Field("variance_reduction", description="How the next points are chosen.")


def run(problem: Problem, options: ActiveKrigingOptions) -> Result:
    return refine(problem, Plan(options.batch, options.max_calls, options.tolerance, options.learning)).result()


def cost(problem: Problem, options: ActiveKrigingOptions) -> Cost:
    return Cost(min(typical_calls(problem.dimension), options.max_calls))


METHOD = Method(ActiveKrigingOptions, run, cost)
