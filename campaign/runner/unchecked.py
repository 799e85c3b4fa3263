"""Which evaluations can be trusted, of those that release 0.1 stored.

It recorded no data files, and its default placeholder could be longer than a program reads.
"""

import itertools
import logging
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaign.models.file_watch import DataFolder, Opened
from campaign.models.fingerprint import digest
from campaign.rows import IMPORTED, OK, Array, Rows
from campaign.runner.data_check import DataCheck
from campaign.store import Store
from campaign.store.compaction import distinct, kept_rows, rewrite
from campaign.store.index import PointIndex
from campaign.store.merge import agree
from campaign.store.records import Records
from campaign.store.table import Table

Probe = Callable[[Array], tuple[Array, list[Opened]]]
"""Evaluates points without storing them: their outputs, and what the workers opened."""
WIDTH_KEY = "placeholder_width"
_PROBES = 8
_MOST_FILES = 10_000  # in a larger folder, to probe is quicker than to look
log = logging.getLogger("campaign")


def without_cut_numbers(store: Store, model: Any, identity: dict[str, Any], exclusive: bool) -> dict[str, Any]:
    """A program's identity. If a stored run may have misread a number it is a new one, which takes over the others.

    So no result or journal that rests on such a run is found again either.
    """
    from campaign.models.command.template import DEFAULT_WIDTH

    def suspect(rows: Rows) -> NDArray[np.bool_]:
        imported = np.array([worker.host == IMPORTED for worker in rows.workers])[rows.worker]
        cut = [model.was_too_long(dict(zip(model.inputs, point, strict=True))) for point in rows.inputs.tolist()]
        return np.array(cut, bool) & ~imported

    records, fingerprint = store.records, digest(identity)
    successor = {**identity, WIDTH_KEY: DEFAULT_WIDTH}
    has_successor = digest(successor) in records.models
    if not has_successor and records.is_checked(fingerprint):
        return identity
    old = records.table(fingerprint, identity)
    parts = old.parts()
    masks = [suspect(part.read()) for part in parts]
    count = sum(int(mask.sum()) for mask in masks)
    if not has_successor:
        if not count:
            records.mark_checked(fingerprint)
            return identity
        log.warning(
            "%d of %d stored runs were given a number of more than %d characters, which CalculiX and other programs"
            " cut short. They stay in the store, but are run again where they are needed; the others are reused.",
            count, sum(map(len, masks)), DEFAULT_WIDTH,
        )  # fmt: skip
    new = store.table(digest(successor), successor)
    if count < sum(map(len, masks)):
        index = PointIndex()
        for part in new.parts():
            index.number(part.read().inputs)
        held = index.size
        lacking = [~mask & (index.number(part.read().inputs) >= held) for part, mask in zip(parts, masks, strict=True)]
        rewrite(new, kept_rows(parts, lacking), [])
        if exclusive:  # they are moved, so that no run is counted twice
            old.finish_compactions()
            rewrite(old, kept_rows(parts, masks), [])
            for part in parts:
                old.remove(part.segment)
    return successor


def changed_since_stored(records: Records, table: Table, folder: DataFolder, probe: Probe) -> list[str]:
    """The data files that have changed under evaluations which did not record them, as far as can be told.

    Dates alone would condemn every copied folder, so they only say when to evaluate a few stored points again.
    """
    first = min((segment.summary["first"] for segment in table.segments()), default=math.inf)
    runs = [(run["started"], run["heartbeat"]) for run in records.unchecked_runs().values()]

    def is_newer(file: Path) -> bool:
        """What was written while such a run was under way is taken for its work."""
        try:
            date = file.stat().st_ctime
        except OSError:
            return True
        return date > first and not any(start < date < end for start, end in runs)

    if first == math.inf or not _any_file(folder, records.study().get("file"), is_newer):
        return []
    points, stored = _successes(table)
    if not len(points):
        return []
    log.warning("The store does not say which files the model has read, so a stored point is evaluated again to see.")
    outputs, reports = probe(points[:1])
    if any(opened.read for opened in reports) and len(points) > 1:
        more, further = probe(points[1:])
        outputs, reports = np.vstack([outputs, more]), reports + further
    if newer := sorted({name for opened in reports for name in opened.read if is_newer(folder.path / name)}):
        if not agree(outputs, stored[: len(outputs)], stored).all():
            return newer
        log.warning(
            "%s: newer than the stored outputs, but %d of them come out the same, so all are reused. If it was edited,"
            " use a new store.", ", ".join(newer), len(outputs),
        )  # fmt: skip
    check = DataCheck(folder, table.fingerprint, records)
    for opened in reports:
        check(opened)
    return []


def _any_file(folder: DataFolder, study_file: str | None, test: Callable[[Path], bool]) -> bool:
    def files() -> Iterator[str]:
        for parent, folders, names in os.walk(folder.path, followlinks=True):
            folders[:] = [f for f in folders if not (f[0] == "." or f.endswith((".zarr", "-jobs", "__pycache__")))]
            yield from (os.path.relpath(os.path.join(parent, name), folder.path) for name in names)

    names = list(itertools.islice(files(), _MOST_FILES))
    data = (name for name in names if name != study_file and not name.endswith((".log", ".html")))
    return len(names) == _MOST_FILES or any(folder.holds(name) and test(folder.path / name) for name in data)


def _successes(table: Table) -> tuple[Array, Array]:
    """Inputs and outputs of a few, spread from the earliest to the latest."""

    def spread(rows: Array) -> Array:
        places = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _PROBES)).astype(int))
        return rows[np.argsort(rows[:, 0], kind="stable")[places]]

    width = len(table.inputs)
    blocks = [spread(np.column_stack([r.started, r.inputs, r.outputs])[r.status == OK]) for r in distinct(table)]
    chosen = spread(np.vstack([np.empty((0, 1 + width + len(table.outputs))), *blocks]))
    return chosen[:, 1 : 1 + width], chosen[:, 1 + width :]
