"""Engines on this machine, and any `concurrent.futures.Executor`."""

import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

from campaign.engines.engine import Answer, Task, available_cores, completed
from campaign.engines.evaluation import evaluate_here
from campaign.engines.process import evaluate_apart


class LocalEngine:
    """A thread minds each worker process. A process pool would lose every running point when one crashes."""

    name = "local"
    in_driver: tuple[str, ...] = ("formulas",)  # cheaper to evaluate than to send

    def __init__(self, workers: int | None) -> None:
        self.workers = workers or available_cores()
        self._minders = ThreadPoolExecutor(self.workers, "minder")
        self._closed = threading.Event()

    def submit(self, task: Task) -> "Future[Answer]":
        if task.model.kind in self.in_driver and not task.model.needs_own_process:
            return completed(evaluate_here, task)
        return self._minders.submit(evaluate_apart, task, self._closed.is_set)

    def close(self) -> None:
        self._closed.set()
        self._minders.shutdown(cancel_futures=True)


class SerialEngine(LocalEngine):
    """One point at a time, in this process wherever that is safe."""

    name = "serial"
    in_driver = ("formulas", "solver", "callable")

    def __init__(self) -> None:
        super().__init__(1)


class ExecutorEngine:
    """The executor stays its owner's, open."""

    name = "executor"

    def __init__(self, executor: Executor, workers: int | None) -> None:
        self._executor = executor
        self.workers = workers or getattr(executor, "_max_workers", None) or available_cores()

    def submit(self, task: Task) -> "Future[Answer]":
        return self._executor.submit(evaluate_apart if task.model.needs_own_process else evaluate_here, task)

    def close(self) -> None:
        pass
