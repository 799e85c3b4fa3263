"""Kriging over the augmented space: of each limit state, of outputs in formulas, and of where runs fail."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from campaign.methods.active_learning.component import Component, Effort
from campaign.methods.active_learning.estimator import MARGIN
from campaign.methods.journal import Record
from campaign.methods.problem import Array, Responses
from campaign.methods.rbdo.augmented import AugmentedSpace
from campaign.methods.rbdo.options import Requirement

_NEIGHBOURS = 3
# An input that the first runs took for idle has a length scale so long that the likelihood is flat there.
_LONGEST_START = 30.0


@dataclass(frozen=True)
class Margin:
    """The surrogate of one requirement, on a scale of its own that keeps the sign of g."""

    parts: tuple[Component, ...]
    combine: Callable[[Array], Array]
    running: Component | None
    """Negative where the model gives no value, which is never safe."""
    inflation: float = 1.0

    def mean(self, rows: Array) -> Array:
        return self._join(self._means(rows))

    def predict(self, rows: Array) -> tuple[Array, Array]:
        means, stds = np.array([part.predict(rows) for part in self._all]).transpose(1, 2, 0)
        mean, stds = self._join(means), self.inflation * stds
        std = stds[np.arange(len(rows)), self._governing(means)]
        if len(self.parts) > 1:  # a part that does not govern may be the one in doubt
            count = len(self.parts)
            std = np.maximum(std, (mean - self.combine((means - MARGIN * stds)[:, :count])) / MARGIN)
        return mean, std

    def slopes(self, rows: Array, moved: Sequence[Array]) -> Array:
        """The first-order change of the mean from `rows` to each of the nearby arrays of rows."""
        governing, changes = self._governing(self._means(rows)), np.zeros((len(rows), len(moved)))
        for j, part in enumerate(self._all):
            if (mine := governing == j).any():
                here = part.features(rows[mine], part.form.space)
                steps = np.array([part.features(other[mine], part.form.space) - here for other in moved])
                changes[mine] = np.einsum("ik,jik->ij", part.kriging.gradient(here), steps)
        return changes

    def covariance(self, rows: Array) -> Array:
        governing, covariance = self._governing(self._means(rows)), np.zeros((len(rows), len(rows)))
        for j, part in enumerate(self._all):
            if len(mine := np.flatnonzero(governing == j)):
                covariance[np.ix_(mine, mine)] = part.covariance(rows[mine])
        return covariance

    def predicts_g(self, rows: Array) -> NDArray[np.bool_]:
        return self._governing(self._means(rows)) < len(self.parts)

    def observe(self, g: Array) -> Array:
        """True values of its limit states, a column each, on the scale of `mean`."""
        return self.combine(np.column_stack([part.transform(g[:, j]) for j, part in enumerate(self.parts)]))

    @property
    def _all(self) -> tuple[Component, ...]:
        return (*self.parts, self.running) if self.running else self.parts

    def _means(self, rows: Array) -> Array:
        return np.column_stack([part.kriging.mean(part.features(rows, part.form.space)) for part in self._all])

    def _join(self, means: Array) -> Array:
        g = self.combine(means[:, : len(self.parts)])
        return np.minimum(g, means[:, -1]) if self.running else g

    def _governing(self, means: Array) -> Array:
        return np.asarray(np.argmax(means == self._join(means)[:, None], axis=1))


@dataclass(frozen=True)
class Surrogates:
    space: AugmentedSpace
    limit_states: tuple[Component, ...]
    outputs: Mapping[str, Component]
    running: Component | None
    values: Array
    """Of the limit states, at the runs that gave any."""

    @classmethod
    def fit(cls, space: AugmentedSpace, runs: Sequence[Responses], last: Record | None, effort: Effort) -> "Surrogates":
        rows, failed = _stacked(space, runs)
        values = np.vstack([batch.components for batch in runs])[~failed]

        def fitted(key: str, at: Array, y: Array) -> Component:
            largest = np.abs(y[np.isfinite(y)]).max(initial=0.0) or 1.0
            record = (last or {}).get(key)
            if record and effort != "rebuild":
                record = record | {"length_scales": np.minimum(record["length_scales"], _LONGEST_START)}
            return Component.fit(space, at, np.clip(y, -largest, largest), record, effort)

        good, bad = rows[~failed], rows[failed]
        limit_states = tuple(fitted(str(j), good, g).believing(bad) for j, g in enumerate(values.T))
        outputs = {
            name: fitted(f"output {name}", good, np.concatenate([batch.outputs[name] for batch in runs])[~failed])
            for name in space.statement.outputs
        }
        running = None
        if len(bad := failure_region(space, runs)):
            # The signed distance to the other kind of run, unlike a label, extrapolates.
            distances = np.concatenate([KDTree(bad).query(good)[0], -KDTree(good).query(bad)[0]])
            running = fitted("running", np.vstack([good, bad]), distances)
        return cls(space, limit_states, outputs, running, values)

    def record(self) -> Record:
        parts = {str(j): part for j, part in enumerate(self.limit_states)}
        parts |= {f"output {name}": part for name, part in self.outputs.items()}
        parts |= {"running": self.running} if self.running else {}
        return {key: part.record() for key, part in parts.items()}

    def margin(self, requirement: Requirement, inflation: float = 1.0) -> Margin:
        parts = tuple(self.limit_states[j] for j in requirement.columns)
        return Margin(parts, self.space.statement.problem.combine, self.running, inflation)

    def at_means(self, designs: Array) -> dict[str, Array]:
        """The outputs that the cost and the constraints read."""
        if not self.outputs:
            return {}
        rows = self.space.rows(self.space.statement.means(designs), designs)
        return {
            name: part.restore(part.kriging.mean(self.space(rows, part.form.space)))
            for name, part in self.outputs.items()
        }

    def validation(self, requirement: Requirement) -> Record:
        """Each value of g beside its prediction from all the other runs."""
        combine, columns = self.space.statement.problem.combine, list(requirement.columns)
        parts = [self.limit_states[j] for j in columns]
        predicted = [part.restore(part.kriging.leave_one_out()[0][: len(self.values)]) for part in parts]
        model = combine(self.values[:, columns])
        return {"output": requirement.name, "model": model, "surrogate": combine(np.column_stack(predicted))}


def _stacked(space: AugmentedSpace, runs: Sequence[Responses]) -> tuple[Array, NDArray[np.bool_]]:
    rows = np.vstack([space.rows(batch.x, batch.design) for batch in runs])
    return rows, np.concatenate([batch.failed for batch in runs])


def failure_region(space: AugmentedSpace, runs: Sequence[Responses]) -> Array:
    """Rows of the failed runs that lie among others. A lone one is an accident, unless the study counts it."""
    rows, failed = _stacked(space, runs)
    if space.statement.problem.failed_runs_fail or not failed.any():
        return np.asarray(rows[failed])
    _, nearest = KDTree(rows).query(rows[failed], min(_NEIGHBOURS + 1, len(rows)))
    return np.asarray(rows[failed][failed[nearest].all(axis=1)])
