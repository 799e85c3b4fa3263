"""When a surrogate may be believed."""

import math
from collections.abc import Sequence

import numpy as np

from campaign.methods.active_learning.estimator import SMALLEST_PF, Bounds
from campaign.methods.estimates import Estimate, lognormal_interval

SCEPTICISM = 2.5
"""The factor on the standard deviations with which the surrogate is searched for doubt far from its margin."""
_MEMORY = 6
_MOST_INFLATION = 4.0


def tight(bounds: Bounds, tolerance: float) -> bool:
    """The rule of Dubourg, Bourinet and Sudret (2017), or no failure in sight at all."""
    return bounds.log_ratio <= tolerance or bounds.upper < SMALLEST_PF


def steady(bounds: Bounds, earlier: Sequence[float], tolerance: float) -> bool:
    """Whether an earlier pf and the c.o.v. of its sampling agree with these bounds."""
    pf, cov = earlier
    if min(pf, bounds.pf) < SMALLEST_PF:
        return max(pf, bounds.pf) < SMALLEST_PF
    return abs(math.log(bounds.pf / pf)) <= tolerance / 2 + 3 * min(math.hypot(cov, bounds.cov), 0.05)


def hides_nothing(sceptical: Bounds, tolerance: float) -> bool:
    """A margin around the known limit state grows in proportion to the deviations; much more is a new region."""
    reach = math.exp(SCEPTICISM * tolerance)
    within = sceptical.pf / reach <= sceptical.lower and sceptical.upper <= sceptical.pf * reach
    return within or sceptical.upper < SMALLEST_PF


def inflation(surprises: Sequence[float]) -> float:
    """The factor that Kriging's deviations lacked, from its last errors over them at points it had not seen."""
    recent = np.minimum(np.abs(surprises[-_MEMORY:]), 2 * _MOST_INFLATION)
    return float(np.clip(np.sqrt(np.mean(recent**2)), 1.0, _MOST_INFLATION)) if len(recent) else 1.0


def estimate(bounds: Bounds) -> Estimate:
    """The interval is the bounds, widened by the error of sampling the surrogate."""
    if not math.isfinite(bounds.cov) or bounds.pf < SMALLEST_PF:
        return Estimate(0.0, None, (0.0, max(bounds.upper, SMALLEST_PF)))
    cov = math.hypot(bounds.cov, 2 / bounds.samples)  # as all samples may have failed
    # Sampling may take only a small part of the 5% risk, since the bounds can be wrong too.
    interval = lognormal_interval(bounds.lower, 1.5 * cov)[0], lognormal_interval(bounds.upper, 1.5 * cov)[1]
    doubt = (bounds.upper - bounds.lower) / (4 * bounds.pf)
    return Estimate(bounds.pf, math.hypot(cov, doubt), interval)
