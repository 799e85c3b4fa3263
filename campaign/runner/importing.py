"""Earlier results, from a CSV file into a store."""

import logging
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from campaign.csv_file import read_columns
from campaign.engines.local import SerialEngine
from campaign.errors import InputError
from campaign.models.fingerprint import digest
from campaign.rows import ERROR, IMPORTED, STATUSES, Rows, Worker
from campaign.runner.kept_study import keep_study
from campaign.runner.progress import Progress
from campaign.runner.session import Session
from campaign.stopping import Stop
from campaign.store import Store
from campaign.store.export import record_column
from campaign.store.merge import Merged, merge
from campaign.study import Study

log = logging.getLogger("campaign")


def import_results(study: Study, file: Path, store: str | os.PathLike[str], decimal: str | None) -> Merged:
    """The user vouches that the study's model gave them. Nothing is written unless the whole file is sound."""
    if decimal not in (None, ".", ","):
        raise InputError([("--decimal", f"should be . or , and not {decimal!r}")])
    existing = Store(store) if os.path.exists(os.path.join(store, "zarr.json")) else None
    with closing(SerialEngine()) as engine:  # it holds no claim yet, so it must not move rows
        identity = Session(engine, Stop(), Progress(), Path(), existing, exclusive=False).identity(study.definition)
    rows = _read_rows(study, file, decimal, digest(identity))
    if failed := np.count_nonzero(rows.status):
        log.warning("%d rows have no result, and are imported as failed runs.", failed)
    keep_study(Store.create(store), study, identity)
    with tempfile.TemporaryDirectory() as folder:
        Store.create(folder).table(digest(identity), identity).append(rows)
        return merge(store, [folder])


def _read_rows(study: Study, file: Path, decimal: str | None, fingerprint: str) -> Rows:
    model, constants = study.definition.model, study.definition.constants
    names = [*model.inputs, *model.outputs]
    extra = {key: record_column(key, names) for key in ("status", "error", "seconds", "model")}
    fixed = [name for name in model.inputs if name in constants]
    table = read_columns(file, [name for name in names if name not in fixed], [*fixed, *extra.values()])
    count = len(table.lines)
    numbers = table.numbers([name for name in [*names, extra["seconds"]] if name in table.cells], decimal)
    values = {name: np.array(numbers[name] if name in numbers else [constants[name]] * count) for name in names}

    def texts(key: str) -> list[str]:
        return table.cells.get(extra[key], [""] * count)

    for line, other in zip(table.lines, texts("model"), strict=True):
        if len(other) == len(fingerprint) and other != fingerprint:
            message = f"is from the model {other}, not this study's {fingerprint}; remove such rows, or the column"
            raise table.refusal(line, extra["model"], message)
    for name in model.inputs:
        for i in np.flatnonzero(np.isnan(values[name]))[:1]:
            raise table.refusal(table.lines[i], name, "is blank; every input needs a value")
    inputs = np.column_stack([np.empty((count, 0)), *(values[name] for name in model.inputs)])
    outputs = np.column_stack([values[name] for name in model.outputs])
    statuses, errors = [status.casefold() for status in texts("status")], texts("error")
    failures = {
        i: (
            STATUSES.index(statuses[i]) if statuses[i] in STATUSES[1:] else ERROR,
            errors[i] or "imported with no result",
        )
        for i, sound in enumerate(np.isfinite(outputs).all(axis=1))
        if not sound or statuses[i] in (*STATUSES[1:], "failed")
    }
    seconds = np.nan_to_num(numbers.get(extra["seconds"], 0.0), posinf=0.0).clip(0)
    return Rows.of(inputs, outputs, seconds, time.time(), Worker(IMPORTED, 0), failures)
