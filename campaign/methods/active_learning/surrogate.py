"""The surrogate of a problem: one Kriging for each limit state, and one for where the model fails to run."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from campaign.methods.active_learning.component import Component, Effort
from campaign.methods.active_learning.estimator import MARGIN
from campaign.methods.active_learning.features import Features
from campaign.methods.active_learning.running import Running
from campaign.methods.active_learning.stopping import SCEPTICISM
from campaign.methods.journal import Record
from campaign.methods.problem import Array, Problem, Responses


@dataclass(frozen=True)
class Observations:
    u: Array
    components: Array
    failed: NDArray[np.bool_]

    @classmethod
    def of(cls, u: Array, responses: Responses) -> "Observations":
        return cls(u, responses.components, responses.failed)

    def __len__(self) -> int:
        return len(self.u)

    def __add__(self, other: "Observations") -> "Observations":
        components = np.vstack([self.components, other.components])
        return Observations(np.vstack([self.u, other.u]), components, np.r_[self.failed, other.failed])


@dataclass(frozen=True)
class Surrogate:
    components: tuple[Component, ...]
    combine: Callable[[Array], Array]
    running: Running | None
    """None if the model has always given a value."""
    failed_runs: int
    """How the region without values reads: as failure (1), as safe (-1), or as g would continue (0)."""
    inflation: float = 1.0
    """The factor on the standard deviations of Kriging."""
    rivals: tuple[Component, ...] = ()

    @classmethod
    def fit(
        cls, problem: Problem, features: Features, seen: Observations, last: Record | None, effort: Effort
    ) -> "Surrogate":
        """`last` is the `record` of the fit before."""
        good, bad = seen.u[~seen.failed], seen.u[seen.failed]
        records = last["components"] if last else [None] * seen.components.shape[1]
        components = tuple(
            Component.fit(features, good, _finite(g[~seen.failed]), record, effort).believing(bad)
            for g, record in zip(seen.components.T, records, strict=True)
        )
        choice = last["running"] if last and effort == "rebuild" else None
        running = Running.fit(features, seen.u, seen.failed, choice) if len(bad) else None
        return cls(components, problem.combine, running, int(problem.failed_runs_fail))

    def record(self) -> Record:
        running = self.running.choice if self.running else None
        return {"components": [component.record() for component in self.components], "running": running}

    def sceptical(self) -> "Surrogate":
        """With wider margins, that also take in what another kernel makes of the same values."""
        return replace(self, rivals=tuple(component.rival() for component in self.components))

    def predict(self, u: Array) -> tuple[Array, Array]:
        """For a system, the deviation is the one with which the margin is exactly that of its parts."""
        means, stds = self._parts(u)
        if means.shape[1] == 1:
            return means[:, 0], stds[:, 0]
        mean = self._join(means)
        edge = self._join(means - np.where(mean > 0, MARGIN, -MARGIN)[:, None] * stds)
        return mean, np.abs(mean - edge) / MARGIN

    def forecast(self, u: Array) -> tuple[Array, Array]:
        """The system's g and Kriging's own standard deviation of it, in the units of g."""
        means, stds = np.empty((2, len(u), len(self.components)))
        for j, part in enumerate(self.components):
            mean, std = part.predict(u)
            means[:, j], stds[:, j] = part.restore(mean), (part.restore(mean + std) - part.restore(mean - std)) / 2
        g = self.combine(means)
        return g, stds[np.arange(len(u)), np.argmax(means == g[:, None], axis=1)] + 1e-300

    def observe(self, components: Array) -> Array:
        """True values of the limit states, on the scale of `predict`."""
        columns = [part.transform(g) for part, g in zip(self.components, components.T, strict=True)]
        return self.combine(np.column_stack(columns))

    def covariance(self, u: Array) -> Array:
        """Each point counts with the part whose sign decides there, and parts are independent."""
        means, stds = self._parts(u)
        sureness = means / stds
        deciding = np.argmin(np.abs(sureness - self._join(sureness)[:, None]), axis=1)
        covariance = np.zeros((len(u), len(u)))
        for j, part in enumerate(self._models):
            rows = np.flatnonzero(deciding == j)
            covariance[np.ix_(rows, rows)] = part.covariance(u[rows])
        return covariance

    def validation(self, seen: Observations) -> Record:
        """Each value of g beside its prediction from all the other points."""
        count = int(np.sum(~seen.failed))
        columns = [part.restore(part.kriging.leave_one_out()[0][:count]) for part in self.components]
        model = self.combine(seen.components[~seen.failed])
        return {"model": model, "surrogate": self.combine(np.column_stack(columns))}

    @property
    def _models(self) -> tuple[Component | Running, ...]:
        return (*self.components, self.running) if self.running and self.failed_runs else self.components

    def _parts(self, u: Array) -> tuple[Array, Array]:
        means, stds = np.array([part.predict(u) for part in self._models]).transpose(1, 2, 0)
        stds[:, : len(self.components)] *= self.inflation
        for j, rival in enumerate(self.rivals):
            stds[:, j] = SCEPTICISM * np.maximum(stds[:, j], np.abs(rival.mean(u) - means[:, j]) / MARGIN)
        return means, stds

    def _join(self, parts: Array) -> Array:
        g = self.combine(parts[:, : len(self.components)])
        if parts.shape[1] == len(self.components):
            return g
        return np.minimum(g, parts[:, -1]) if self.failed_runs > 0 else np.maximum(g, -parts[:, -1])


def _finite(g: Array) -> Array:
    """An infinite g becomes as large as the largest finite one."""
    size = np.abs(g[np.isfinite(g)]).max(initial=0.0) or 1.0
    return np.asarray(np.clip(g, -size, size))
