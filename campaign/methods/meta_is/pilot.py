"""Measures a surrogate's real error near the limit state before it is trusted, and mends it if that pays.

Pilot calls shape the sampling density but enter no estimate, so they add no bias.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from campaign.methods.active_learning.estimator import Population, Predict, Proposal
from campaign.methods.active_learning.learning import farthest, margin_samples
from campaign.methods.journal import Record
from campaign.methods.meta_is.sampler import expected_calls
from campaign.methods.sampling.mixture import Array
from surrogates.kriging import Kriging

FIRST = 8
_MOST = 250
_WORTH = 4  # the pilot goes on while the correction is expected to cost this many times its next round
_CAUTION = 1.5
_NUGGET = 1e-6


@dataclass(frozen=True)
class Pilot:
    """`errors` are the true values less the means of `predict`, at the rows of `u`."""

    predict: Predict
    u: Array
    errors: Array = field(default_factory=lambda: np.empty(0))
    length_scales: Array | None = None
    """Of a Kriging of the errors, once there are enough of them."""

    def having_seen(self, u: Array, errors: Array) -> "Pilot":
        finite = np.isfinite(errors)
        return replace(self, u=np.vstack([self.u, u[finite]]), errors=np.r_[self.errors, errors[finite]])

    def calibrated(self) -> Predict:
        """Without the errors that were seen, and no surer than they allow."""
        if self.length_scales is not None:
            kriging = Kriging(self.u, self.errors, self.length_scales, "matern52", nugget=_NUGGET)
            left_out, variances = kriging.leave_one_out()
            factor = _CAUTION * max(np.sqrt(np.mean((left_out - self.errors) ** 2 / variances)), 1.0)

            def mended(u: Array) -> tuple[Array, Array]:
                error, variance = kriging.predict(u)
                return self.predict(u)[0] + error, factor * np.sqrt(variance + kriging.noise_variance)

            return mended
        bias, scatter = (self.errors.mean(), self.errors.std(ddof=1)) if len(self.errors) > 2 else (0.0, 0.0)

        def shifted(u: Array) -> tuple[Array, Array]:
            mean, std = self.predict(u)
            return mean + bias, np.hypot(std, max(_CAUTION * scatter, 0.01 * abs(bias)))

        return shifted

    def decide(self, calls: int, room: int, batch: int, target_cov: float, generator: np.random.Generator) -> Record:
        """The next points, none if the pilot is over, and the length scales for the errors so far."""
        dimension, scales = self.u.shape[1], None
        if len(self.errors) >= max(2 * dimension, FIRST) + 4:
            scales = Kriging.fit(self.u, self.errors, kernel="matern52", nugget=_NUGGET).length_scales
        predict = replace(self, length_scales=scales).calibrated()
        size = round_up(max(calls // 2, 2 * dimension + 4 - calls, 4) if calls else FIRST, batch)
        population = Proposal.around(predict, dimension, generator).draw(predict, 5000, generator)
        u = self.u[:0]
        if not calls:
            u = _near_limit_state(population, min(size, room), generator)
        elif size <= min(room, _MOST - calls) and expected_calls(population, target_cov) > max(_WORTH * size, calls):
            u = margin_samples(predict, population, 3 * size, generator)
            u = u[farthest(u, self.u, size)]
        return {"u": u, "mean": self.predict(u)[0] if len(u) else np.empty(0), "length_scales": scales}


def round_up(count: int, batch: int) -> int:
    return -(-count // batch) * batch


def _near_limit_state(population: Population, size: int, generator: np.random.Generator) -> Array:
    """Probable points, chosen without regard to the standard deviations, which are yet to be tested."""
    distance, failing = np.abs(population.mean), population.failures() > 0
    near = distance <= np.quantile(distance[failing] if failing.sum() > 100 else distance, 0.25)
    keys = np.log(population.weights + 1e-300) + generator.gumbel(size=len(near))
    return population.u[np.argsort(np.where(near, -keys, np.inf))[:size]]
