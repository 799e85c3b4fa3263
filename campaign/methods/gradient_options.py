"""The choice between a model's own derivatives and finite differences."""

from typing import Literal

from pydantic import Field

from campaign.methods.method import Options
from campaign.methods.problem import Problem


class GradientOptions(Options):
    gradient: Literal["model", "finite_difference"] | None = Field(
        None, description="Where derivatives come from; by default the model, if it has them."
    )


def uses_model_gradients(problem: Problem, options: GradientOptions) -> bool:
    return problem.evaluator.has_gradients and options.gradient != "finite_difference"


def check_gradient(problem: Problem, options: GradientOptions) -> dict[str, str]:
    if options.gradient == "model" and not problem.evaluator.has_gradients:
        return {"gradient": 'this model has no derivatives; use "finite_difference", or leave the key out'}
    return {}
