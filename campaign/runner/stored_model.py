"""All that is known of one fingerprint in a run: its table in the store, and its cache."""

import numpy as np

from campaign.rows import Array, Rows
from campaign.runner.evaluation_cache import EvaluationCache, mark
from campaign.store.compaction import drop_duplicates, join_small
from campaign.store.index import Ids, grown, hashes
from campaign.store.table import Table
from campaign.store.writer import Writer


class StoredModel:
    """Without a table and a writer, the evaluations stay in memory."""

    def __init__(self, fingerprint: str, cache: EvaluationCache, table: Table | None, writer: Writer | None) -> None:
        self.fingerprint, self.cache, self._table, self._writer = fingerprint, cache, table, writer
        self.has_failures = table is not None and any(segment.summary["failed"] for segment in table.segments())
        """As the run began."""
        self._unstored: list[Array] = []
        self._credited = np.empty(0, bool)

    def add(self, ids: Ids, rows: Rows, timeout: float) -> None:
        if self._table is not None and self._writer is not None:
            self._writer.add(self._table, rows)
        else:
            self._unstored.append(rows.inputs)
        self.cache.add(ids, rows, timeout)

    def points(self) -> Array:
        """Each once, ordered by their hashes and not by their arrival."""
        blocks = [np.empty((0, len(self.cache.inputs))), *self._unstored]
        if self._table is not None and self._writer is not None:
            self._writer.flush()
            self._table.scan(lambda rows: blocks.append(rows.inputs))
        points = np.concatenate(blocks)
        return points[np.unique(hashes(points)[:, 0], return_index=True)[1]]

    def credit(self, ids: Ids) -> int:
        """How many of these points no earlier analysis of this run has used."""
        self._credited = grown(self._credited, len(self.cache.status))
        return mark(self._credited, ids)

    def tidy(self) -> None:
        """Drops the failures that a retry has overcome, and all else held twice."""
        if self._table is not None:
            if self.cache.rows > self.cache.points:
                drop_duplicates(self._table)
            join_small(self._table, None, at_rest=True)
