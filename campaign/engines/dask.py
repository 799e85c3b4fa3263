"""Dask: a cluster of our own on loopback, or the user's scheduler."""

import contextlib
import logging
import tempfile
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from campaign.engines.engine import Answer, Task, available_cores
from campaign.engines.process import evaluate_safely
from campaign.environment import thread_variables
from campaign.errors import InputError, Interrupted
from campaign.rows import CRASHED

_CONNECT_SECONDS = 20
log = logging.getLogger("campaign")


class DaskEngine:
    name = "dask"

    def __init__(self, scheduler: Any, workers: int | None) -> None:
        """`scheduler` is a client, an address, a scheduler file, or None."""
        self._scheduler = scheduler
        self._client: Any = None
        self._owned = contextlib.ExitStack()
        self._running: set[Any] = set()
        self._threads, self._counted = workers or 1, -float("inf")
        if isinstance(scheduler, str):
            self._connect()  # a wrong address is bad input, so it is found before anything runs
        elif scheduler is None:
            self._threads = workers or available_cores()

    @property
    def workers(self) -> int:
        """It follows the cluster, whose workers come and go with the queue."""
        if self._scheduler is not None and self._client is not None and time.monotonic() - self._counted > 1:
            with contextlib.suppress(OSError):
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return max(1, self._threads)

    def submit(self, task: Task) -> "Future[Answer]":
        from distributed import KilledWorker

        if self._client is None:
            self._connect()
        answer: Future[Answer] = Future()

        def relay(remote: Any) -> None:
            self._running.discard(remote)
            if not answer.set_running_or_notify_cancel():
                return
            try:
                answer.set_result(remote.result())
            except KilledWorker:  # the scheduler has tried it on several workers
                answer.set_result(Answer(lost=(CRASHED, "it killed the Dask workers that ran it")))
            except BaseException as error:
                answer.set_exception(Interrupted(f"The Dask cluster failed ({type(error).__name__}: {error})"))

        try:
            remote = self._client.submit(_work, _Opaque(task), pure=False)
        except Exception as error:
            raise Interrupted(f"The Dask scheduler is gone ({error})") from None
        self._running.add(remote)
        remote.add_done_callback(relay)
        return answer

    def close(self) -> None:
        if self._running:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self._client.cancel(list(self._running))
        self._owned.close()

    def _connect(self) -> None:
        from distributed import Client

        scheduler = self._scheduler
        if scheduler is None:
            cluster = self._start_cluster()
            self._client = self._owned.enter_context(Client(cluster, set_as_default=False))
        elif isinstance(scheduler, str):
            is_file = Path(scheduler).is_file()
            if not is_file and ":" not in scheduler:
                raise InputError([("--scheduler", f"{scheduler!r} is no file, and no address like tcp://host:8786")])
            where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
            try:
                client = Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, KeyError) as error:
                raise InputError([("--scheduler", f"cannot connect ({error}); is the scheduler running?")]) from None
            self._client = self._owned.enter_context(client)
        else:
            self._client = scheduler
        if not self._client.nthreads():
            log.info("Waiting for Dask workers.")

    def _start_cluster(self) -> Any:
        """Loopback is open to every user of the machine, so it has a key, which lasts as long as it does."""
        import dask
        from distributed import LocalCluster

        from slurm.commands import SlurmError
        from slurm.dask_key import make_key, security

        folder = Path(self._owned.enter_context(tempfile.TemporaryDirectory(prefix="campaign-dask-")))
        try:
            make_key(folder)
        except SlurmError as error:
            raise InputError([("--engine dask", f"{error}; install it, or use --engine local")]) from None
        settings = {
            "distributed.nanny.pre-spawn-environ": thread_variables(),
            # Dask always opens its HTTP ports, and asks for no key there: so they serve nothing.
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
        }
        self._owned.enter_context(dask.config.set(settings))
        cluster = LocalCluster(
            n_workers=self._threads,
            threads_per_worker=1,
            host="127.0.0.1",
            protocol="tls://",
            security=security(folder),
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        return self._owned.enter_context(cluster)


class _Opaque:
    """Dask would take a dataclass apart, looking for futures in it."""

    def __init__(self, task: Task) -> None:
        self.task = task


def _work(parcel: _Opaque) -> Answer:
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def abandoned() -> bool:
        state = worker.state.tasks.get(key)
        return state is None or state.state == "cancelled" or worker.status.name in ("closing", "closed")

    return evaluate_safely(parcel.task, abandoned)
