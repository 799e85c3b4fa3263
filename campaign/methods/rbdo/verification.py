"""The check of a design on the true model, by meta-IS."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from campaign.methods.estimates import Estimate, beta_from_pf
from campaign.methods.journal import Record
from campaign.methods.meta_is.correction import correct
from campaign.methods.problem import Array, Problem, Responses
from campaign.methods.rbdo.course import Course
from campaign.methods.rbdo.options import HIGHEST_BETA, Requirement
from campaign.methods.rbdo.surrogate import Margin, Surrogates
from campaign.methods.rbdo.tail import Tail, locate
from campaign.methods.sampling.subset import subset_simulation
from campaign.result import Result

ACCEPTED_MISS = 0.04  # of beta
_CLOSE = 0.03
_ACTIVE = 0.1
_CLEAR = 0.5  # this far above its target, an index need not be known well
_ROUGH_COV, _ROUGH_CALLS = 0.25, 80
_FLAT, _FAR_RUNS = 1e-3, 40


@dataclass(frozen=True)
class Verdict:
    requirement: Requirement
    estimate: Estimate
    active: bool
    """Whether the design was sized by this requirement."""
    precise: bool
    undecided: int
    """Runs that gave no value."""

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
        if self.least_beta >= target - 1e-9:
            return True
        if not (self.precise and estimate.pf and estimate.cov):
            return False
        with_failed = estimate.interval[1] * math.exp(-2.2 * estimate.cov) if self.undecided else 0.0
        return beta_from_pf(max(estimate.pf, with_failed)) >= target - ACCEPTED_MISS

    @property
    def wasteful(self) -> bool:
        return self.active and self.safe and (self.beta or math.inf) > self.requirement.target + 1.25 * ACCEPTED_MISS

    @property
    def on_target(self) -> bool:
        """Near enough that another round of search and verification would not pay."""
        if not self.safe or self.beta is None:
            return self.safe
        miss = self.beta - self.requirement.target
        return -_CLOSE <= miss <= (_CLOSE if self.active else math.inf)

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


class Verification:
    """Of one requirement, at the last round's design."""

    def __init__(self, course: Course, surrogates: Surrogates, index: int, so_far: Result) -> None:
        self.so_far = so_far
        last = course.rounds[-1]
        self.space, self.options, self.requirement = course.space, course.options, course.requirements[index]
        self.point, self.excess, self.unit = last["point"], last["excess"][index], last["units"][index]
        self.problem = self.space.statement.problem.at(self.space.statement.design(self.point))
        self.margin = surrogates.margin(self.requirement)
        self.key = f"verification of {self.requirement.name} after round {len(course.rounds)}"
        self.runs: list[Responses] = []

    def verdict(self) -> Verdict:
        if self.unit < _FLAT and self._holds_far_out():
            bound = Estimate(None, None, (0.0, float(ndtr(-self.requirement.target))))
            return Verdict(self.requirement, bound, active=False, precise=False, undecided=0)
        if self.excess < _CLEAR:
            return self._measure(0.0, precisely=True)
        outlook = self.problem.journal.step(self._outlook)
        if outlook["measurable"]:
            found = self._measure(0.0, precisely=False)
            if found.safe or found.undecided or outlook["level"] <= 0:
                return found
        # pf is too small to measure, but it is less than the probability of a small positive g.
        above = self._measure(max(outlook["level"], 0.0), precisely=False)
        return replace(above, estimate=Estimate(None, None, (0.0, above.estimate.interval[1])), precise=False)

    def _watched(self, level: float) -> _Watched:
        shared = {each.name: getattr(self.problem, each.name) for each in fields(Problem)}
        return _Watched(**shared, margin=self.margin, columns=self.requirement.columns, level=level, runs=self.runs)

    def _holds_far_out(self) -> bool:
        """The test for a limit state that hardly varies, and so has no tail to sample.

        With the deviations multiplied by beta, a half-space of that index would catch one run in six.
        """
        problem = self.problem
        u = problem.streams.generator(self.key, "far").standard_normal((_FAR_RUNS, problem.dimension))
        x = problem.joint.from_standard(max(self.requirement.target, 1.0) * u)
        g = self._watched(0.0).evaluate(x).g
        return bool(np.sum(g > 0) >= _FAR_RUNS / 2 and not np.any(g <= 0))

    def _measure(self, level: float, precisely: bool) -> Verdict:
        options, margin, first = self.options, self.margin, len(self.runs)

        def predict(u: Array) -> tuple[Array, Array]:
            mean, std = margin.predict(self.space.at(u, self.point))
            return mean - level, std

        def observe(responses: Responses) -> Array:
            """Where the edge of a region of failed runs governs, the surrogate is not predicting g."""
            rows = self.space.rows(responses.x, responses.design)
            return np.where(margin.predicts_g(rows), responses.g, np.nan)

        def report(running: Result) -> None:
            if not level:
                message = f"verifying {self.requirement.name}"
                self.problem.report(replace(running, message=message, details=self.so_far.details))

        most = options.max_verification_calls
        result = correct(
            self._watched(level),
            predict,
            target_cov=options.target_cov if precisely else _ROUGH_COV,
            batch=options.batch or 1,
            max_calls=most if precisely else min(most, _ROUGH_CALLS),
            key=self.key + ", of a bound" * bool(level),
            observe=observe,
            report=report,
        )
        lost = np.vstack([self.space.rows(runs.x, runs.design)[np.isnan(runs.g)] for runs in self.runs[first:]])
        lower, upper = result.pf_interval or (0.0, 1.0)
        # One failed run on the safe side is weighed as a failure. More may be a region that reaches far into
        # that side, where few runs go, and then nothing bounds pf.
        if len(lost) and np.sum(margin.mean(lost) > level) > 1:
            upper = 1.0
        return Verdict(
            self.requirement,
            Estimate(result.pf, result.cov, (lower, upper)),
            active=self.excess < _ACTIVE,
            precise=result.cov is not None and result.cov <= options.target_cov,
            undecided=len(lost),
        )

    def _outlook(self) -> Record:
        """Whether the surrogate's pf can be measured, and the level of g at an index safely above the target."""
        dimension, beta = self.problem.dimension, self.requirement.target + _CLEAR
        generator = self.problem.streams.generator(self.key, "outlook")

        def g(u: Array) -> Array:
            return self.margin.mean(self.space.at(u, self.point))

        run = subset_simulation(g, dimension, generator, 1000, min_pf=1e-15)
        mixtures = locate(g, dimension, beta, generator)
        tail = Tail.draw(self.space, self.margin, beta, self.point, mixtures, 4000, generator)
        return {"measurable": run.reached and run.log_pf > log_ndtr(-HIGHEST_BETA), "level": tail.level(self.point)}
