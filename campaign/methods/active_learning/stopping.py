"""When a surrogate may be believed."""

import math
from collections.abc import Sequence

import numpy as np

from campaign.methods.active_learning.estimator import SMALLEST_PF, Bounds
from campaign.methods.estimates import Estimate, lognormal_interval

SCEPTICISM = 2.5
"""The factor on the standard deviations with which the surrogate is searched for doubt far from its margin."""
CONFIRMATIONS = 2
"""Rounds in a row with tight bounds: new values from the margin must leave them so."""
_MEMORY = 6
_MOST_INFLATION = 4.0


def tight(bounds: Bounds, tolerance: float) -> bool:
    """The rule of Dubourg, Bourinet and Sudret (2017), or no failure in sight at all."""
    return bounds.log_ratio <= tolerance or bounds.upper < SMALLEST_PF


def hides_nothing(sceptical: Bounds, tolerance: float) -> bool:
    """A margin around the known limit state grows in proportion to the deviations; much more is a new region."""
    return sceptical.upper <= max(sceptical.pf * math.exp(SCEPTICISM * tolerance), SMALLEST_PF)


def inflation(surprises: Sequence[float]) -> float:
    """The factor that Kriging's deviations lacked, from its last errors over them at points it had not seen."""
    recent = np.minimum(np.abs(surprises[-_MEMORY:]), 2 * _MOST_INFLATION)
    return float(np.clip(np.sqrt(np.mean(recent**2)), 1.0, _MOST_INFLATION)) if len(recent) else 1.0


def estimate(bounds: Bounds) -> Estimate:
    """The interval is the bounds, widened by the error of sampling the surrogate."""
    if not math.isfinite(bounds.cov) or bounds.pf < SMALLEST_PF:
        return Estimate(0.0, None, (0.0, max(bounds.upper, SMALLEST_PF)))
    cov = math.hypot(bounds.cov, 2 / bounds.samples)  # as all samples may have failed
    interval = lognormal_interval(bounds.lower, cov)[0], lognormal_interval(bounds.upper, cov)[1]
    doubt = (bounds.upper - bounds.lower) / (4 * bounds.pf)
    return Estimate(bounds.pf, math.hypot(cov, doubt), interval)
