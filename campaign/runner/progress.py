"""How far the run is. The driver writes it; the heartbeat and the progress bar read it."""

import time
from dataclasses import dataclass
from typing import Any

from campaign.result import Result


@dataclass
class Progress:
    analysis: str = ""
    done: int = 0
    expected: int = 0
    exact: bool = False
    new: int = 0
    began: float = 0.0
    result: Result | None = None
    """The method's answer so far."""
    _counted: int = 0

    def begin(self, analysis: str, expected: int, exact: bool) -> None:
        self.done, self._counted, self.new, self.result, self.began = 0, 0, 0, None, time.monotonic()
        self.analysis, self.expected, self.exact = analysis, expected, exact

    def count(self, calls: int) -> None:
        """Ends a batch, during which `done` was an estimate: it is again the analysis's distinct evaluations."""
        self.done = self._counted = self._counted + calls

    def report(self, result: Result) -> None:
        self.result = result

    @property
    def rate(self) -> float:
        """New evaluations a second."""
        return self.new / max(time.monotonic() - self.began, 1e-3)

    @property
    def seconds_left(self) -> float | None:
        return (self.expected - self.done) / self.rate if self.new and self.done <= self.expected else None

    def to_dict(self) -> dict[str, Any]:
        counts = {name: getattr(self, name) for name in ("analysis", "done", "expected", "rate", "seconds_left")}
        return {**counts, "result": self.result.to_dict() if self.result else None}
