"""Who is working on a store. A claim only saves paying twice: the data is safe without it."""

import logging
import os
import random
import socket
import time
import uuid
from collections.abc import Callable, Mapping
from typing import Any

import psutil

from campaign.store.records import CHECKED_RUN, Records

HEARTBEAT_SECONDS = 2
_SILENCE_SECONDS = 30  # after which a run on another host is taken for dead
log = logging.getLogger("campaign")


def _process_space() -> str:
    """Containers on one host share its name, but not its process numbers."""
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def is_alive(run: Mapping[str, Any], records: Records) -> bool:
    if run.get("state") != "running" or run["inode"] != records.path.stat().st_ino:  # a copy has no runs
        return False
    if (run["host"], run["process_space"]) != (socket.gethostname(), _process_space()):
        return bool(time.time() - run["heartbeat"] < _SILENCE_SECONDS)
    try:
        process = psutil.Process(run["pid"])
        return abs(process.create_time() - run["process_started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


class Claim:
    """A run's record in the store: its claim while it lives, its provenance afterwards."""

    def __init__(self, records: Records, facts: Mapping[str, Any], shard: tuple[int, int] | None = None) -> None:
        self._records = records
        self._name = f"{time.time_ns():020d}-{uuid.uuid4().hex[:8]}"
        self._record: dict[str, Any] = {
            **facts,
            CHECKED_RUN: True,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "process_space": _process_space(),
            "process_started": psutil.Process().create_time(),
            "inode": records.path.stat().st_ino,
            "shard": shard,
            "started": time.time(),
        }

    def acquire(self, pause: Callable[[], None] = lambda: None) -> None:
        """Waits while another run would do the same work. Each announces itself first and looks second."""
        while True:
            self.update(state="running")
            if (rival := self._rival()) is None:
                return
            self.update(state="waiting")
            log.warning(
                "%s is in use by process %s on %s; waiting for it, so that nothing is evaluated twice.",
                self._records.path, rival["pid"], rival["host"],
            )  # fmt: skip
            while True:
                time.sleep(random.uniform(0.1, 0.5))
                pause()
                if self._rival() is None:
                    break

    def update(self, **fields: Any) -> None:
        self._record |= {**fields, "heartbeat": time.time()}
        self._records.runs.put(self._name, self._record)

    def _rival(self) -> dict[str, Any] | None:
        mine = self._record["shard"]
        for name, run in self._records.runs.all().items():
            theirs = run.get("shard")
            apart = mine and theirs and mine[1] == theirs[1] and mine[0] != theirs[0]
            if name != self._name and not apart and is_alive(run, self._records):
                return run
        return None
