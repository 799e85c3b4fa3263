"""The sections that come from the evaluations themselves, which are read a segment at a time."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from campaign.reporting import blocks
from campaign.reporting.answers import Fields
from campaign.reporting.failures import Failures
from campaign.reporting.figures.workers import use_over_time
from campaign.reporting.occupancy import Clock, Occupancy, joined, timed_seconds
from campaign.reporting.text import counted, duration, shown
from campaign.rows import Array
from campaign.store.compaction import kept_rows, winners
from campaign.store.table import Part, Table

_BRIDGED_SECONDS = 1.0


def evaluation_sections(tables: Mapping[str, Table], runs: Sequence[Fields]) -> list[blocks.Section]:
    """Failed runs, if there are any, and the workers. Damage that is met is left noted in each table."""
    parts = {key: table.parts() for key, table in tables.items()}
    every = [part for group in parts.values() for part in group]
    if not every:
        return []
    workers = blocks.Section("workers", "Workers", blocks.attempt("The workers' use", partial(_workers, every, runs)))
    failures = [_failures(tables[key], own) for key, own in parts.items() if any(map(_has_failures, own))]
    failures = [model for model in failures if model.count]
    if not failures:
        return [workers]
    found: list[blocks.Block] = []
    for model in failures:
        found += [blocks.Note(f"With the model {model.fingerprint}:")] * (len(tables) > 1)
        found += blocks.attempt("The failed runs", model.blocks)
    count = sum(model.count for model in failures)
    subtitle = (
        f"{counted(count, 'evaluation')} gave no result. Reasons that differ only in numbers or paths are counted"
        " together. To try them again, resume with --retry-failed."
    )
    return [blocks.Section("failed", "Failed runs", found, subtitle), workers]


def _has_failures(part: Part) -> bool:
    return bool(part.segment.summary["failed"])


def _failures(table: Table, parts: Sequence[Part]) -> Failures:
    """A failure that a later try overcame is not one."""
    failures = Failures(table)
    for rows in kept_rows(parts, winners(parts)):
        failures.add(rows)
    return failures


def _workers(parts: Sequence[Part], runs: Sequence[Fields]) -> Iterator[blocks.Block]:
    occupancy = Occupancy(Clock(_active(parts, runs)))
    for part in parts:
        occupancy.add(part.read())
    yield from use_over_time(occupancy)
    rows = [
        [
            name,
            *map(shown, (len(host.processes), host.evaluations, host.failed)),
            duration(host.seconds),
            duration(host.seconds / host.evaluations),
        ]
        for name, host in sorted(occupancy.hosts.items(), key=lambda item: -item[1].seconds)
    ]
    yield blocks.Table.of("Hosts", ["host", "processes", "evaluations", "failed", "in the model", "each"], rows)


def _active(parts: Sequence[Part], runs: Sequence[Fields]) -> Iterator[Array]:
    """When evaluations were under way, and the whole of each run that made some: its idle workers count too."""
    spans = []
    for rows in (part.read() for part in parts):
        spans.append(joined(np.column_stack([rows.started, rows.started + timed_seconds(rows)]), _BRIDGED_SECONDS))
    starts, ends = np.concatenate(spans).T
    yield from spans
    for run in runs:
        first, last = run["started"], run["heartbeat"]
        if first and last and last > first and np.any((starts < last) & (ends > first)):
            yield np.array([[first, last]])
