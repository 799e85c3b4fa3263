"""Results that say which inputs matter."""

from typing import Literal, TypedDict

from campaign.results.records import ByName, Sensitivities
from campaign.results.surrogate import SurrogateResult
from campaign.results.typed import TypedResult, reported


class Interaction(TypedDict):
    between: list[str]
    index: float


class SobolIndices(TypedDict):
    """Of one output, with the facts of the polynomial chaos that they were read from."""

    first_order: ByName
    total: ByName
    second_order: list[Interaction]
    mean: float
    variance: float
    loo_error: float
    terms: int
    degree: int


class SensitivityResult(TypedResult, method="sensitivity"):
    title = "Sensitivity at the means"

    sensitivities: dict[str, Sensitivities] = reported()
    gradient: Literal["model", "finite_difference"] = reported()


class SobolResult(SurrogateResult, method="sobol"):
    title = "Sobol indices"

    indices: dict[str, SobolIndices] = reported()
    loo_error: float = reported()
    """Of the output that is fitted worst."""
