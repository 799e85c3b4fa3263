"""The true pf as a surrogate's, plus an unbiased correction from true evaluations.

Dubourg, Sudret and Deheeger's meta-IS samples in proportion to the chance of failure. Here the surrogate's
own failure domain is a control variate, so the calls go to where it may be wrong, on either side.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtr

from campaign.methods.active_learning.estimator import MARGIN, Population, Predict, Proposal, refitted
from campaign.methods.estimates import Estimate, lognormal_interval, undecided_message
from campaign.methods.journal import Record
from campaign.methods.mixture import Array
from campaign.methods.problem import Problem, Responses
from campaign.result import Result

PILOT = 8
FEWEST = 16
_BLIND_SHARE = 0.3  # of the calls ignore how sure the surrogate is, which bounds the weights
_CAUTION = 1.5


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

    size = min(_round_up(PILOT, batch), max_calls // 3)
    pilot = problem.journal.step(lambda: _pilot(predict, problem.dimension, size, stream("pilot")))
    responses = evaluate(pilot["u"]) if len(pilot["u"]) else None
    errors = np.empty(0) if responses is None else observe(responses) - pilot["mean"]
    calibrated = _calibrated(predict, errors[np.isfinite(errors)])
    sampler = cache(lambda: _Sampler.build(calibrated, problem.dimension, target_cov, stream("population")))

    tally = _Tally(len(errors), 0 if responses is None else int(np.isnan(responses.g).sum()))
    wanted = max(FEWEST, math.ceil(1 / target_cov))
    while True:
        size = min(_round_up(wanted, batch), max_calls - tally.calls)
        drawn = problem.journal.step(partial(_draw, sampler, size, stream("draw", tally.calls)))
        tally.add(drawn, evaluate(drawn["u"]).g)
        cov = tally.estimate().cov
        if (cov is not None and cov <= target_cov) or tally.calls >= max_calls:
            return tally.result(target_cov)
        report(tally.estimate().result("incomplete", "the correction is still sampling"))
        # Half of what seems to be missing, since that is itself a noisy figure.
        missing = 1.0 if cov is None else min(((cov / target_cov) ** 2 - 1) / 2, 1.0)
        wanted = max(4, math.ceil(missing * len(tally.terms)))


def _round_up(count: int, batch: int) -> int:
    return -(-count // batch) * batch


def _pilot(predict: Predict, dimension: int, size: int, generator: np.random.Generator) -> Record:
    """Probable points near the predicted limit state, on which to measure the surrogate's real error."""
    population = Proposal.around(predict, dimension, generator).draw(predict, 6000, generator)
    distance = np.abs(population.mean)
    failing = population.failures() > 0
    near = distance <= np.quantile(distance[failing] if failing.sum() > 100 else distance, 0.25)
    keys = np.log(population.weights + 1e-300) + generator.gumbel(size=len(near))
    rows = np.argsort(np.where(near, -keys, np.inf))[:size]
    return {"u": population.u[rows], "mean": population.mean[rows]}


def _calibrated(predict: Predict, errors: Array) -> Predict:
    """Without the bias that the pilot showed, and no surer than it deserves."""
    bias, scatter = (np.median(errors), errors.std(ddof=1)) if len(errors) > 2 else (0.0, 0.0)

    def calibrated(u: Array) -> tuple[Array, Array]:
        mean, std = predict(u)
        return mean + bias, np.hypot(std, _CAUTION * scatter)

    return calibrated


@dataclass(frozen=True)
class _Sampler:
    """A large population on the surrogate, and each member's chance of being evaluated. None is zero."""

    population: Population
    chances: Array
    typical: float
    """The root mean square of the term of a call that contradicts the surrogate, as the surrogate expects."""

    @classmethod
    def build(cls, predict: Predict, dimension: int, target_cov: float, generator: np.random.Generator) -> "_Sampler":
        proposal = refitted(Proposal.around(predict, dimension, generator, 2000), predict, generator)
        proposal = proposal.with_halo()
        terms = proposal.draw(predict, 10_000, generator).failures()
        needed = (terms.std() / terms.mean() / (target_cov / 5)) ** 2 if terms.any() else 0
        count = int(np.clip(needed, 20_000, max(min(1e6, 1e7 / dimension), 20_000)))
        population = proposal.draw(predict, count, generator)
        weights, doubt = population.weights, ndtr(-population.sureness)
        terms = population.failures() if population.failures().any() else population.failures(MARGIN)
        # Towards the origin the density can grow faster than the doubt falls, and would draw every call.
        capped = np.minimum(weights, 10 * (terms @ terms) / terms.sum()) if terms.sum() > 0 else weights
        aimed = capped * np.sqrt(doubt) + 1e-300
        blind = capped + capped.mean() / 2 + 1e-300
        chances = (1 - _BLIND_SHARE) * aimed / aimed.sum() + _BLIND_SHARE * blind / blind.sum()
        contradictions = chances * doubt + 1e-300
        typical = math.sqrt(np.average((capped / chances / len(weights)) ** 2, weights=contradictions))
        return cls(population, chances, typical)


def _draw(sampler: Callable[[], _Sampler], size: int, generator: np.random.Generator) -> Record:
    population, chances = sampler().population, sampler().chances
    rows, terms = generator.choice(len(chances), size, p=chances), population.failures()
    return {
        "u": population.u[rows],
        "weights": population.weights[rows] / (len(chances) * chances[rows]),
        "predicted": population.mean[rows] <= 0,
        "surrogate_pf": terms.mean(),
        "surrogate_variance": terms.var() / len(terms),
        "typical": sampler().typical,
    }


class _Tally:
    """A term for each call, whose expectation is pf: the surrogate's pf, corrected by that call alone."""

    def __init__(self, calls: int, undecided: int) -> None:
        self.calls, self.undecided, self.contradictions = calls, undecided, 0
        self.terms = np.empty((0, 3))
        """With undecided runs as safe, as predicted, and as failures."""
        self._last: Record = {}

    def add(self, drawn: Record, g: Array) -> None:
        unknown, predicted = np.isnan(g), drawn["predicted"]
        readings = np.column_stack([g <= 0, np.where(unknown, predicted, g <= 0), unknown | (g <= 0)])
        surprises = readings.astype(float) - predicted[:, None]
        self.terms = np.vstack([self.terms, drawn["surrogate_pf"] + drawn["weights"][:, None] * surprises])
        self.calls += len(g)
        self.undecided += int(unknown.sum())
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
        message = f"the correction reached {state} in {self.calls:,} calls; raise max_calls or target_cov"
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
