"""The check of a design on the true model, by meta-IS."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from campaign.methods.estimates import Estimate, beta_from_pf
from campaign.methods.journal import Record
from campaign.methods.meta_is.correction import correct
from campaign.methods.problem import Array, Problem, Responses
from campaign.methods.rbdo.options import HIGHEST_BETA, Requirement
from campaign.methods.rbdo.rounds import Course
from campaign.methods.rbdo.surrogate import Margin, Surrogates
from campaign.methods.rbdo.tail import Tail, locate
from campaign.methods.subset.simulation import subset_simulation
from campaign.result import Result

ACCEPTED_MISS = 0.04  # of beta
_ACTIVE = 0.1
_CLEAR = 0.5  # this far above its target, an index need not be known well
_ROUGH_COV, _ROUGH_CALLS = 0.25, 80


@dataclass(frozen=True)
class Verdict:
    requirement: Requirement
    estimate: Estimate
    active: bool
    """Whether the design was sized by this requirement."""
    precise: bool
    undecided: bool

    @property
    def beta(self) -> float | None:
        return beta_from_pf(self.estimate.pf) if self.estimate.pf else None

    @property
    def least_beta(self) -> float:
        return beta_from_pf(self.estimate.interval[1])

    @property
    def safe(self) -> bool:
        """The whole interval meets the target, or a precise estimate all but does, with failed runs as failures."""
        target, estimate = self.requirement.target, self.estimate
        if self.least_beta >= target:
            return True
        if not (self.precise and estimate.pf and estimate.cov):
            return False
        with_failed = estimate.interval[1] * math.exp(-2.2 * estimate.cov) if self.undecided else 0.0
        return beta_from_pf(max(estimate.pf, with_failed)) >= target - ACCEPTED_MISS

    @property
    def wasteful(self) -> bool:
        return self.active and self.safe and (self.beta or math.inf) > self.requirement.target + 1.25 * ACCEPTED_MISS

    def fields(self) -> dict[str, Any]:
        return {**self.estimate.fields(), "target_beta": self.requirement.target, "active": self.active}


@dataclass(frozen=True)
class _Watched(Problem):
    """Keeps its runs, and gives g on the scale of the surrogate, measured from `level`."""

    margin: Margin | None = None
    columns: tuple[int, ...] = ()
    level: float = 0.0
    runs: list[Responses] = field(default_factory=list)

    def evaluate(self, x: Array, design: Array | None = None, **how: bool) -> Responses:
        assert self.margin is not None
        self.runs.append(responses := super().evaluate(x, design, **how))
        return replace(responses, g=self.margin.observe(responses.components[:, self.columns]) - self.level)


def verify(course: Course, surrogates: Surrogates, attempt: int) -> tuple[list[Verdict], list[Responses]]:
    """A verdict on each requirement at the last round's design, and the runs that it took."""
    last, options, space = course.rounds[-1], course.options, course.space
    problem = space.statement.problem.at(space.statement.design(last["point"]))
    runs: list[Responses] = []

    def measure(requirement: Requirement, level: float, precisely: bool) -> Result:
        margin = surrogates.margin(requirement)
        shared = {each.name: getattr(problem, each.name) for each in fields(Problem)}

        def predict(u: Array) -> tuple[Array, Array]:
            mean, std = margin.predict(space.at(u, last["point"]))
            return mean - level, std

        return correct(
            _Watched(**shared, margin=margin, columns=requirement.columns, level=level, runs=runs),
            predict,
            target_cov=options.target_cov if precisely else _ROUGH_COV,
            batch=options.batch or 1,
            max_calls=options.max_verification_calls
            if precisely
            else min(_ROUGH_CALLS, options.max_verification_calls),
            key=f"verification {attempt} of {requirement.name} at {'a bound' if level else 'zero'}",
        )

    def judge(requirement: Requirement, excess: float) -> Verdict:
        def verdict(result: Result) -> Verdict:
            estimate = Estimate(result.pf, result.cov, result.pf_interval or (0.0, 1.0))
            precise = result.cov is not None and result.cov <= options.target_cov
            return Verdict(requirement, estimate, excess < _ACTIVE, precise, result.status == "incomplete")

        if excess < _CLEAR:
            return verdict(measure(requirement, 0.0, precisely=True))
        outlook = problem.journal.step(lambda: _outlook(course, surrogates.margin(requirement), requirement))
        if outlook["measurable"]:
            found = verdict(measure(requirement, 0.0, precisely=False))
            if found.safe or outlook["level"] <= 0:
                return found
        # pf is too small to measure, but it is less than the probability of a small positive g.
        bound = verdict(measure(requirement, max(outlook["level"], 0.0), precisely=False))
        return replace(bound, estimate=Estimate(None, None, (0.0, bound.estimate.interval[1])), precise=False)

    return [judge(*pair) for pair in zip(course.requirements, last["excess"], strict=True)], runs


def _outlook(course: Course, margin: Margin, requirement: Requirement) -> Record:
    """Whether the surrogate's pf can be measured, and the level of g at an index safely above the target."""
    space, point = course.space, course.rounds[-1]["point"]
    problem, beta = space.statement.problem, requirement.target + _CLEAR
    generator = problem.streams.generator("outlook", len(course.rounds), requirement.name)

    def g(u: Array) -> Array:
        return margin.mean(space.at(u, point))

    run = subset_simulation(g, problem.dimension, generator, 1000, min_pf=1e-15)
    tail = Tail.draw(space, margin, beta, point, locate(g, problem.dimension, beta, generator), 4000, generator)
    measurable = run.reached and beta_from_pf(float(np.exp(run.log_pf))) < HIGHEST_BETA
    return {"measurable": measurable, "level": tail.level(point)}
