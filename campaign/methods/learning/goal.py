"""What a method tells the learner: which signs it needs to know, how well, and what it may spend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
from pydantic import Field

from campaign.methods.learning.bounds import Margin
from campaign.methods.learning.criteria import Criterion
from campaign.methods.learning.runs import Batch
from campaign.methods.learning.surrogate import Components, Surrogate, View
from campaign.methods.method import Options
from campaign.methods.problem import Array

State = TypeVar("State")


class LearningOptions(Options):
    escape_probability: float = Field(
        0.01,
        ge=0.001,
        le=1,
        description="The largest chance that a failure region which matters escapes the probes; 1 spares them.",
    )


@dataclass(frozen=True)
class Target:
    """One system of limit states, whose sign a goal needs to know."""

    system: Components
    margin: Margin
    pf: float
    """The probability that other failure regions are measured against."""
    need: float
    """The width of the margin over the one that would do."""
    active: bool = True
    """Whether the answer moves with it."""

    @property
    def view(self) -> View:
        """About g = 0, whatever the level of the margin."""
        return replace(self.margin.view, level=0.0)


@dataclass(frozen=True)
class Assessment(Generic[State]):
    state: State
    """All that the goal needs of this round later."""
    design: Array
    targets: Sequence[Target]
    steady: bool
    """Whether the answer is that of the round before."""
    feasible: bool = True
    arrived: bool = True
    """Whether the design has stopped short of its move limit."""

    @property
    def need(self) -> float:
        return max(target.need for target in self.targets)


class Goal(Protocol[State]):
    state_type: ClassVar[type]

    def designs(self, count: int, generator: np.random.Generator) -> Array:
        """For the first runs."""

    def assess(
        self, surrogate: Surrogate, last: State | None, generator: np.random.Generator, thorough: bool
    ) -> Assessment[State]: ...

    def placed(self, u: Array, state: State, generator: np.random.Generator) -> Batch:
        """The runs that learn about these points of standard space."""


@dataclass(frozen=True)
class Settings:
    batch: int | None
    default_batch: Callable[[int], int]
    """The points of a round, after so many calls."""
    max_calls: int
    escape_probability: float
    criterion: Criterion = "variance_reduction"
    outputs: tuple[str, ...] = ()
    """To be learnt beside the limit states."""
