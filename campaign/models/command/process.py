"""Runs a program so that nothing of it outlives the run."""

import contextlib
import os
import signal
import subprocess
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

import psutil

from campaign.models.command.options import STDERR, STDOUT

_MARK = "CAMPAIGN_RUN_ID"
_FROM_OUTSIDE = (signal.SIGTERM, signal.SIGINT, signal.SIGKILL)
# Leads the program's process group, and kills it when the pipe closes: even if this process is killed.
_GUARD = ["/bin/sh", "-c", "read line; kill -s KILL 0"]


def run_program(
    arguments: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    stdin: str | None,
    timeout: float | None,
) -> int:
    """The exit code, or minus the signal. Raises TimeoutError, or InterruptedError if ended from outside."""
    mark = uuid.uuid4().hex
    program, code = None, None
    with subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0) as guard:
        try:
            with (
                open(folder / stdin if stdin else os.devnull, "rb") as source,
                open(folder / STDOUT, "wb") as out,
                open(folder / STDERR, "wb") as errors,
            ):
                program = subprocess.Popen(
                    arguments,
                    cwd=folder,
                    env={**os.environ, **environment, "PWD": str(folder), _MARK: mark},
                    stdin=source,
                    stdout=out,
                    stderr=errors,
                    process_group=guard.pid,
                )
            code = program.wait(timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError(f"ran for more than {timeout:g} s") from None
        finally:
            if program and code != 0:
                _end_tree(program, mark)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(guard.pid, signal.SIGKILL)
    # SLURM signals every process, so the guard's fate tells of a signal that the program caught, perhaps
    # to write half a result and exit 0. A shell reports its child's signal as 128 and the number.
    for number in _FROM_OUTSIDE:
        if code in (-number, 128 + number) or (number != signal.SIGKILL and guard.returncode == -number):
            hint = ", perhaps for lack of memory" * (number == signal.SIGKILL)
            raise InterruptedError(f"was ended from outside by {number.name}{hint}")
    return code


def _end_tree(program: subprocess.Popen[bytes], mark: str) -> None:
    """Also those that left the group, as MPI ranks do, or their parent, as daemons do."""
    stopped: set[psutil.Process] = set()
    # Stopped first, so that none can start another, or orphan its children, while the tree is walked.
    while fresh := _members(program, mark) - stopped:
        stopped |= fresh
        for process in fresh:
            with contextlib.suppress(psutil.Error):
                process.suspend()
    for process in stopped:
        with contextlib.suppress(psutil.Error):
            process.kill()
    program.kill()
    program.wait()


def _members(program: subprocess.Popen[bytes], mark: str) -> set[psutil.Process]:
    members = set()
    if program.returncode is None:  # once it is reaped, its id may be another's
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(program.pid)
            members = {root, *root.children(recursive=True)}
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.uids().real == os.getuid() and process.environ().get(_MARK) == mark:
                members.add(process)
    return members
