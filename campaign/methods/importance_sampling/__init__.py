"""Importance sampling around every design point, with a density that adapts to the failures that it sees."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from campaign.methods import form
from campaign.methods.estimates import Estimate, beta_from_pf, undecided_message
from campaign.methods.form.search import Search
from campaign.methods.form.summary import design_point_fields, status_of
from campaign.methods.importance_sampling.proposal import Proposal
from campaign.methods.method import MAX_SAMPLES, Cost, Method
from campaign.methods.problem import Array, Problem
from campaign.methods.sampling.weighted_mean import WeightedMean
from campaign.methods.standard_space import StandardSpace
from campaign.result import Result

_DEFAULT_COV = 0.05
_DEFAULT_CAP = 100_000
_FIRST_BATCH = 200
_FEWEST = 500
_FEWEST_FREEDOM = 5.0
_KEPT_FAILURES = 5000
_NEGLIGIBLE = 1e-3


class ImportanceSamplingOptions(form.FormOptions):
    samples: int | None = Field(
        None, ge=1, le=MAX_SAMPLES, strict=True, description="How many to draw; with target_cov, at most."
    )
    target_cov: float | None = Field(
        None, ge=1e-5, le=1, strict=True, description="Stop at this c.o.v. of pf; 0.05 if samples is not given."
    )

    @property
    def goal(self) -> float | None:
        return self.target_cov or (None if self.samples else _DEFAULT_COV)

    @property
    def cap(self) -> int:
        return self.samples or self.max_calls or max(_DEFAULT_CAP, round(100 / (self.goal or 1) ** 2))


class _Sampling:
    """Estimates the probability of the rare side: failure, or safety where almost everything fails."""

    def __init__(self, rare_is_safe: bool) -> None:
        self.rare_is_safe = rare_is_safe
        self.rare, self.rare_or_undecided = WeightedMean(), WeightedMean()
        self.undecided = 0
        self.history: dict[str, list[Any]] = {"samples": [], "pf": [], "lower": [], "upper": []}

    def add(self, g: Array, weights: Array) -> Array:
        """Gives the weights of the samples on the rare side, and zero for the others."""
        terms = weights * (g > 0 if self.rare_is_safe else g <= 0)
        self.rare.add(terms)
        self.rare_or_undecided.add(np.where(np.isnan(g), weights, terms))
        self.undecided += int(np.isnan(g).sum())
        estimate = self.estimate()
        for column, value in zip(
            self.history.values(), (self.rare.samples, estimate.pf, *estimate.interval), strict=True
        ):
            column.append(value)
        return terms

    @property
    def in_doubt(self) -> bool:
        """Whether the runs without an answer carry probability that shows beside the estimate."""
        return self.rare_or_undecided.mean > (1 + _NEGLIGIBLE) * self.rare.mean

    def estimate(self) -> Estimate:
        rare = self.rare.estimate()
        lower, upper = rare.interval[0], self.rare_or_undecided.estimate().interval[1]
        upper = max(upper, rare.interval[1]) if rare.pf else upper
        share = min(self.rare.mean / max(1 - self.rare_or_undecided.mean + self.rare.mean, 1e-300), upper)
        if not self.rare_is_safe:
            return Estimate(share, rare.cov, (lower, upper))
        cov = rare.cov * share / (1 - share) if rare.cov is not None and share < 1 else None
        return Estimate(1 - share, cov, (1 - upper, 1 - lower))

    def next_batch(self, goal: float | None) -> int:
        done = self.rare.samples
        if done < _FEWEST or goal is None:
            return max(_FIRST_BATCH, min(done, _FEWEST - done) if done < _FEWEST else done)
        judged = self.rare_or_undecided if self.in_doubt else self.rare
        if judged.cov <= goal and judged.freedom >= _FEWEST_FREEDOM:
            return 0
        return math.ceil(done * np.clip(0.7 * ((judged.cov / goal) ** 2 - 1), 0.2, 1))


def run(problem: Problem, options: ImportanceSamplingOptions) -> Result:
    space = StandardSpace(problem)
    search = form.search(problem, space, options)
    details = design_point_fields(search, problem.joint, space.embed, list(problem.limit_states))
    left = (options.max_calls or MAX_SAMPLES) - search.surface.calls
    centres = np.array([point.u for point in search.points] + [search.witness] * (search.witness is not None))
    if not len(centres) or left < 1 or not search.finished:
        message = search.message or "the search for design points left no calls to sample with; raise max_calls"
        return Result("incomplete" if search.undecided else "not_converged", message, details=details)
    generator = problem.streams.generator("importance sampling")
    rare_is_safe = False
    if search.surface.sign < 0:  # the medians fail, which in many dimensions says little about the rest
        pilot = space.g(generator.standard_normal((min(_FIRST_BATCH, left // 2 + 1), space.dimension)))
        rare_is_safe, left = bool(np.mean(pilot > 0) < 0.1), left - len(pilot)
        centres = centres if rare_is_safe else np.zeros((1, space.dimension))
    proposal, sampling = Proposal.around(centres), _Sampling(rare_is_safe)
    failures, weights = np.empty((0, space.dimension)), np.empty(0)
    cap = min(options.cap, left)
    while size := min(sampling.next_batch(options.goal), cap - sampling.rare.samples, 2**20 // space.dimension):
        u, ratios = proposal.draw(size, generator)
        terms = sampling.add(space.g(u), ratios)
        problem.report(sampling.estimate().result("incomplete", "still sampling", history=sampling.history, **details))
        if terms.any() and len(weights) < _KEPT_FAILURES:
            failures, weights = np.vstack([failures, u[terms > 0]]), np.append(weights, terms[terms > 0])
            proposal = proposal.adapted(failures, weights / weights.max(), generator)
    counts = {"samples": sampling.rare.samples, "undecided": sampling.undecided, "history": sampling.history}
    result = _verdict(sampling, search, options.goal)
    if rare_is_safe and result.pf and sampling.rare.mean and not sampling.undecided:
        result = replace(result, beta=-beta_from_pf(sampling.rare.mean))  # pf may have rounded to one
    return replace(result, details={**counts, **details})


def _verdict(sampling: _Sampling, search: Search, goal: float | None) -> Result:
    estimate, rare = sampling.estimate(), sampling.rare
    cure = 'raise samples or max_calls, or use method = "subset"'
    if sampling.in_doubt:
        return estimate.result("incomplete", undecided_message(sampling.undecided, rare.samples))
    if not rare.mean:
        return estimate.result("not_converged", f"none of {rare.samples:,} samples crossed the limit state; {cure}")
    if rare.freedom < _FEWEST_FREEDOM:
        return estimate.result("not_converged", f"a few samples carry too much weight to trust the interval; {cure}")
    if goal is not None and rare.cov > goal:
        shortfall = f"the c.o.v. is {rare.cov:.2g} after {rare.samples:,} samples, not {goal:g}; {cure}"
        return estimate.result("not_converged", shortfall)
    if search.undecided:
        return estimate.result(status_of(search), search.message)
    caveat = f"{sampling.undecided:,} evaluations gave no answer, where the probability is under 0.1% of pf"
    return estimate.result("converged", caveat if sampling.undecided else None)


def cost(problem: Problem, options: ImportanceSamplingOptions) -> Cost:
    samples = options.cap if options.goal is None else min(options.cap, max(_FEWEST, round(3 / options.goal**2)))
    return Cost(min(form.cost(problem, options).calls + samples, options.max_calls or MAX_SAMPLES))


METHOD = Method(ImportanceSamplingOptions, run, cost, check=form.check)
