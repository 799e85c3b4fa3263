"""One analysis's view of a model: what a method calls, and what counts its calls."""

from collections.abc import Callable, Sequence

import numpy as np

from campaign.rows import Array
from campaign.runner.evaluation_cache import Wrt, mark
from campaign.runner.model_run import ModelRun
from campaign.runner.progress import Progress
from campaign.store.index import Ids, grown

Obtain = Callable[[ModelRun, Array, Wrt], Ids]


class Evaluator:
    def __init__(self, model: ModelRun, progress: Progress, obtain: Obtain = ModelRun.obtain) -> None:
        self.inputs, self.outputs = model.cache.inputs, model.cache.output_names
        self.has_gradients, self.known = model.has_gradients, model.known
        self.calls = self.failed = 0
        self._model, self._progress, self._obtain = model, progress, obtain
        self._used = np.empty(0, bool)

    @property
    def used(self) -> Ids:
        return np.flatnonzero(self._used)

    def evaluate(self, points: Array) -> Array:
        return self._model.outputs(self._use(points, None), points)

    def differentiate(self, points: Array, wrt: Sequence[str]) -> tuple[Array, Array]:
        ids = self._use(points, tuple(wrt) or None)
        return self._model.outputs(ids, points), self._model.gradients(ids, points, wrt)

    def _use(self, points: Array, wrt: Wrt) -> Ids:
        ids = self._obtain(self._model, points, wrt)
        self._used = grown(self._used, len(self._model.cache.status))
        failed = mark(self._used, ids[self._model.failed(ids, points)])
        fresh = failed + mark(self._used, ids)
        self.failed += failed
        self.calls += fresh
        self._progress.count(fresh)
        return ids
