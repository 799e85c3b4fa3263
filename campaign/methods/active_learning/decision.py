"""One round of adaptive Kriging: fit, bound pf, and either stop or choose the next batch."""

from dataclasses import replace

import numpy as np

from campaign.methods.active_learning import exploration, learning, stopping
from campaign.methods.active_learning.component import Effort
from campaign.methods.active_learning.estimator import SMALLEST_PF, Bounds, pf_bounds
from campaign.methods.active_learning.state import State
from campaign.methods.active_learning.surrogate import Surrogate
from campaign.methods.journal import Record
from campaign.methods.problem import Array

_RESELECT, _REFIT = 1.3, 1.03  # growth in points after which the form is chosen, or the scales fitted, again


def decide(state: State) -> Record:
    """All that later rounds need of this one, for the journal; `u` is empty if it is the last."""
    return _Round(state).decide()


class _Round:
    def __init__(self, state: State) -> None:
        self.state, self.plan = state, state.plan
        self.calls, self.explored = len(state.seen), False
        self.last: Record = (
            state.rounds[-1] if state.rounds else {"selected": 0, "fitted": 0, "streak": 0, "mapping": 0}
        )
        self.marks = {key: self.last[key] for key in ("selected", "fitted", "mapping")}
        self.generator = state.problem.streams.generator("round", len(state.rounds))

    def decide(self) -> Record:
        tolerance, room = self.plan.tolerance, self.plan.max_calls - self.calls
        due = self.calls >= _RESELECT * self.last["selected"] or self.last.get("probed")
        self._fit("select" if due else "refit" if self.calls >= _REFIT * self.last["fitted"] else "rebuild")
        bounds = self._bounds(self.surrogate)
        # Rounds in a row with tight bounds on the same pf. The first is audited, so a second confirms it.
        streak = int(stopping.tight(bounds, tolerance))
        if streak and self.last["streak"] and stopping.steady(bounds, self.last["sampled"], tolerance):
            streak += self.last["streak"]
        u, probes = self._objection(bounds, streak)
        settled = not len(u) + len(probes)
        if settled or room <= 0:
            # Sampling need only be precise beside the width of the bounds.
            target_cov = max(min(bounds.log_ratio / 12, 0.05), min(tolerance / 30, 0.03))
            quick, bounds = bounds, self._bounds(self.surrogate, target_cov)
            # This closer look may find a region that the quick ones lost.
            if not stopping.tight(bounds, 1.1 * tolerance):
                settled, streak, u = False, 0, self._learn(self.surrogate, bounds)
            elif not stopping.steady(bounds, (quick.pf, quick.cov), tolerance):
                settled, streak, u = False, 1, self._audit(bounds)
        chosen = np.vstack([u, probes])[: max(room, 0)]
        expected, deviation = self.surrogate.forecast(u[: len(chosen)])
        return {
            **self.marks,
            **self._estimate(bounds, settled, final=not len(chosen)),
            "surrogate": self.surrogate.record(),
            "streak": streak,
            "sampled": (bounds.pf, bounds.cov),
            "settled": settled,
            "probed": len(probes),
            "explored": self.explored and len(chosen) == len(u) + len(probes),
            "u": chosen,
            "x": self.state.problem.joint.from_standard(chosen),
            "expected": expected,
            "deviation": deviation,
        }

    def _objection(self, bounds: Bounds, streak: int) -> tuple[Array, Array]:
        """Points from a margin, and probes, that the first reason not to stop calls for; none if there is none."""
        state, none = self.state, self.state.seen.u[:0]
        # The probes wait for tight bounds, unless the calls would run out first.
        last_chance = exploration.probe_count(state.features.count) + 2 * self.plan.size(self.calls)
        if not streak and (state.explored or self.plan.max_calls - self.calls > last_chance):
            return self._learn(self.surrogate, bounds), none
        directions = state.problem.streams.generator("probes")
        probes = exploration.probes(self.surrogate.predict, state.features, state.seen.u, bounds.pf, directions)
        if streak and not len(probes):
            pairs, u = self.surrogate.validation(state.seen), state.seen.u[~state.seen.failed]
            probes = exploration.behind_near_misses(self.surrogate.predict, u, pairs["model"], pairs["surrogate"])
            probes = probes[learning.farthest(probes, state.seen.u, len(probes))]
        self.explored = True
        if not streak:
            return self._learn(self.surrogate, bounds), probes
        if len(probes) or streak == 1:
            return self._audit(bounds), probes
        sceptic = self.surrogate.sceptical()
        sceptical = self._bounds(sceptic)
        if not stopping.hides_nothing(sceptical, self.plan.tolerance):
            return self._learn(sceptic, sceptical), none
        if state.undecided and self.marks["mapping"] < 30 + 5 * state.features.count:
            worst = replace(self.surrogate, failed_runs=1)
            if not stopping.tight(worst_bounds := self._bounds(worst), 2 * self.plan.tolerance):
                self.marks["mapping"] += self.plan.size(self.calls)
                return none, self._learn(worst, worst_bounds)
        return none, none

    def _audit(self, bounds: Bounds) -> Array:
        """Points on the predicted limit state, and from the margin to fill the batch."""
        u = exploration.audit(self.surrogate.predict, bounds.population, self.state.seen.u, self.generator)
        spare = self.plan.size(self.calls) - len(u)
        if spare <= 0 or bounds.upper < SMALLEST_PF:
            return u
        return np.vstack([u, self._learn(self.surrogate, bounds)[:spare]])

    def _fit(self, effort: Effort) -> None:
        self.surrogate = self.state.surrogate(effort)
        if effort != "rebuild":
            self.marks["fitted"] = self.calls
        if effort == "select":
            self.marks["selected"] = self.calls

    def _bounds(self, surrogate: Surrogate, target_cov: float = np.inf) -> Bounds:
        dimension = self.state.problem.dimension
        return pf_bounds(surrogate.predict, dimension, self.generator, samples=4000, target_cov=target_cov)

    def _learn(self, surrogate: Surrogate, bounds: Bounds) -> Array:
        size, population = self.plan.size(self.calls), bounds.population
        if self.plan.learning == "u":
            return learning.by_u_function(population, size)
        if self.plan.learning == "margin":
            return learning.by_margin(surrogate.predict, population, size, self.generator)
        u = learning.margin_samples(surrogate.predict, population, max(250, 3 * size), self.generator)
        mean, std = surrogate.predict(u)
        return learning.by_variance_reduction(u, surrogate.covariance, np.abs(mean) / std, size)

    def _estimate(self, bounds: Bounds, settled: bool, final: bool) -> Record:
        estimate = stopping.estimate(bounds)
        lower, upper = estimate.interval
        record: Record = {"calls": self.calls, "pf_bounds": (bounds.lower, bounds.upper)}
        if final:
            record["validation"] = self.surrogate.validation(self.state.seen)
            # A surrogate that was never confirmed does not get the benefit of the doubt.
            trusted = self.surrogate if settled else self.surrogate.sceptical()
            readings = [replace(trusted, failed_runs=reading) for reading in (-1, 1) if self.state.undecided]
            for surrogate in readings or ([] if settled else [trusted]):
                other = stopping.estimate(self._bounds(surrogate, 0.03))
                lower, upper = min(lower, other.interval[0]), max(upper, other.interval[1])
        return {**record, "pf": estimate.pf, "cov": estimate.cov, "interval": (lower, upper)}
