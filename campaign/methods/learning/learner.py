"""The learning loop. A round is one journal step, so a resumed run refits nothing."""

from collections.abc import Callable
from functools import cache
from typing import Generic

import numpy as np

from campaign.methods.learning.first_design import FirstDesign, first_design, first_size
from campaign.methods.learning.goal import Goal, Settings, State
from campaign.methods.learning.rounds import Decision, Round
from campaign.methods.learning.runs import Batch, Runs
from campaign.methods.learning.space import Space
from campaign.methods.learning.surrogate import Surrogate
from campaign.methods.problem import Responses

_FEWEST_VALUES = 5  # runs with a value, to fit anything
_FIRST_DESIGNS = 4  # attempts to get them, unless the first gives none
_RETRIED, _NUDGE = 3, 1.001  # the majority decides; a point so little farther out seldom leaves a region
_RESELECT = 1.4  # growth in runs after which forms and regimes are chosen again, which takes ten fits or more


class Learner(Generic[State]):
    """`ask` for points and `tell` their results, in any order, until none are asked or pending; or just `learn`."""

    def __init__(self, space: Space, goal: Goal[State], settings: Settings) -> None:
        self.space, self.problem, self.goal, self.settings = space, space.problem, goal, settings
        width = len(self.problem.limit_states) + len(settings.outputs)
        self.runs = Runs(Batch.empty(space), np.empty((0, width)), np.empty(0, bool))
        self.rounds: list[Round[State]] = []
        self.reused = self.calls = 0
        self._first_designs = self._selected = 0
        self._fit: Callable[[], Surrogate] | None = None

    @property
    def settled(self) -> bool:
        return bool(self.rounds) and self.rounds[-1].purpose == "settled"

    @property
    def surrogate(self) -> Surrogate:
        """That of the last round."""
        assert self._fit is not None
        return self._fit()

    def learn(self, report: Callable[[], None]) -> None:
        while len(batch := self.ask()):
            if self.rounds:
                report()
            self.tell(self.problem.evaluate(batch.x, batch.designs, planned=True))

    def tell(self, responses: Responses, counted: bool = True) -> None:
        """Runs that are not `counted` come from another budget."""
        self.runs += Runs.of(responses, self.settings.outputs)
        self.calls += counted * len(responses.x)

    def ask(self, count: int | None = None, pending: Batch | None = None) -> Batch:
        """About `count` points besides the `pending` ones. The first design, probes and traces come whole."""
        waiting, count = pending or Batch.empty(self.space), count or self.settings.batch
        room = self.settings.max_calls - self.calls - len(waiting)
        if np.count_nonzero(~self.runs.failed) < _FEWEST_VALUES:
            return self._first_design(count or 1, room, waiting)
        size = count or self.settings.default_batch(self.calls)
        runs, last = self.runs, self.rounds[-1] if self.rounds else None
        select = last is None or len(runs) >= _RESELECT * self._selected or last.purpose in ("probe", "settled")
        self._selected = len(runs) if select else self._selected
        self._fit = cache(lambda: Surrogate.fitted(self.space, runs, last.fit if last else None, select))
        generator = self.problem.streams.generator("round", len(self.rounds))

        def decide() -> Round[State]:
            return Decision(self.surrogate, self.goal, self.settings, last, waiting, generator).round(self.calls, size)

        self.rounds.append(self.problem.journal.step(Round[self.goal.state_type], decide))  # type: ignore[name-defined]
        return self.rounds[-1].points

    def sporadic_crashes(self) -> bool:
        """Whether points right beside the first runs without a value do give one. A few runs fit some region anyhow."""
        room, beside = max(self.settings.max_calls - self.calls, 0), Batch.empty(self.space)
        for row in np.flatnonzero(self.runs.failed)[: min(_RETRIED, room)]:
            design = self.runs.points.designs[row]
            beside += Batch.at(self.space, design, _NUDGE * self.runs.points[row : row + 1].near(self.space, design))
        if not len(beside):
            return False
        return bool(Runs.of(self.problem.evaluate(beside.x, beside.designs, planned=True)).failed.mean() < 0.5)

    def _first_design(self, count: int, room: int, pending: Batch) -> Batch:
        hopeless = self._first_designs >= (1 if self.runs.failed.all() else _FIRST_DESIGNS)
        if room <= 0 or (hopeless and not len(pending)):
            return pending[:0]
        generator = self.problem.streams.generator("first design", self._first_designs)
        taken, self._first_designs = self.runs.points + pending, self._first_designs + 1
        first = self.problem.journal.step(
            FirstDesign, lambda: first_design(self.space, self.goal.designs, taken, count, room, generator)
        )
        self.reused += first.reused
        return first.points[:count] if len(pending) else first.points


def typical_calls(space: Space) -> int:
    """For a smooth model: the first design, the probes, and a few points of the margin."""
    return first_size(space) + min(2 + 2 * space.count, 22) + 2 + space.count
