"""The options of `rbdo`, and the probabilistic constraints that they define."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from campaign.errors import suggestion
from campaign.methods.optimization.design_problem import DesignOptions, check_design_problem
from campaign.methods.problem import Problem

HIGHEST_BETA = 7.5
Beta = Annotated[float, Field(ge=0, le=HIGHEST_BETA, strict=True)]


class RbdoOptions(DesignOptions):
    target_beta: Beta | dict[str, Beta] = Field(
        description="The least reliability index: one for all limit states, or a table with one for each."
    )
    batch: int | None = Field(
        None, ge=1, le=1000, description="Evaluations a round. By default one, and more as the calls grow."
    )
    max_calls: int = Field(500, ge=10, le=5000, description="The most evaluations, verification apart.")
    target_cov: float = Field(0.05, ge=0.005, le=0.2, description="The c.o.v. to which pf is verified.")
    max_verification_calls: int = Field(
        1000, ge=30, le=10**6, description="The most evaluations that one verification of a limit state takes."
    )
    pf_gradient: Literal["pathwise", "score"] = Field(
        "pathwise", description="How pf is differentiated by means: through the surrogate, or the score function."
    )

    @field_validator("target_beta", mode="wrap")
    @classmethod
    def _number_or_table(cls, given: Any, validate: Any) -> Any:
        try:
            return validate(given)
        except ValueError:
            raise ValueError(
                f"give a number from 0 to {HIGHEST_BETA}, or one for each limit state, as in {{ g1 = 3, g2 = 4 }}"
            ) from None


@dataclass(frozen=True)
class Requirement:
    """A limit state, or the system of them all, and the index that it must reach."""

    name: str
    columns: tuple[int, ...]
    target: float


def requirements(problem: Problem, options: RbdoOptions) -> list[Requirement]:
    names, target = list(problem.limit_states), options.target_beta
    if isinstance(target, dict):
        return [Requirement(name, (j,), target[name]) for j, name in enumerate(names)]
    if problem.system:
        return [Requirement(problem.system, tuple(range(len(names))), target)]
    return [Requirement(name, (j,), target) for j, name in enumerate(names)]


def check(problem: Problem, options: RbdoOptions) -> dict[str, str]:
    faults = check_design_problem(problem, options)
    if isinstance(targets := options.target_beta, dict):
        names = problem.limit_states
        if problem.system:
            faults["target_beta"] = "a system has one probability of failure; give one number"
        elif unknown := [name for name in targets if name not in names]:
            faults["target_beta"] = (
                f"{unknown[0]!r} is no limit state of this analysis; {suggestion(unknown[0], names)}"
            )
        elif missing := [name for name in names if name not in targets]:
            faults["target_beta"] = f"has no target for {', '.join(missing)}; give one for each limit state"
    if problem.read_names.isdisjoint(problem.variables):
        faults.setdefault("", 'no limit state depends on a random variable; use method = "optimize"')
    return faults
