"""Evaluations in columns, as they travel from a worker to the store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
STATUSES = ("ok", "error", "timeout", "crashed")
OK, ERROR, TIMEOUT, CRASHED = range(len(STATUSES))
IMPORTED = "imported"
"""The host of rows that came from a CSV file."""
_MAX_REASON = 4000


class Worker(NamedTuple):
    host: str
    pid: int
    linear_solver: str = ""


@dataclass(frozen=True)
class Rows:
    inputs: Array
    outputs: Array
    """NaN where the run failed."""
    status: NDArray[np.uint8]
    seconds: Array
    started: Array
    """Unix time."""
    worker: NDArray[np.int32]
    """Index into `workers`."""
    error: NDArray[np.int32]
    """Index into `errors`, or -1."""
    workers: tuple[Worker, ...]
    errors: tuple[str, ...] = ()
    gradients: Array | None = None
    """By point, output and input."""
    differentiated: NDArray[np.bool_] | None = None
    """By point and input: which of `gradients` were asked for."""

    def __len__(self) -> int:
        return len(self.status)

    @classmethod
    def of(
        cls,
        inputs: Array,
        outputs: Array,
        seconds: Any,
        started: Any,
        worker: Worker,
        failures: dict[int, tuple[int, str]],
    ) -> "Rows":
        """One worker's rows; `failures` holds status and reason by row."""
        n = len(inputs)
        status, error = np.zeros(n, np.uint8), np.full(n, -1, np.int32)
        errors: dict[str, int] = {}
        for i, (code, reason) in failures.items():
            status[i], outputs[i] = code, np.nan
            error[i] = errors.setdefault(_abridged(reason), len(errors))
        times = np.full(n, seconds, float), np.full(n, started, float)
        return cls(inputs, outputs, status, *times, np.zeros(n, np.int32), error, (worker,), tuple(errors))

    @classmethod
    def empty(cls, inputs: int, outputs: int) -> "Rows":
        return cls.of(np.empty((0, inputs)), np.empty((0, outputs)), 0, 0, Worker("", 0), {})

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def reasons(self) -> list[str]:
        texts = (*self.errors, "")
        return [texts[i] for i in self.error.tolist()]

    def take(self, chosen: Any) -> "Rows":
        arrays: dict[str, Any] = {name: values[chosen] for name, values in self.arrays().items()}
        used = np.unique(arrays["error"][arrays["error"] >= 0])
        arrays["error"] = np.where(arrays["error"] < 0, -1, np.searchsorted(used, arrays["error"])).astype(np.int32)
        return replace(self, **arrays, errors=tuple(self.errors[i] for i in used))


def concatenate(parts: Sequence[Rows]) -> Rows:
    """The parts all have gradients, or none has."""
    if len(parts) == 1:
        return parts[0]
    workers: dict[Worker, int] = {}
    errors: dict[str, int] = {}
    columns = [part.arrays() for part in parts]
    for part, arrays in zip(parts, columns, strict=True):
        arrays["worker"] = _renumbered(part.worker, part.workers, workers)
        arrays["error"] = _renumbered(part.error, part.errors, errors)
    joined: dict[str, Any] = {name: np.concatenate([arrays[name] for arrays in columns]) for name in columns[0]}
    return Rows(**joined, workers=tuple(workers), errors=tuple(errors))


def _renumbered(indices: NDArray[np.int32], labels: Sequence[Any], numbers: dict[Any, int]) -> NDArray[np.int32]:
    return np.array([*(numbers.setdefault(label, len(numbers)) for label in labels), -1], np.int32)[indices]


def _abridged(reason: str) -> str:
    reason = reason.encode(errors="backslashreplace").decode()
    half = _MAX_REASON // 2
    return reason if len(reason) <= _MAX_REASON else f"{reason[:half]}\n...\n{reason[-half:]}"
