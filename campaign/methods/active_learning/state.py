"""What adaptive Kriging knows between rounds, and the result that it amounts to."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from campaign.methods.active_learning import stopping
from campaign.methods.active_learning.component import Effort
from campaign.methods.active_learning.estimator import SMALLEST_PF
from campaign.methods.active_learning.features import Features
from campaign.methods.active_learning.surrogate import Observations, Surrogate
from campaign.methods.estimates import Estimate, undecided_message
from campaign.methods.journal import Record
from campaign.methods.problem import Problem
from campaign.result import Result

Learning = Literal["variance_reduction", "margin", "u"]

_MOST_PAIRS = 500


@dataclass(frozen=True)
class Plan:
    batch: int | None
    max_calls: int
    tolerance: float
    learning: Learning = "variance_reduction"

    def size(self, calls: int) -> int:
        return self.batch or max(4, calls // 10)


@dataclass(frozen=True)
class State:
    """The evaluations so far, and the record of each round's decision."""

    problem: Problem
    plan: Plan
    features: Features
    seen: Observations
    reused: int
    rounds: tuple[Record, ...] = ()
    surprises: tuple[float, ...] = ()

    @property
    def settled(self) -> bool:
        return bool(self.rounds and self.rounds[-1]["settled"])

    @property
    def estimate(self) -> Estimate:
        if not self.rounds:
            return Estimate(None, None, (0.0, 1.0))
        last = self.rounds[-1]
        return Estimate(last["pf"], last["cov"], tuple(last["interval"]))

    @property
    def explored(self) -> bool:
        """Whether the probes for unseen failure regions have been run."""
        return self.settled or any(step["explored"] for step in self.rounds)

    @property
    def undecided(self) -> int:
        """Failed runs that the study does not count as failures."""
        return 0 if self.problem.failed_runs_fail else int(self.seen.failed.sum())

    def details(self) -> dict[str, Any]:
        history = [{key: step[key] for key in ("calls", "pf", "pf_bounds")} for step in self.rounds]
        details = {"rounds": len(history), "reused": self.reused, "history": history}
        if self.rounds:
            last = self.rounds[-1]
            fits = zip(self.problem.limit_states, last["surrogate"]["components"], strict=True)
            details["kriging"] = {name: fit["form"] for name, fit in fits}
            if "validation" in last:
                pairs = {key: column[-_MOST_PAIRS:].tolist() for key, column in last["validation"].items()}
                details["validation"] = {"output": "g", **pairs}
        return details

    def result(self) -> Result:
        estimate, calls = self.estimate, len(self.seen)
        if self.undecided:
            return estimate.result("incomplete", undecided_message(self.undecided, calls), **self.details())
        if not self.rounds:
            failed = self.seen.failed.sum()
            message = f"{failed} of the first {calls} evaluations failed, too many to fit a surrogate; mend the model"
        elif not self.settled:
            lower, upper = estimate.interval
            message = (
                f"after {calls:,} calls the surrogate puts pf between {lower:.3g} and {upper:.3g}, but is not "
                'confirmed; raise max_calls, or take method = "meta_is" or "subset"'
            )
        elif not estimate.pf:
            message = (
                f"no failure region was found in {calls:,} calls: pf seems to be under {SMALLEST_PF:g}; "
                "check that the limit state can reach g <= 0"
            )
        else:
            return estimate.result("converged", **self.details())
        return estimate.result("not_converged", message, **self.details())

    def surrogate(self, effort: Effort = "rebuild") -> Surrogate:
        last = self.rounds[-1]["surrogate"] if self.rounds else None
        fitted = Surrogate.fit(self.problem, self.features, self.seen, last, effort)
        return replace(fitted, inflation=stopping.inflation(self.surprises))
