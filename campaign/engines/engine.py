"""What the dispatcher asks of an engine, and what travels between them."""

import math
import os
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

from campaign.engines.model_spec import ModelSpec
from campaign.models.file_watch import Opened
from campaign.rows import Array, Rows


@dataclass(frozen=True)
class Task:
    model: ModelSpec
    points: Array
    wrt: tuple[str, ...] | None = None
    latest_start: float = math.inf


@dataclass(frozen=True)
class Answer:
    rows: Rows | None = None
    """The first points of the task; a chunk that proves slow comes back early."""
    lost: tuple[int, str] | None = None
    """Status and reason, if the worker or its program was ended while on the next point or any after it."""
    fatal: str | None = None
    """Why the model cannot go on at all: no point is to blame."""
    opened: Opened | None = None
    """The data files behind the rows of a Python model."""


class Engine(Protocol):
    name: str

    @property
    def workers(self) -> int: ...

    def submit(self, task: Task) -> "Future[Answer]": ...

    def close(self) -> None:
        """Abandons whatever is still running."""


def completed(work: Callable[..., Answer], *arguments: Any) -> "Future[Answer]":
    future: Future[Answer] = Future()
    future.set_result(work(*arguments))
    return future


def available_cores() -> int:
    """Those that the batch system or the container allows, not all of the node's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
