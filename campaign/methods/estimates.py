"""A probability with its 95% interval, and the result that states it."""

import math
from dataclasses import dataclass
from typing import Any

from scipy import special

from campaign.result import Result, Status
from campaign.results.records import EstimateFields

_TAIL = 0.025


def beta_from_pf(pf: float) -> float:
    """The generalised reliability index; infinite at pf = 0 and 1."""
    return 0.0 - float(special.ndtri(pf))


def binomial_interval(failures: int, samples: int, undecided: int = 0) -> tuple[float, float]:
    """Clopper and Pearson's exact interval, from all undecided runs being safe to all having failed."""
    most = failures + undecided
    lower = special.betaincinv(failures, samples - failures + 1, _TAIL) if failures else 0.0
    upper = special.betainccinv(most + 1, samples - most, _TAIL) if most < samples else 1.0
    return float(lower), float(upper)


def lognormal_interval(pf: float, cov: float, freedom: float = math.inf) -> tuple[float, float]:
    """For a positive estimate whose variance is itself known to `freedom` degrees of freedom."""
    quantile = special.ndtri(1 - _TAIL) if math.isinf(freedom) else special.stdtrit(freedom, 1 - _TAIL)
    factor = math.exp(quantile * math.sqrt(math.log1p(cov * cov)))
    return min(pf / factor, 1.0), min(pf * factor, 1.0)


@dataclass(frozen=True)
class Estimate:
    pf: float | None
    cov: float | None
    interval: tuple[float, float]

    def fields(self) -> EstimateFields:
        """Under the names of a result: `SubsetResult("converged", **estimate.fields(), levels=levels)`."""
        beta = beta_from_pf(self.pf) if self.pf is not None and 0 < self.pf < 1 else None
        return {"pf": self.pf, "beta": beta, "cov": self.cov, "pf_interval": self.interval}

    def result(self, status: Status, message: str | None = None, **details: Any) -> Result:
        return Result(status, message, **self.fields(), details=details)


def count_estimate(failures: int, samples: int, undecided: int = 0) -> Estimate:
    """From independent samples. `pf` is the share among the runs that gave an answer."""
    interval = binomial_interval(failures, samples, undecided)
    if samples == undecided:
        return Estimate(None, None, interval)
    pf = failures / (samples - undecided)
    return Estimate(pf, math.sqrt((1 - pf) / failures) if failures else None, interval)


def undecided_message(undecided: int, evaluations: int) -> str:
    """Goes with the status `incomplete`."""
    return (
        f"{undecided:,} of {evaluations:,} evaluations failed or gave an undefined limit state, so "
        "pf_interval spans from all of them safe to all of them failures; mend the model and use --retry-failed"
    )
