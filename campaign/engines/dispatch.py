"""Feeds a batch to an engine, and sends again what a lost worker held."""

import queue
import socket
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from campaign.engines.chunking import ChunkSizer
from campaign.engines.engine import Answer, Engine, Task
from campaign.engines.model_spec import ModelSpec
from campaign.errors import Interrupted, ModelError
from campaign.models.file_watch import Opened
from campaign.rows import OK, TIMEOUT, Array, Rows, Worker
from campaign.stopping import Stop

MAX_ATTEMPTS = 3
"""A point is blamed once this many workers have died with it alone."""
_GRACE_SECONDS = 1.0
_POLL_SECONDS = 0.1
Indices = NDArray[np.intp]


@dataclass
class Dispatch:
    """One batch under way. Iterating gives rows as they finish, with their places in the batch."""

    engine: Engine
    model: ModelSpec
    sizer: ChunkSizer
    stop: Stop
    points: Array
    outputs: int
    wrt: tuple[str, ...] | None = None
    on_opened: Callable[[Opened], None] | None = None
    _waiting: deque[Indices] = field(default_factory=deque)
    _suspects: deque[Indices] = field(default_factory=deque)
    _running: dict["Future[Answer]", tuple[Indices, float]] = field(default_factory=dict)
    _finished: "queue.SimpleQueue[Future[Answer]]" = field(default_factory=queue.SimpleQueue)
    _deaths: Counter[int] = field(default_factory=Counter)

    def __iter__(self) -> Iterator[tuple[Indices, Rows]]:
        self._waiting.append(np.arange(len(self.points)))
        try:
            while self._waiting or self._suspects or self._running:
                self._hand_out()
                if self.stop.requested_for() > _GRACE_SECONDS or not self._running:
                    self.stop.out_of_time()
                try:
                    future = self._finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                yield from self._collect(future)
        except BrokenExecutor as error:
            raise Interrupted(f"The executor broke ({error})") from None
        finally:
            for future in self._running:
                future.cancel()

    def _hand_out(self) -> None:
        workers = self.engine.workers
        limit = self.sizer.chunks_in_flight(workers)
        while (self._waiting or self._suspects) and len(self._running) < limit and self._finished.empty():
            latest_start = self.stop.latest_start(self.sizer.long_chunk_seconds)
            if time.time() > latest_start:
                return
            places = self._suspects.popleft() if self._suspects else self._next_chunk(workers)
            future = self.engine.submit(Task(self.model, self.points[places], self.wrt, latest_start))
            self._running[future] = places, time.time()
            future.add_done_callback(self._finished.put)

    def _next_chunk(self, workers: int) -> Indices:
        size = self.sizer.chunk(sum(map(len, self._waiting)), workers)
        places = self._waiting.popleft()
        if len(places) > size:
            self._waiting.appendleft(places[size:])
        return places[:size]

    def _collect(self, future: "Future[Answer]") -> Iterator[tuple[Indices, Rows]]:
        places, sent = self._running.pop(future)
        try:
            answer = future.result()
        except OSError as error:
            raise Interrupted(f"A worker could not be started or reached ({error}); try fewer workers") from None
        # The signal that stops us ends the users' programs too: that is no fault of their points.
        stopping = self.stop.requested_for() >= 0
        rest = places
        if answer.opened and self.on_opened:
            self.on_opened(answer.opened)
        if (rows := answer.rows) is not None:
            done, rest = places[: len(rows)], places[len(rows) :]
            self.sizer.observe(rows)
            self.stop.note_progress()
            if stopping and (rows.status != OK).any():
                self._waiting.append(done[rows.status != OK])
                done, rows = done[rows.status == OK], rows.take(rows.status == OK)
            if len(rows):
                yield done, rows
        if answer.fatal and not stopping:
            raise ModelError(answer.fatal)
        if answer.lost and not stopping:
            yield from self._blame(rest, answer.lost, sent)
        elif len(rest):
            self._waiting.appendleft(rest)

    def _blame(self, places: Indices, lost: tuple[int, str], sent: float) -> Iterator[tuple[Indices, Rows]]:
        if len(places) == 1:
            self._deaths[int(places[0])] += 1
            if lost[0] == TIMEOUT or self._deaths[int(places[0])] >= MAX_ATTEMPTS:
                seconds = (self.model.timeout or 0.0) if lost[0] == TIMEOUT else 0.0
                nothing, driver = np.empty((1, self.outputs)), Worker(socket.gethostname(), 0)
                self.stop.note_progress()
                yield places, Rows.of(self.points[places], nothing, seconds, sent, driver, {0: lost})
                return
        self._suspects.extend(places.reshape(-1, 1))
