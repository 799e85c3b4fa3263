"""The shapes of the study's own tables. Variables, models, methods and SLURM bring theirs."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, RootModel, model_validator

MAX_VARIABLES = 2_000
MAX_SWEEP = 1_000


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _no_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("should be a number, not nan")
    return value


Number = Annotated[float, BeforeValidator(_no_truth_value), AfterValidator(_no_nan)]
Constant = RootModel[Number]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Heading(Table):
    name: str = Field("study", min_length=1, max_length=200, description="Names the default store.")
    seed: int = Field(0, ge=0, description="Keys every random stream.")


class DesignTable(Table):
    start: Number = Field(description="Where an optimiser starts, and where other analyses stand.")
    lower: Number
    upper: Number

    @model_validator(mode="after")
    def _ordered(self) -> "DesignTable":
        if not (self.lower <= self.start <= self.upper and self.lower < self.upper):
            raise ValueError("needs lower <= start <= upper, with lower under upper; a fixed value is a constant")
        return self


class CorrelationTable(Table):
    between: tuple[str, str] = Field(description="Two variables.")
    pearson: Number = Field(gt=-1, lt=1, description="Their linear correlation.")


class SolveFor(Table):
    key: str = Field(description='A number of the study, such as "constants.a".')
    target_beta: Number
    lower: Number
    upper: Number

    @model_validator(mode="after")
    def _ordered(self) -> "SolveFor":
        if self.lower >= self.upper:
            raise ValueError("needs lower under upper")
        return self


class Variation(Table):
    """Keys of `[analyses.NAME]` that vary the study; the method never sees them."""

    set: dict[str, Any] = Field({}, description="Numbers of the study to change for this analysis, by key.")
    sweep: dict[str, Any] = Field({}, description="Lists of values, by key; every combination is analysed.")
    design_from: str | None = Field(None, description="An earlier analysis, not a sweep, whose design to take.")
    solve_for: SolveFor | None = Field(None, description="Finds the value at which beta meets a target.")


class Stream(Table):
    """The key of `[analyses.NAME]` that names its random numbers."""

    stream: str | None = Field(
        None, min_length=1, description="Draws the random numbers of an analysis of this name; by default its own."
    )
