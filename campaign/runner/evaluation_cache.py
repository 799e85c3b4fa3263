"""What is known of one model, and the only road to knowing more: the store first, then the engine."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from campaign.errors import ModelError
from campaign.rows import OK, Array, Rows
from campaign.runner.progress import Progress
from campaign.store.index import Ids, PointIndex, grown, hashes

Wrt = tuple[str, ...] | None
FIRST_RUNS = 12
"""If so many fail and none succeeds the model is broken: at a failure rate of one half, 1 case in 4,000."""
_UNKNOWN = 255


class EvaluationCache:
    """It holds outputs but no inputs, which stay on disk."""

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        compute: Callable[[Array, Wrt], Iterable[tuple[Ids, Rows]]],
        progress: Progress,
        *,
        stop_on_failure: bool,
        expected: int = 0,
    ) -> None:
        self.inputs, self.output_names = tuple(inputs), tuple(outputs)
        self._compute, self._progress, self._stop_on_failure = compute, progress, stop_on_failure
        self._index = PointIndex(expected)
        self.outputs = np.empty((0, len(outputs)))
        self.status = np.empty(0, np.uint8)
        self._used = np.empty(0, bool)
        self._gradients: dict[int, tuple[NDArray[np.bool_], Array]] = {}
        self._reasons: dict[int, str] = {}
        self._first_runs: list[int] = []
        self._has_succeeded = False
        self.rows = self.new = self.reused = 0
        self.recent_seconds = np.empty(0)

    def load(self, rows: Rows, retry_failed: bool) -> None:
        self.rows += len(rows)
        ids = self._number(rows.inputs)
        succeeded = rows.status == OK
        self.recent_seconds = np.append(self.recent_seconds, rows.seconds[-50:][succeeded[-50:]])[-50:]
        if retry_failed:
            ids, rows = ids[succeeded], rows.take(succeeded)
        self._enter(ids, rows)

    @property
    def points(self) -> int:
        return int(np.count_nonzero(self.status != _UNKNOWN))

    def failures(self) -> Counter[str]:
        """Reasons, among the points that this run has used."""
        return Counter(reason for i, reason in self._reasons.items() if self._used[i] and self.status[i] != OK)

    def obtain(self, points: Array, wrt: Wrt = None) -> Ids:
        """The points' numbers, once each has been evaluated. No point is sent twice."""
        ids = self._number(points)
        missing = self.status[ids] == _UNKNOWN
        if wrt:
            missing |= (self.status[ids] == OK) & ~self._has_gradients(ids, wrt)
        found = ids[~missing]
        self.reused += mark(self._used, found)
        self._progress.done += len(found)
        self._heed_failures(found)
        places = np.flatnonzero(missing)
        if len(places):
            if np.any(np.diff(ids[places]) <= 0):
                places = places[np.sort(np.unique(ids[places], return_index=True)[1])]
            self._first_runs += ids[places[: FIRST_RUNS - len(self._first_runs)]].tolist()
            for done, rows in self._compute(points[places], wrt):
                self._arrive(ids[places[done]], rows)
        return ids

    def known(self, stream: Iterable[Rows]) -> tuple[Array, Array]:
        """These points and their outputs, once each, ordered by their hashes and not by their arrival.

        A failed run is a row of NaN. One that is to be retried is left out, and so is one that another shard
        has stored since this run began: asking for either would cost a call.
        """
        points = np.concatenate([np.empty((0, len(self.inputs))), *(rows.inputs for rows in stream)])
        points = points[np.unique(hashes(points)[:, 0], return_index=True)[1]]
        ids = self._number(points)
        paid = self.status[ids] != _UNKNOWN
        return points[paid], self.outputs[ids[paid]]

    def gradients(self, ids: Ids, wrt: Sequence[str]) -> Array:
        columns = [self.inputs.index(name) for name in wrt]
        gradients = np.full((len(ids), len(self.output_names), len(wrt)), np.nan)
        for row, i in enumerate(ids.tolist()):
            if i in self._gradients:
                gradients[row] = self._gradients[i][1][:, columns]
        return gradients

    def _number(self, points: Array) -> Ids:
        ids = self._index.number(points)
        self.outputs = grown(self.outputs, self._index.size, np.nan)
        self.status = grown(self.status, self._index.size, _UNKNOWN)
        self._used = grown(self._used, self._index.size)
        return ids

    def _has_gradients(self, ids: Ids, wrt: Sequence[str]) -> NDArray[np.bool_]:
        columns = [self.inputs.index(name) for name in wrt]
        return np.array([i in self._gradients and self._gradients[i][0][columns].all() for i in ids.tolist()], bool)

    def _enter(self, ids: Ids, rows: Rows) -> None:
        """The first success stands."""
        failed = rows.status != OK
        for kind in (~failed, failed) if failed.any() else (slice(None),):
            open_ = self.status[ids[kind]] != OK
            self.status[ids[kind][open_]] = rows.status[kind][open_]
            self.outputs[ids[kind][open_]] = rows.outputs[kind][open_]
        self._has_succeeded |= not failed.all()
        for i, error in zip(ids[failed].tolist(), rows.error[failed].tolist(), strict=True):
            self._reasons[i] = rows.errors[error]
        if rows.gradients is not None and rows.differentiated is not None:
            for i, asked, gradient in zip(ids.tolist(), rows.differentiated, rows.gradients, strict=True):
                had, before = self._gradients.get(i, (asked, gradient))
                self._gradients[i] = had | asked, np.where(had & ~np.isnan(before), before, gradient)

    def _arrive(self, ids: Ids, rows: Rows) -> None:
        self._enter(ids, rows)
        self._used[ids] = True
        self.rows += len(rows)
        self.new += len(rows)
        self._progress.new += len(rows)
        self._progress.done += len(rows)
        self._heed_failures(ids)
        first = self._first_runs
        if not self._has_succeeded and len(first) == FIRST_RUNS and (self.status[first] != _UNKNOWN).all():
            raise ModelError(
                f"The first {FIRST_RUNS} evaluations all failed, so the run has stopped. The first said:\n"
                f"  {self._reasons[first[0]]}\nTry the model with `campaign eval`; if the cause lay outside it,"
                " run again with --retry-failed."
            )

    def _heed_failures(self, ids: Ids) -> None:
        if self._stop_on_failure and len(failed := ids[self.status[ids] != OK]):
            raise ModelError(
                f'An evaluation failed, and model.on_failure is "stop":\n  {self._reasons[int(failed[0])]}\n'
                "Mend the cause and run again with --retry-failed, or choose another on_failure."
            )


def mark(flags: NDArray[np.bool_], ids: Ids) -> int:
    """Sets these flags, and returns how many were not yet set."""
    fresh = ids[~flags[ids]]
    flags[fresh] = True
    return int(np.count_nonzero(np.diff(np.sort(fresh), prepend=-1)))  # np.unique takes 20 times as long
