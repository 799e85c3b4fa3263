"""Runs the cases of a sweep side by side, joining their small batches into ones that fill the engine.

Each case has a thread only to keep its place: one runs at a time, in a fixed order, so nothing needs a lock
and nothing depends on timing.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from campaign.rows import Array
from campaign.runner.evaluation_cache import Wrt
from campaign.runner.evaluator import Obtain
from campaign.runner.model_run import ModelRun
from campaign.store.index import Ids

T = TypeVar("T")


class _Abandoned(BaseException):
    pass


class _Coroutine:
    def __init__(self, job: Callable[[Obtain], Any]) -> None:
        self.request: tuple[ModelRun, Array, Wrt] | None = None
        self.reply: Ids | None = None
        self.value: Any = None
        self._fault: BaseException | None = None
        self._go, self._paused = threading.Semaphore(0), threading.Semaphore(0)
        threading.Thread(target=self._run, args=(job,), daemon=True).start()

    def advance(self) -> None:
        """Until its next request, or its end."""
        self.request = None
        self._go.release()
        self._paused.acquire()
        if self._fault is not None:
            raise self._fault

    def abandon(self) -> None:
        self.reply, self._fault = None, _Abandoned()
        self._go.release()

    def _run(self, job: Callable[[Obtain], Any]) -> None:
        try:
            self._wait()
            self.value = job(self._obtain)
        except BaseException as fault:
            self._fault = fault
        self._paused.release()

    def _wait(self) -> None:
        self._go.acquire()
        if self._fault is not None:
            raise self._fault

    def _obtain(self, model: ModelRun, points: Array, wrt: Wrt) -> Ids:
        self.request = model, points, wrt
        self._paused.release()
        self._wait()
        assert self.reply is not None
        return self.reply


def in_lockstep(jobs: Sequence[Callable[[Obtain], T]]) -> list[T]:
    coroutines = live = [_Coroutine(job) for job in jobs]
    try:
        while live:
            batches: dict[tuple[ModelRun, Wrt], list[tuple[_Coroutine, Array]]] = {}
            for coroutine in live:
                coroutine.advance()
                if coroutine.request is not None:
                    model, points, wrt = coroutine.request
                    batches.setdefault((model, wrt), []).append((coroutine, points))
            # Derivatives first: they bring the outputs with them.
            for (model, wrt), batch in sorted(batches.items(), key=lambda item: item[0][1] is None):
                ids = model.obtain(np.concatenate([points for _, points in batch]), wrt)
                for coroutine, points in batch:
                    coroutine.reply, ids = ids[: len(points)], ids[len(points) :]
            live = [coroutine for coroutine in live if coroutine.request is not None]
    finally:
        for coroutine in live:
            coroutine.abandon()
    return [coroutine.value for coroutine in coroutines]
