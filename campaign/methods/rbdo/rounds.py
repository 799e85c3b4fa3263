"""One round: fit the surrogates, move the design, and either settle or choose the next batch."""

from dataclasses import asdict, replace

import numpy as np

from campaign.methods.active_learning import stopping
from campaign.methods.active_learning.component import Effort
from campaign.methods.journal import Record
from campaign.methods.numerics.differences import differences
from campaign.methods.optimization.program import Solution
from campaign.methods.problem import Array
from campaign.methods.rbdo.course import REACH, Course
from campaign.methods.rbdo.landscape import Landscape, Standing
from campaign.methods.rbdo.surrogate import Surrogates
from campaign.methods.sampling.mixture import LobeMixture
from surrogates.experiments import space_filling

_TOLERANCE = 0.04  # on beta
_SHORTFALL = 0.025  # of beta on the surrogate, beyond which a verification would probably be wasted
_STEADY = 1.5e-3  # the relative change of cost in a round
_CONFIRMATIONS = 2
_JITTER = 0.02
_RESELECT, _RESELECT_SURPRISED = 1.3, 1.1  # growth in runs after which each Kriging's form is chosen again
_LAST_LOOK = 5  # times the samples
_OTHER_STARTS, _MOST_JUMPS = 4, 3


def decide(course: Course) -> Record:
    """All that later rounds need of this one; `x` is empty if the design is ready to be verified."""
    return _Round(course).decide()


