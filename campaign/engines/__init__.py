"""Engines run chunks of points: here, in processes, on MPI ranks or on Dask workers."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from campaign.errors import InputError, suggestion

if TYPE_CHECKING:
    from campaign.engines.engine import Engine

ENGINES = ("serial", "local", "mpi", "dask")


@contextmanager
def open_engine(engine: Any, workers: int | None, scheduler: str | None) -> Iterator["Engine"]:
    """Any engine but MPI, whose ranks must all enter `mpi.join` instead. Nothing starts before the first task."""
    from campaign.engines.local import ExecutorEngine, LocalEngine, SerialEngine

    opened: Engine
    if isinstance(engine, Executor):
        opened = ExecutorEngine(engine, workers)
    elif engine == "dask" or type(engine).__module__.startswith("distributed."):
        from campaign.engines.dask import DaskEngine

        opened = DaskEngine(scheduler if engine == "dask" else engine, workers)
    elif engine == "local":
        opened = LocalEngine(workers)
    elif engine == "serial":
        opened = SerialEngine()
    else:
        raise InputError([("engine", f"unknown engine {engine!r}; {suggestion(str(engine), ENGINES)}")])
    try:
        yield opened
    finally:
        opened.close()
