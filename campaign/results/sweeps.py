"""Results of an analysis that was run at several settings of the study."""

from typing import Any

from campaign.result import Result
from campaign.results.records import ByName
from campaign.results.typed import TypedResult, reported

CaseFields = dict[str, Any]
"""The JSON of one case's result, with its setting under `at`."""


class SweepResult(TypedResult, recognized_by="sweep"):
    sweep: list[CaseFields] = reported()
    verification_calls: int = reported()

    @property
    def cases(self) -> list[Result]:
        """The entries of `sweep` as results of the method's own type, each with `at`."""
        return [Result.from_dict(case) for case in self.sweep]


class SolveForResult(TypedResult, recognized_by="trials"):
    """Where there is a solution, it also has the method's own fields there."""

    solution: ByName | None = reported()
    trials: list[CaseFields] = reported()
    verification_calls: int = reported()

    @property
    def at_solution(self) -> Result:
        """The same result in the method's own type, without the search."""
        return Result.from_dict({k: v for k, v in self.to_dict().items() if k not in ("solution", "trials")})
