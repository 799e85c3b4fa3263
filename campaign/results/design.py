"""Results of the methods that find a design."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

from campaign.results.records import ByName, EstimateFields, Interval
from campaign.results.surrogate import SurrogateResult, Unseen
from campaign.results.typed import TypedResult, reported


class Constraint(TypedDict):
    constraint: str
    margin: float | None
    active: bool


class DesignStep(TypedDict):
    calls: int
    cost: float | None
    design: ByName


class RbdoStep(DesignStep):
    """The indices are the surrogate's; `beta` is that of the limit state that governs."""

    beta: float | None
    beta_bounds: Interval
    betas: ByName


class Margin(TypedDict):
    """A limit state at the means."""

    g: float | None
    active: bool


class VerifiedLimitState(EstimateFields):
    target_beta: float
    active: bool
    beta_gradient: NotRequired[ByName]


class DesignResult(TypedResult):
    design: ByName = reported()
    cost: float | None = reported()
    constraints: list[Constraint] = reported()
    history: Sequence[DesignStep] = reported()


class OptimizeResult(DesignResult, method="optimize"):
    title = "Deterministic design"

    limit_states: dict[str, Margin] = reported()
    outputs: dict[str, float | None] = reported()


class RbdoResult(DesignResult, SurrogateResult, method="rbdo"):
    title = "Reliability-based design"

    history: Sequence[RbdoStep] = reported()
    reused: int = reported()
    unseen: Unseen | None = reported()
    governing: str = reported()
    limit_states: dict[str, VerifiedLimitState] = reported()
    verification_calls: int = reported()
    """Evaluations besides `calls`."""
