"""What one run holds open: its engine, its store, and a cache for each model."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from campaign.engines.chunking import ChunkSizer
from campaign.engines.dispatch import Dispatch
from campaign.engines.engine import Engine
from campaign.engines.model_spec import model_spec
from campaign.models.fingerprint import digest
from campaign.models.protocol import Differentiable
from campaign.models.recipe import Recipe
from campaign.outcome import Evaluations
from campaign.rows import Array, Rows
from campaign.runner.evaluation_cache import EvaluationCache, Wrt, mark
from campaign.runner.evaluator import Evaluator, Obtain
from campaign.runner.progress import Progress
from campaign.stopping import Stop
from campaign.store import Store
from campaign.store.compaction import drop_duplicates, join_small
from campaign.store.index import Ids, grown
from campaign.store.table import Table
from campaign.store.writer import Writer
from campaign.study.definition import Definition


@dataclass
class Session:
    engine: Engine
    stop: Stop
    progress: Progress
    failed_folder: Path
    store: Store | None = None
    writer: Writer | None = None
    retry_failed: bool = False
    exclusive: bool = True
    """No shard shares the store."""
    recalled: int = 0
    """Evaluations behind the results that were taken whole from the store."""
    _by_recipe: dict[int, tuple[Recipe, "ModelRun"]] = field(default_factory=dict)
    _by_fingerprint: dict[str, "ModelRun"] = field(default_factory=dict)

    def model(self, definition: Definition) -> "ModelRun":
        recipe = definition.recipe
        if id(recipe) not in self._by_recipe:
            identity = recipe.identity(definition.model)
            if (fingerprint := digest(identity)) not in self._by_fingerprint:
                self._by_fingerprint[fingerprint] = ModelRun(self, definition, fingerprint, identity)
            self._by_recipe[id(recipe)] = recipe, self._by_fingerprint[fingerprint]
        return self._by_recipe[id(recipe)][1]

    def failures(self) -> Counter[str]:
        return sum((model.cache.failures() for model in self._by_fingerprint.values()), Counter())

    def evaluations(self) -> Evaluations:
        caches = [model.cache for model in self._by_fingerprint.values()]
        reused = self.recalled + sum(cache.reused for cache in caches)
        return Evaluations(sum(cache.new for cache in caches), reused, self.failures().total())

    def tidy(self) -> None:
        """After the last commit. It drops the failures that a retry has overcome, and all else held twice."""
        for model in self._by_fingerprint.values():
            if self.exclusive and model.table is not None:
                if model.cache.rows > model.cache.points:
                    drop_duplicates(model.table)
                join_small(model.table, None, at_rest=True)


class ModelRun:
    """One model's part in a run."""

    def __init__(self, session: Session, definition: Definition, fingerprint: str, identity: dict[str, Any]) -> None:
        self._session, self._definition = session, definition
        self.fingerprint = fingerprint
        self.table: Table | None = session.store.table(fingerprint, identity) if session.store else None
        self._unstored: list[Rows] = []
        self._spec = model_spec(definition.recipe, identity.get("files", {}), session.failed_folder)
        self._credited = np.empty(0, bool)
        model = definition.model
        self.cache = EvaluationCache(
            model.inputs,
            model.outputs,
            self._compute,
            session.progress,
            stop_on_failure=definition.recipe.common.on_failure == "stop",
            expected=sum(segment.rows for segment in self.table.segments()) if self.table else 0,
        )
        self.has_failures = self.table is not None and any(s.summary["failed"] for s in self.table.segments())
        if self.table is not None:
            self.table.scan(lambda rows: self.cache.load(rows, session.retry_failed))
            if session.exclusive:
                self.table.finish_compactions()
                self.table.set_damage_aside()
        self._sizer = ChunkSizer(getattr(model, "vectorized", False), self.cache.recent_seconds)

    def evaluator(self, obtain: Obtain = EvaluationCache.obtain) -> Evaluator:
        return Evaluator(self.cache, isinstance(self._definition.model, Differentiable), self._known, obtain)

    def credit(self, ids: Ids) -> int:
        """How many of these points no earlier analysis of this run has used."""
        self._credited = grown(self._credited, len(self.cache.status))
        return mark(self._credited, ids)

    def _known(self) -> tuple[Array, Array]:
        stream = list(self._unstored)
        if self.table is not None and self._session.writer is not None:
            self._session.writer.flush()
            self.table.scan(stream.append)
        return self.cache.known(stream)

    def _compute(self, points: Array, wrt: Wrt) -> Iterator[tuple[Ids, Rows]]:
        session, outputs = self._session, len(self.cache.output_names)
        for places, rows in Dispatch(session.engine, self._spec, self._sizer, session.stop, points, outputs, wrt):
            if self.table is not None and session.writer is not None:
                session.writer.add(self.table, rows)
            else:
                self._unstored.append(rows)
            yield places, rows
