"""What a search for the design has learnt so far."""

import math
from copy import deepcopy
from dataclasses import dataclass, field, fields

from campaign.methods.journal import Record
from campaign.methods.problem import Array, Responses
from campaign.methods.rbdo.augmented import AugmentedSpace
from campaign.methods.rbdo.options import RbdoOptions, Requirement

REACH = 0.3


@dataclass
class State:
    """What one round hands to the next, through the journal. Lists go by requirement unless they say otherwise."""

    point: Array
    step: Array
    aims: list[float]
    """The indices asked of the surrogates: the targets, until a verification shows a bias."""
    mixtures: list[list[Record]]
    surprises: list[list[float]]
    cost: float = math.inf
    reach: float = REACH
    """The move limit, in the cube."""
    streak: int = 0
    """Rounds in a row in which the design stood still and the surrogates were sure of it."""
    surrogates: Record | None = None
    selected: int = 0
    """The runs that there were when the forms of the surrogates were last chosen."""
    left: list[Array] = field(default_factory=list)
    """Designs that had settled, and were left for a better one."""
    widened: bool = False
    forecasts: list[int] = field(default_factory=list)
    """For each run of the batch, the requirement that asked for it."""


@dataclass
class Course:
    """All that the rounds so far have learnt. Only `runs` is not in the journal."""

    space: AugmentedSpace
    options: RbdoOptions
    requirements: list[Requirement]
    runs: list[Responses] = field(default_factory=list)
    rounds: list[Record] = field(default_factory=list)
    calls: int = 0
    """Verification apart."""
    verified: list[float | None] | None = None
    """What a verification has just found of each index, where the aim should allow for it."""

    @property
    def first_size(self) -> int:
        batch = self.options.batch or 1
        return min(-(-max(2 * self.space.count + 2, 10) // batch) * batch, self.options.max_calls)

    def spanning(self, key: int) -> tuple[Array, Array]:
        generator = self.space.statement.problem.streams.generator("spanning", key)
        x, designs = self.space.spanning(self.first_size, max(r.target for r in self.requirements), generator)
        room = self.options.max_calls - self.calls
        return x[:room], designs[:room]

    def state(self) -> State:
        """A copy, for the next round to change."""
        if self.rounds:
            return State(**{each.name: deepcopy(self.rounds[-1][each.name]) for each in fields(State)})
        start, targets = self.space.statement.start, [requirement.target for requirement in self.requirements]
        return State(start, 0 * start, targets, [[] for _ in targets], [[] for _ in targets])
