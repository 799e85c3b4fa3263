"""The true pf as a surrogate's, plus an unbiased correction from true evaluations.

Dubourg, Sudret and Deheeger's meta-IS samples in proportion to the chance of failure. Here the surrogate's
own failure domain is a control variate, so the calls go to where it may be wrong, on either side.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from campaign.methods.active_learning.estimator import Predict
from campaign.methods.estimates import Estimate, lognormal_interval, undecided_message
from campaign.methods.journal import Record
from campaign.methods.meta_is.pilot import Pilot, round_up
from campaign.methods.meta_is.sampler import Sampler
from campaign.methods.problem import Problem, Responses
from campaign.methods.sampling.mixture import Array
from campaign.result import Result

_FEWEST = 16


def correct(
    problem: Problem,
    predict: Predict,
    *,
    target_cov: float = 0.05,
    batch: int = 1,
    max_calls: int = 1000,
    key: str = "correction",
    observe: Callable[[Responses], Array] = lambda responses: responses.g,
    report: Callable[[Result], None] = lambda result: None,
) -> Result:
    """Evaluates the model, in multiples of `batch`, until the c.o.v. is reached or `max_calls` are spent.

    `predict` is for `observe(responses)`, which has the sign of g. A poor one costs calls but adds no bias.
    `key` names the random streams, and differs between corrections in one analysis.
    """
    stream = partial(problem.streams.generator, key)

    def evaluate(u: Array) -> Responses:
        return problem.evaluate(problem.joint.from_standard(u))

    pilot, tally = Pilot(predict, np.empty((0, problem.dimension))), _Tally()
    while True:
        room, generator = max_calls // 3 - tally.calls, stream("pilot", tally.calls)
        step = problem.journal.step(partial(pilot.decide, tally.calls, room, batch, target_cov, generator))
        if not len(step["u"]):
            break
        responses = evaluate(step["u"])
        tally.count(responses.g)
        pilot = pilot.having_seen(step["u"], observe(responses) - step["mean"])
    pilot = replace(pilot, length_scales=step["length_scales"])
    sampler = cache(lambda: Sampler.build(pilot.calibrated(), problem.dimension, target_cov, stream("population")))

    def draw(size: int) -> Record:
        return sampler().draw(size, stream("draw", tally.calls))

    wanted = max(_FEWEST, math.ceil(1 / target_cov))
    while True:
        size = min(round_up(wanted, batch), max_calls - tally.calls)
        drawn = problem.journal.step(partial(draw, size))
        tally.add(drawn, evaluate(drawn["u"]).g)
        cov = tally.estimate().cov
        if (cov is not None and cov <= target_cov) or tally.calls >= max_calls or _futile(drawn, target_cov):
            return tally.result(target_cov)
        report(tally.estimate().result("incomplete", "the correction is still sampling"))
        # Half of what seems to be missing, since that is itself a noisy figure.
        missing = 1.0 if cov is None else min(((cov / target_cov) ** 2 - 1) / 2, 1.0)
        wanted = max(4, math.ceil(missing * len(tally.terms)))


def _futile(drawn: Record, target_cov: float) -> bool:
    """Whether the surrogate's own pf is too noisy for any number of calls to reach the target."""
    return bool(drawn["surrogate_variance"] > (0.9 * target_cov * drawn["surrogate_pf"]) ** 2)


class _Tally:
    """A term for each call, whose expectation is pf: the surrogate's pf, corrected by that call alone."""

    def __init__(self) -> None:
        self.calls, self.undecided, self.contradictions = 0, 0, 0
        self.terms = np.empty((0, 3))
        """With undecided runs as safe, as predicted, and as failures."""
        self._last: Record = {}

    def count(self, g: Array) -> None:
        self.calls += len(g)
        self.undecided += int(np.isnan(g).sum())

    def add(self, drawn: Record, g: Array) -> None:
        unknown, predicted = np.isnan(g), drawn["predicted"]
        readings = np.column_stack([g <= 0, np.where(unknown, predicted, g <= 0), unknown | (g <= 0)])
        surprises = readings.astype(float) - predicted[:, None]
        self.terms = np.vstack([self.terms, drawn["surrogate_pf"] + drawn["weights"][:, None] * surprises])
        self.count(g)
        self.contradictions += int(np.count_nonzero(surprises[:, 1]))
        self._last = drawn

    def estimate(self) -> Estimate:
        safe, predicted, failing = map(self._reading, self.terms.T)
        lower = min(safe.interval[0], predicted.interval[0])
        return Estimate(predicted.pf, predicted.cov, (lower, max(failing.interval[1], predicted.interval[1])))

    def result(self, target_cov: float) -> Result:
        estimate, surrogate = self.estimate(), self._last["surrogate_pf"]
        details = {
            "surrogate_pf": surrogate,
            "correction": estimate.pf / surrogate if estimate.pf and surrogate else None,
            "correction_calls": self.calls,
            "contradictions": self.contradictions,
            "undecided": self.undecided,
        }
        if self.undecided:
            return estimate.result("incomplete", undecided_message(self.undecided, self.calls), **details)
        if estimate.cov is not None and estimate.cov <= target_cov:
            return estimate.result("converged", **details)
        state = "no positive pf" if estimate.cov is None else f"a c.o.v. of {estimate.cov:.2g}"
        cure = "target_cov" if _futile(self._last, target_cov) else "max_calls or target_cov"
        message = f"the correction reached {state} in {self.calls:,} calls; raise {cure}"
        return estimate.result("not_converged", message, **details)

    def _reading(self, terms: Array) -> Estimate:
        count, pf = len(terms), min(float(terms.mean()), 1.0)
        if pf <= 0:
            return Estimate(None, None, (0.0, 1.0))
        # Contradictions are rare, so the sample variance is often zero and usually too small. Three are
        # imagined: two of the size that the surrogate expects, and one as large as pf, that it does not.
        squares = count * terms.var() + 2 * self._last["typical"] ** 2 + pf**2
        cov = math.sqrt(squares / count**2 + self._last["surrogate_variance"]) / pf
        return Estimate(pf, cov, lognormal_interval(pf, cov, max(count - 1, 1)))
