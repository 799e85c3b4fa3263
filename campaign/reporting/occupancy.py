"""How many workers of each host were evaluating, over the time in which the campaign was active."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from campaign.rows import Array, Rows

_BINS = 160
_LONG_PAUSE = 0.15  # of the active time; a shorter one is drawn as it was
_MOST_PAUSES = 30


def joined(spans: Array, gap: float) -> Array:
    """The union of (start, end) rows, bridging pauses up to `gap`."""
    starts, ends = spans[np.argsort(spans[:, 0], kind="stable")].T
    ends = np.maximum.accumulate(ends)
    breaks = np.flatnonzero(starts[1:] - ends[:-1] > gap)
    return np.column_stack([starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]])


def timed_seconds(rows: Rows) -> Array:
    """Zero for imported rows, which no process ran: their `started` is only the time of the import."""
    return np.where(np.array([worker.pid for worker in rows.workers])[rows.worker], rows.seconds, 0.0)


class Clock:
    """Time without the long pauses between runs, so that a run resumed a week later is no thin line."""

    def __init__(self, spans: Iterable[Array]) -> None:
        periods = joined(np.concatenate(list(spans)), 0.0)
        longest = np.sort(periods[1:, 0] - periods[:-1, 1])[::-1]
        crowded = longest[_MOST_PAUSES] if len(longest) > _MOST_PAUSES else 0.0
        periods = joined(periods, max(_LONG_PAUSE * np.diff(periods).sum(), crowded))
        elapsed = np.append(0.0, np.cumsum(np.diff(periods)))
        self.began, self.length, self.pauses = float(periods[0, 0]), float(elapsed[-1]), elapsed[1:-1]
        self._starts, self._offsets = periods[:, 0], elapsed[:-1]

    def at(self, unix_times: Array) -> Array:
        period = np.maximum(np.searchsorted(self._starts, unix_times, side="right") - 1, 0)
        return unix_times - self._starts[period] + self._offsets[period]


@dataclass
class Host:
    evaluations: int = 0
    failed: int = 0
    seconds: float = 0.0
    processes: set[int] = field(default_factory=set)
    busy: Array = field(default_factory=lambda: np.zeros(_BINS))
    """The mean number of evaluations under way, in each of the equal parts of the clock's length."""


class Occupancy:
    """Adds up segments, in memory that does not grow with their size."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.hosts: dict[str, Host] = {}
        self.edges = np.linspace(0, clock.length or 1.0, _BINS + 1)

    def add(self, rows: Rows) -> None:
        names, of_worker = np.unique([worker.host for worker in rows.workers], return_inverse=True)
        of_row = of_worker[rows.worker]
        begun = self.clock.at(rows.started) / self.edges[1]
        ended = begun + timed_seconds(rows) / self.edges[1]
        busy = np.subtract(_covered(of_row, len(names), begun), _covered(of_row, len(names), ended))
        counts, failed, seconds = (np.bincount(of_row, w, len(names)) for w in (None, rows.status > 0, rows.seconds))
        for i in np.flatnonzero(counts):
            host = self.hosts.setdefault(str(names[i]), Host())
            host.evaluations += int(counts[i])
            host.failed += int(failed[i])
            host.seconds += float(seconds[i])
            host.busy += busy[i].clip(0)
        for i in np.flatnonzero(np.bincount(rows.worker)):
            self.hosts[rows.workers[i].host].processes.add(rows.workers[i].pid)


def _covered(hosts: NDArray[np.intp], count: int, times: Array) -> Array:
    """By host and bin, the share of the bin that lies after each of `times` (in bins), summed over them."""
    bins = np.clip(times, 0, _BINS - 1).astype(int)
    cells = hosts * _BINS + bins
    whole, lost = (np.bincount(cells, w, count * _BINS).reshape(count, _BINS) for w in (None, times - bins))
    return np.cumsum(whole, axis=1, dtype=float) - lost
