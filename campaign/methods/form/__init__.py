"""The first-order reliability method."""

from typing import Literal

from pydantic import Field

from campaign.methods.form.search import Search, default_budget, find_design_points
from campaign.methods.form.summary import first_order_result
from campaign.methods.method import MAX_SAMPLES, Cost, Method, Options
from campaign.methods.problem import Problem
from campaign.methods.standard_space import StandardSpace
from campaign.methods.systems import as_system
from campaign.result import Result


class FormOptions(Options):
    gradient: Literal["model", "finite_difference"] | None = Field(
        None, description="Where derivatives come from; by default the model, if it has them."
    )
    probes: int | None = Field(
        None,
        ge=0,
        le=10_000,
        strict=True,
        description="Points at which to look for other design points; by default about 2 a variable plus 12.",
    )
    max_calls: int | None = Field(
        None, ge=1, le=MAX_SAMPLES, strict=True, description="The most evaluations that the analysis may use."
    )


def search(problem: Problem, space: StandardSpace, options: FormOptions, extra_calls: int = 0) -> Search:
    terms = as_system(problem)
    components = StandardSpace(terms)
    return find_design_points(
        components.components,
        space.dimension,
        problem.streams.generator("design points"),
        system=terms.system,
        gradient=components.linearise if uses_model_gradients(problem, options) else None,
        probes=options.probes,
        max_calls=options.max_calls
        or default_budget(space.dimension, options.probes) * len(terms.limit_states) + extra_calls,
    )


def uses_model_gradients(problem: Problem, options: FormOptions) -> bool:
    return problem.evaluator.has_gradients and options.gradient != "finite_difference"


def run(problem: Problem, options: FormOptions) -> Result:
    space = StandardSpace(problem)
    found = search(problem, space, options)
    return first_order_result(found, problem.joint, space.embed, list(problem.limit_states))


def cost(problem: Problem, options: FormOptions) -> Cost:
    """Five iterations and three gradients for the curvature, then the probes."""
    dimension = StandardSpace(problem).dimension
    gradient = 1 if uses_model_gradients(problem, options) else dimension + 1
    calls = 8 * gradient + (2 * dimension + 12 if options.probes is None else options.probes)
    return Cost(min(calls, options.max_calls or calls))


def check(problem: Problem, options: FormOptions) -> dict[str, str]:
    if options.gradient == "model" and not problem.evaluator.has_gradients:
        return {"gradient": 'this model has no derivatives; use "finite_difference", or leave the key out'}
    return {}


METHOD = Method(FormOptions, run, cost, check=check, point_by_point=True)
