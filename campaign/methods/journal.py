"""The decisions of an adaptive method, recorded so that a resumed run makes the same ones.

A resumed method starts again from its first line. Decisions that were recorded are read instead of
computed, and their evaluations come from the store, so another CPU or BLAS cannot change the path.
"""

import base64
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, TypeAdapter

Record = TypeVar("Record")
_SAME_POINT = 1e-7  # in standard deviations: rounding, and well under any finite-difference step


class Entries(Protocol):
    """Where the entries live: a list, or the store."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int, /) -> str: ...
    def __delitem__(self, tail: slice, /) -> None: ...
    def append(self, entry: str, /) -> None: ...


class Journal:
    def __init__(self, entries: Entries | None = None, pause: Callable[[], None] = lambda: None) -> None:
        """`pause` runs before each new decision, and raises if the run is to stop."""
        self._entries: Entries = [] if entries is None else entries
        self._pause = pause
        self._position = 0

    def step(self, kind: type[Record], decide: Callable[[], Record]) -> Record:
        """The recorded decision if there is one, else `decide()`, recorded before it returns.

        A record is a dataclass of JSON values and arrays, nested at will. `decide` must not evaluate the model
        nor take a step, and what later code needs of it must be in the record.
        """
        recorded = self._peek("step")
        if recorded is None:
            self._pause()
            recorded = self._write("step", decide())
        self._position += 1
        record: Record = _reader(kind).validate_python([recorded])[0]  # type: ignore[arg-type]
        return record

    def batch(self, points: NDArray[np.float64], scale: NDArray[np.float64]) -> NDArray[np.float64]:
        """Records points before they are dispatched; returns the recorded ones if only rounding differs."""
        recorded = self._peek("batch")
        if (
            recorded is None
            or recorded.shape != points.shape
            or not np.all(np.isclose(recorded, points, rtol=1e-14, atol=_SAME_POINT * scale))
        ):
            recorded = self._write("batch", points)
        self._position += 1
        same: NDArray[np.float64] = recorded
        return same

    def _peek(self, kind: str) -> Any:
        if self._position >= len(self._entries):
            return None
        return json.loads(self._entries[self._position], object_hook=_decode).get(kind)

    def _write(self, kind: str, value: Any) -> Any:
        del self._entries[self._position :]  # the path has left the recorded one
        entry = json.dumps({kind: value}, default=_encode)
        self._entries.append(entry)
        return json.loads(entry, object_hook=_decode)[kind]


@cache
def _reader(kind: Any) -> TypeAdapter[Any]:
    """Of a list, since pydantic takes no configuration for a bare dataclass."""
    return TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))


def _encode(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        data = base64.b64encode(value.tobytes()).decode()
        return {"__array__": data, "dtype": value.dtype.str, "shape": value.shape}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a journal cannot record a {type(value).__name__}")


def _decode(entry: dict[str, Any]) -> Any:
    if "__array__" not in entry:
        return entry
    return np.frombuffer(base64.b64decode(entry["__array__"]), entry["dtype"]).reshape(entry["shape"]).copy()
