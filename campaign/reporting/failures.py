"""Failed runs, grouped by reason, with a sample of where they lie among the others."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from campaign.causes import cause
from campaign.reporting.blocks import Block, Failure, Note
from campaign.reporting.figures.failed import where_runs_fail
from campaign.reporting.text import counted, pairs
from campaign.rows import OK, STATUSES, Array, Rows
from campaign.store.table import Table

_MOST_SHOWN = 20
_MOST_KINDS = 10_000
_SAMPLED = 400  # failed runs, and as many others


class Failures:
    """Of one model."""

    def __init__(self, table: Table) -> None:
        self.count, self.fingerprint = 0, table.fingerprint
        self._table = table
        self._counts: Counter[tuple[int, str]] = Counter()
        self._first: dict[tuple[int, str], Failure] = {}
        self._generator = np.random.default_rng(0)
        self._samples = [np.empty((0, 1 + len(table.inputs)))] * 2

    def add(self, rows: Rows) -> None:
        failed = np.flatnonzero(rows.status != OK)
        self.count += len(failed)
        for i, chosen in enumerate((np.flatnonzero(rows.status == OK), failed)):
            self._samples[i] = self._resampled(self._samples[i], rows.inputs, chosen)
        codes = rows.error[failed].astype(np.int64) * len(STATUSES) + rows.status[failed]
        _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        for row, count in zip(failed[firsts].tolist(), counts.tolist(), strict=True):
            reason = rows.errors[rows.error[row]] if rows.error[row] >= 0 else ""
            kind = int(rows.status[row]), cause(reason)
            if kind not in self._first and len(self._first) < _MOST_KINDS:
                self._first[kind] = Failure(0, STATUSES[kind[0]], reason or "No reason given.", self._where(rows, row))
            if kind in self._first:
                self._counts[kind] += count

    def blocks(self) -> Iterator[Block]:
        commonest = self._counts.most_common(_MOST_SHOWN)
        yield from (replace(self._first[kind], count=count) for kind, count in commonest)
        if rest := self.count - sum(count for _, count in commonest):
            yield Note(f"{counted(rest, 'more run')} failed for other reasons; campaign export lists every one.")
        yield from where_runs_fail(self._table.inputs, *(sample[:, 1:] for sample in self._samples))

    def _where(self, rows: Rows, row: int) -> str:
        inputs = dict(zip(self._table.inputs, rows.inputs[row].tolist(), strict=True))
        return f"This one on {rows.workers[rows.worker[row]].host}, at {pairs(inputs, 8, most=30)}"

    def _resampled(self, sample: Array, inputs: Array, chosen: NDArray[np.intp]) -> Array:
        """Each row draws a lot, in the first column, and the lowest stay: a fair sample of all rows so far."""
        lots = self._generator.random(len(chosen))
        lowest = np.argpartition(lots, _SAMPLED)[:_SAMPLED] if len(lots) > _SAMPLED else slice(None)
        both = np.vstack([sample, np.column_stack([lots[lowest], inputs[chosen[lowest]]])])
        return both[np.argsort(both[:, 0])[:_SAMPLED]]
