"""One analysis's view of a cache: what a method calls, and what counts its calls."""

from collections.abc import Callable, Sequence

import numpy as np

from campaign.rows import OK, Array
from campaign.runner.evaluation_cache import EvaluationCache, Wrt, mark
from campaign.store.index import Ids, grown

Obtain = Callable[[EvaluationCache, Array, Wrt], Ids]


class Evaluator:
    def __init__(
        self, cache: EvaluationCache, has_gradients: bool, known: Callable[[], tuple[Array, Array]], obtain: Obtain
    ) -> None:
        self.inputs, self.outputs = cache.inputs, cache.output_names
        self.has_gradients, self.known = has_gradients, known
        self.calls = 0
        self._cache, self._obtain = cache, obtain
        self._used = np.empty(0, bool)

    @property
    def used(self) -> Ids:
        return np.flatnonzero(self._used)

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(self._cache.status[self.used] != OK))

    def evaluate(self, points: Array) -> Array:
        ids = self._use(points, None)
        return self._cache.outputs[ids]

    def differentiate(self, points: Array, wrt: Sequence[str]) -> tuple[Array, Array]:
        ids = self._use(points, tuple(wrt) or None)
        return self._cache.outputs[ids], self._cache.gradients(ids, wrt)

    def _use(self, points: Array, wrt: Wrt) -> Ids:
        ids = self._obtain(self._cache, points, wrt)
        self._used = grown(self._used, len(self._cache.status))
        self.calls += mark(self._used, ids)
        return ids
