"""MPI: rank 0 drives, and the ranks that were launched with it evaluate, singly or in groups."""

import itertools
import signal
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from campaign.engines.engine import Answer, Task
from campaign.engines.evaluation import built, evaluate_with
from campaign.engines.process import evaluate_safely
from campaign.environment import launched_size
from campaign.errors import CampaignError, InputError

T = TypeVar("T")


@dataclass
class _Rank:
    """What a task needs to know of the rank that it lands on."""

    group: Any = None
    closing: Any = None
    joined: Any = None
    """The model that was last given the group."""


_rank = _Rank()


def join(drive: Callable[["MpiEngine"], T], ranks_per_evaluation: int = 1) -> T:
    """Called on every rank. Rank 0 runs `drive`; all return what it returned, or raise what it raised."""
    MPI = _import_mpi()
    from mpi4py.futures import MPICommExecutor

    world = MPI.COMM_WORLD.Dup()
    rank, size = world.Get_rank(), world.Get_size()
    _check_world(size, ranks_per_evaluation, MPI.Get_library_version())
    leads = rank == 0 or (rank - 1) % ranks_per_evaluation == 0
    leaders = world.Split(0 if leads else MPI.UNDEFINED, rank)
    group = world.Split((rank - 1) // ranks_per_evaluation if rank else MPI.UNDEFINED, rank)
    _rank.group, _rank.joined = group, None
    # A barrier that rank 0 joins last tells the busy ranks that the run is over.
    _rank.closing = world.Ibarrier() if rank else None
    ending: tuple[Any, BaseException | None] = (None, None)
    if rank == 0:
        with MPICommExecutor(leaders) as executor:
            try:
                ending = drive(MpiEngine(executor, (size - 1) // ranks_per_evaluation)), None
            except BaseException as error:
                ending = None, error
            _rank.closing = world.Ibarrier()
    else:
        _serve(leaders if leads else None, group)
    _wait(_rank.closing.Test)
    value, raised = ending
    shareable = raised if raised is None or isinstance(raised, CampaignError) else CampaignError("rank 0 failed")
    value, shared = world.bcast((value, shareable))
    for comm in (leaders, group, world):
        comm.free()
    if raised or shared:
        raise raised or shared
    result: T = value
    return result


def is_driver() -> bool:
    return bool(_import_mpi().COMM_WORLD.Get_rank() == 0)


class MpiEngine:
    name = "mpi"

    def __init__(self, executor: Any, workers: int) -> None:
        self._executor, self.workers = executor, workers

    def submit(self, task: Task) -> "Future[Answer]":
        future: Future[Answer] = self._executor.submit(_work, task)
        return future

    def close(self) -> None:
        pass


def _import_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError([("--engine mpi", f"MPI does not work here ({reason}); see `campaign doctor`")]) from None
    return MPI


def _check_world(size: int, group: int, library: str) -> None:
    if size == 1 and launched_size() > 1:
        fault = (
            f"{launched_size()} processes were launched, but each is an MPI world of size 1: the launcher is not"
            f" that of mpi4py's library ({library.partition(',')[0].strip()[:60]}). Use that library's mpiexec,"
            " or another --mpi= option of srun"
        )
    elif size == 1:
        fault = "needs at least 2 ranks, one to drive; start it as `mpiexec -n 3 campaign run ... --engine mpi`"
    elif (size - 1) % group:
        fault = f"{size} ranks are not one driver and groups of {group}; launch {1 + group * -(-(size - 1) // group)}"
    else:
        return
    raise InputError([("--engine mpi", fault)])


def _serve(leaders: Any, group: Any) -> None:
    from mpi4py.futures import MPICommExecutor

    # Launchers signal every rank, but it is for rank 0 to commit and then end the others.
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    before = [signal.signal(number, lambda *_: None) for number in numbers]
    try:
        if leaders is not None:
            with MPICommExecutor(leaders):
                _share(None)
        else:
            while (task := _share(None)) is not None:
                _evaluate_together(task)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _wait(done: Callable[[], bool]) -> None:
    """MPI's own waits spin, taking a core from the ranks that work."""
    for attempt in itertools.count():
        if done():
            return
        time.sleep(min(1e-4 * attempt, 0.01))


def _share(task: Task | None) -> Task | None:
    """From a group's leader to the rest of it."""
    _wait(_rank.group.Ibarrier().Test)
    shared: Task | None = _rank.group.bcast(task)
    return shared


def _work(task: Task) -> Answer:
    if _rank.closing.Test() or time.time() > task.latest_start:
        return Answer()
    if _rank.group.Get_size() == 1:
        return evaluate_safely(task, _rank.closing.Test)
    # One point, and no clock: every rank of the group must take the same path.
    single = replace(task, points=task.points[:1], latest_start=float("inf"))
    _share(single)
    return _evaluate_together(single)


def _evaluate_together(task: Task) -> Answer:
    model, _ = built(task.model)
    if _rank.joined is not model:
        model.use_ranks(_rank.group)
        _rank.joined = model
    return evaluate_with(model, task)
