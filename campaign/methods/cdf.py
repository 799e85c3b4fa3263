"""P(g <= t) for other t than zero, from the evaluations that gave pf."""

from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, NotRequired, TypedDict

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import special

from campaign.methods.estimates import Estimate, count_estimate, undecided_message
from campaign.result import Status
from campaign.results.records import Cdf, Threshold
from campaign.results.sampling import MonteCarloResult, SampleHistory

Array = NDArray[np.float64]
Thresholds = Annotated[
    tuple[float, ...], Field(max_length=1000, description="Values t at which to estimate P(g <= t) as well.")
]

_BODY = special.ndtr(np.linspace(-3, 3, 41))
_GRID_SAMPLES = 4000
_TAIL_KEPT = 2**16
_TAIL_RANKS = 2 ** np.arange(1, 17) - 2
_HISTORY = np.outer(10 ** np.arange(1, 11), [1, 2, 3, 5, 7]).ravel()


class CdfFields(TypedDict):
    cdf: Cdf
    thresholds: NotRequired[list[Threshold]]


def cdf_fields(estimate: Callable[[float], Estimate], grid: Array, thresholds: Sequence[float]) -> CdfFields:
    """The `cdf` curve over `grid`, and `thresholds` if any were asked for."""
    curve = [estimate(float(t)) for t in grid]
    fields: CdfFields = {
        "cdf": {
            "g": grid.tolist(),
            "probability": [point.pf for point in curve],
            "lower": [point.interval[0] for point in curve],
            "upper": [point.interval[1] for point in curve],
        }
    }
    if thresholds:
        fields["thresholds"] = [{"threshold": t, **estimate(t).fields()} for t in thresholds]
    return fields


def quantile_grid(g: Array, probabilities: Iterable[float] = _BODY) -> Array:
    finite = g[np.abs(g) < np.finfo(float).max]  # subset simulation puts the lowest number for -inf
    return np.quantile(finite, list(probabilities), method="lower") if len(finite) else finite


class Tally:
    """Counts independent samples of g, block by block, in memory that does not grow with their number."""

    def __init__(self, thresholds: Sequence[float] = ()) -> None:
        self.samples = self.failures = self.undecided = 0
        self._thresholds = tuple(thresholds)
        self._edges = np.unique([0.0, *thresholds])
        self._counts = np.zeros(len(self._edges), dtype=np.int64)
        self._lowest = np.empty(0)
        self._first: list[Array] = []
        self._grid = np.empty(0)
        self._history: list[tuple[int, int, int]] = []

    def add(self, g: Array) -> None:
        self._note_history(g)
        ordered = np.sort(g[~np.isnan(g)])
        self.samples += len(g)
        self.undecided += len(g) - len(ordered)
        self.failures += int(np.searchsorted(ordered, 0.0, side="right"))
        self._lowest = np.sort(np.concatenate([self._lowest, ordered[:_TAIL_KEPT]]))[:_TAIL_KEPT]
        blocks = [ordered]
        if self.samples - len(g) < _GRID_SAMPLES:  # so far few enough to keep, and to place the grid anew
            blocks = self._first = [*self._first, ordered]
            self._grid = quantile_grid(np.concatenate(blocks))
            self._edges = np.unique([0.0, *self._thresholds, *self._grid])
            self._counts = np.zeros(len(self._edges), dtype=np.int64)
        for block in blocks:
            self._counts += np.searchsorted(block, self._edges, side="right")

    def estimate(self, threshold: float = 0.0) -> Estimate:
        """At zero, a threshold given at the start, or a point of the curve."""
        if threshold in self._edges:
            below = self._counts[np.searchsorted(self._edges, threshold)]
        else:
            below = np.searchsorted(self._lowest, threshold, side="right")
        return count_estimate(int(below), self.samples, self.undecided)

    def result(self) -> MonteCarloResult:
        """With `cdf`, `history` and any `thresholds`."""
        tail = self._lowest[_TAIL_RANKS[len(self._lowest) > _TAIL_RANKS]]
        tail = tail[np.isfinite(tail) & (tail < self._lowest.max(initial=-np.inf))]
        tail = tail[tail < self._grid.min(initial=np.inf)]
        marks = [mark for mark in self._history if mark[1] < self.samples]
        marks.append((self.failures, self.samples, self.undecided))
        steps = [count_estimate(*mark) for mark in marks]
        history: SampleHistory = {
            "samples": [mark[1] for mark in marks],
            "pf": [step.pf for step in steps],
            "lower": [step.interval[0] for step in steps],
            "upper": [step.interval[1] for step in steps],
        }
        curve = cdf_fields(self.estimate, np.unique([0.0, *tail, *self._grid]), self._thresholds)
        return MonteCarloResult(
            *self._status(steps[-1]),
            **steps[-1].fields(),
            samples=self.samples,
            failures=self.failures,
            undecided=self.undecided,
            **curve,
            history=history,
        )

    def _status(self, estimate: Estimate) -> tuple[Status, str | None]:
        if self.undecided:
            return "incomplete", undecided_message(self.undecided, self.samples)
        if not self.failures:
            return "converged", (
                f"no failure in {self.samples:,} samples: all that is known is pf < {estimate.interval[1]:.2g}; "
                'for an estimate take more samples, or method = "subset"'
            )
        return "converged", None

    def _note_history(self, g: Array) -> None:
        for mark in _HISTORY[(self.samples < _HISTORY) & (self.samples + len(g) >= _HISTORY)]:
            head = g[: mark - self.samples]
            failures, undecided = np.count_nonzero(head <= 0), np.count_nonzero(np.isnan(head))
            self._history.append((self.failures + int(failures), int(mark), self.undecided + int(undecided)))