class _Round:
    def __init__(self, course: Course) -> None:
        self.course, self.statement = course, course.space.statement
        self.generator = self.statement.problem.streams.generator("round", len(course.rounds))
        self.state = course.state()
        self.room = course.options.max_calls - course.calls
        # It widens as calls are spent: the errors of a hard problem average out, and verification follows.
        self.tolerance = _TOLERANCE * (1 + (course.calls / 150) ** 2)

    def decide(self) -> Record:
        course, state = self.course, self.state
        self.landscape = self._landscape()
        if course.verified:
            self._take_aim(course.verified)
        solution, standings = self.landscape.descend(state.point, state.reach)
        self._note_move(solution, standings)
        closing = state.streak >= _CONFIRMATIONS or self.room <= 0
        batch = None
        if closing and self.room > 0:
            if not solution.feasible and not state.widened:
                state.widened, batch = True, course.spanning(-1)  # before giving up, look over all the bounds again
            elif len(state.left) < _MOST_JUMPS and (better := self._elsewhere(solution)):
                state.left = [*state.left, solution.point]
                state.streak = 0
                state.reach = REACH
                (solution, standings), closing = better, False
        if closing and batch is None:
            if solution.feasible:
                self.landscape.samples *= _LAST_LOOK
                solution, standings = self.landscape.descend(solution.point, state.reach)
            short = solution.feasible and min(standing.excess for standing in standings) < -_SHORTFALL
            if self.room > 0 and (short or any(standing.need(self.tolerance) > 2 for standing in standings)):
                state.streak = 0  # the closer look has found what the quick ones missed
            else:
                batch = np.empty((0, self.statement.problem.dimension)), np.empty((0, len(solution.point)))
        x, designs = batch or self._batch(solution.point, standings)
        return {
            **asdict(state),
            "point": solution.point,
            "cost": solution.values[0],
            "feasible": solution.feasible,
            "broken": solution.values[1:] > 0,
            "settled": state.streak >= _CONFIRMATIONS,
            "mixtures": [[asdict(part) for part in parts] for parts in self.landscape.mixtures],
            "excess": [standing.excess for standing in standings],
            "units": [standing.tail.unit for standing in standings],
            "doubt": [standing.doubt for standing in standings],
            "slopes": None if len(x) else [self._slopes(standing) for standing in standings],
            "calls": course.calls,
            "x": x,
            "designs": designs,
        }

    def _landscape(self) -> Landscape:
        course, state = self.course, self.state
        seen = sum(len(batch.x) for batch in course.runs)
        if state.forecasts:
            self._note_surprises()
        surprised = any(abs(surprise) > 3 for recent in state.surprises for surprise in recent[-1:])
        growth = _RESELECT_SURPRISED if surprised else _RESELECT
        effort: Effort = "select" if seen >= growth * state.selected else "refit"
        surrogates = Surrogates.fit(course.space, course.runs, state.surrogates, effort)
        state.surrogates = surrogates.record()
        state.selected = seen if effort == "select" else state.selected
        margins = [
            surrogates.margin(requirement, stopping.inflation(surprises))
            for requirement, surprises in zip(course.requirements, state.surprises, strict=True)
        ]
        mixtures = [[LobeMixture(**part) for part in parts] for parts in state.mixtures]
        samples = 4000 + 150 * min(self.statement.problem.dimension, 20)
        return Landscape(surrogates, margins, state.aims, mixtures, course.options, samples, self.generator)

    def _note_surprises(self) -> None:
        """The errors of the last forecasts, over the deviations that Kriging claimed for them."""
        course, surprises = self.course, self.state.surprises
        before = Surrogates.fit(course.space, course.runs[:-1], self.state.surrogates, "rebuild")
        batch = course.runs[-1]
        for row, j in enumerate(self.state.forecasts):
            requirement, margin = course.requirements[j], before.margin(course.requirements[j])
            mean, std = margin.predict(course.space.rows(batch.x[[row]], batch.design[[row]]))
            error = margin.observe(batch.components[[row]][:, requirement.columns]) - mean
            surprises[j] += (error / std)[np.isfinite(error)].tolist()
        self.state.surprises, self.state.forecasts = [recent[-10:] for recent in surprises], []

    def _take_aim(self, verified: list[float | None]) -> None:
        """Allows for what the surrogate, though it has now seen the verification's runs, still has wrong."""
        standings, aims = self.landscape.assess(self.state.point), list(self.state.aims)
        for j, (requirement, standing, beta) in enumerate(
            zip(self.course.requirements, standings, verified, strict=True)
        ):
            if beta is not None and abs(standing.excess) < 1:
                aims[j] = requirement.target + float(np.clip(aims[j] + standing.excess - beta, -0.5, 0.5))
        self.landscape.aims = aims
        self.state.aims = aims
        self.state.streak = 0
        self.state.reach = REACH

    def _note_move(self, solution: Solution, standings: list[Standing]) -> None:
        state, step = self.state, solution.point - self.state.point
        slope = np.linalg.norm(differences(self.landscape.deterministic, solution.point, 1e-3)[0])
        size = max(abs(solution.values[0]), 0.1 * float(slope))
        free = bool(np.abs(step).max() < 0.9 * state.reach)
        steady = abs(solution.values[0] - state.cost) <= _STEADY * size * self.tolerance / _TOLERANCE
        sure = all(standing.need(self.tolerance) <= 1 for standing in standings)
        back = step @ state.step < -0.5 * np.linalg.norm(step) * np.linalg.norm(state.step)
        reach = max(state.reach / 2, 0.02) if back and not free else state.reach * (1 if free else 1.5)
        calm = free and sure and (steady or not solution.feasible)
        state.step = step
        state.reach = min(reach, REACH)
        state.streak = state.streak + 1 if calm else 0

    def _elsewhere(self, here: Solution) -> tuple[Solution, list[Standing]] | None:
        """A clearly better design that the surrogates promise from another start."""
        starts = [*self.state.left, *space_filling(_OTHER_STARTS, len(here.point), self.generator)]
        bar = (0.0, here.values[0] - 0.01 * abs(here.values[0])) if here.feasible else (here.violation / 2, 0.0)
        best = None
        for start in starts:
            other = replace(self.landscape, mixtures=[list(parts) for parts in self.landscape.mixtures], samples=2000)
            solution, standings = other.descend(start, 1.0)
            if solution.rank < bar and np.abs(solution.point - here.point).max() > 0.05:
                bar, best = solution.rank, (solution, standings, other.mixtures)
        if best is None:
            return None
        self.landscape.mixtures = best[2]
        return best[:2]

    def _batch(self, point: Array, standings: list[Standing]) -> tuple[Array, Array]:
        course, statement = self.course, self.statement
        size = min(course.options.batch or 1 + course.calls // 30, self.room)
        needs = np.array([standing.need(self.tolerance) for standing in standings]) + 1e-300
        shares = np.zeros(len(needs), dtype=int)
        for _ in range(size):
            shares[np.argmax(np.sqrt(needs) / (shares + 1))] += 1
        lessons = {j: standings[j].lessons(shares[j], self.generator) for j in np.flatnonzero(shares).tolist()}
        self.state.forecasts = [j for j, u in lessons.items() for _ in u]
        design = statement.design(point)
        x = statement.problem.joint_at(design).from_standard(np.vstack(list(lessons.values())))
        # Runs at one design would teach nothing of the slope by a parameter that the model reads itself.
        shifts = _JITTER * course.space.direct * self.generator.uniform(-1, 1, (len(x), len(point)))
        designs = statement.design(1 - np.abs(1 - np.abs(point + shifts)))
        if statement.outputs and (len(x) < self.room):
            return np.vstack([x, statement.means(design[None])]), np.vstack([designs, design])
        return x, designs

    def _slopes(self, standing: Standing) -> Array:
        """Of beta by each design parameter, in its own units."""
        tail, statement = standing.tail, self.statement
        by_point = tail.gradient(tail.anchor, score=True) / tail.unit
        return np.asarray(by_point / differences(statement.design, tail.anchor).diagonal())
