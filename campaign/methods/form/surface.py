"""The limit states as the search sees them: positive at the origin, differentiated, and on a budget."""

from collections.abc import Callable

import numpy as np

from campaign.methods.numerics.differences import Differences, Function, linearise
from campaign.methods.problem import Array

Linearisation = Callable[[Array], tuple[Array, Array]]
Branch = tuple[int, ...]
"""Components that must all be past zero for the state of the system to change."""

# In standard deviations.
_STEP = 1e-3  # suits an output of nine digits
_LONGEST_STEP = 1.0  # a longer one would average over the region that decides pf
_REACH = 5.0  # the slope of a structural response changes over about this distance


class OutOfCalls(Exception):
    """The next batch would pass the budget."""


def _key(u: Array) -> bytes:
    """Coarser than rounding, so that whether a point counts as new does not depend on the CPU."""
    return (u.round(11) + 0.0).tobytes()


class Surface:
    """If the origin fails, signs are turned, and so series and parallel change places.

    `function` gives a column for each of the `components`, and then any outputs of the model that they read.
    """

    def __init__(
        self,
        function: Function,
        dimension: int,
        components: int,
        system: str | None,
        gradient: Linearisation | None,
        max_calls: int,
    ) -> None:
        self._function, self._gradient, self._max_calls = function, gradient, max_calls
        self.dimension, self._count, self.sign = dimension, components, 1.0
        self.differences = Differences(self._table, _STEP, _LONGEST_STEP, _REACH)
        self._rows: dict[bytes, Array] = {}
        self._jacobians: dict[bytes, Array] = {}
        join = np.max if system == "parallel" else np.min
        g = float(join(self.value(np.zeros(dimension))))
        if g == 0 and max_calls > 2:  # on the surface, or inside a failure region where the output is capped
            g = -1 if not join(self.values(np.outer([0.1, -0.1], np.cos(np.arange(dimension)))), axis=1).any() else 0
        self.sign = -1.0 if g < 0 else 1.0
        every = tuple(range(components))
        together = (system == "parallel") == (self.sign > 0)
        self.branches: list[Branch] = [every] if together else [(j,) for j in every]

    @property
    def calls(self) -> int:
        return len(self._rows)

    @property
    def has_gradients(self) -> bool:
        return self._gradient is not None

    @property
    def noise(self) -> Array:
        """The standard deviation of each component; zero unless it has called for a longer step."""
        return np.zeros(self._count) if self.differences.noise is None else self.differences.noise[: self._count]

    def values(self, u: Array) -> Array:
        """A row for each point and a column for each component, from one batch."""
        found = self._table(u)[:, : self._count]
        return found if self.sign > 0 else np.where(found == 0, 1e-300, -found)  # zero is still failure

    def g(self, branch: Branch, u: Array) -> Array:
        """For each row. At or below zero it is past the surface."""
        return np.asarray(self.values(np.atleast_2d(u))[:, list(branch)].max(axis=1))

    def at_origin(self, branch: Branch) -> float:
        return float(self.g(branch, np.zeros(self.dimension))[0])

    def value(self, u: Array) -> Array:
        """At a point whose gradient may be wanted next, so that one run of the model gives both."""
        if self._gradient is not None:
            self.jacobians(u[None])
        return np.asarray(self.values(u[None])[0])

    def jacobians(self, u: Array) -> Array:
        """From the model, by point, component and coordinate."""
        assert self._gradient is not None
        if new := self._missing(u, self._jacobians):
            rows, jacobians = self._gradient(np.array(list(new.values())))
            self._rows.update(zip(new, rows, strict=True))
            self._jacobians.update(zip(new, jacobians, strict=True))
        return self.sign * np.array([self._jacobians[_key(row)] for row in u])

    def linearise(self, branch: Branch, u: Array, step: float = 0.0) -> tuple[Array, Array]:
        """The components of a branch, and their Jacobian. `step` replaces that of a model without noise."""
        columns = list(branch)
        if self._gradient is not None:
            jacobian, value = self.jacobians(u[None])[0, columns], self.value(u)[columns]
            if np.isfinite(jacobian).all() or not np.isfinite(value).all():
                return value, jacobian
        if self.has_gradients or (step and not self.differences.central):
            value, jacobian = linearise(self._table, u, np.full(len(u), step or _STEP), False)
        else:
            value, jacobian = self.differences(u)
        return self.sign * value[columns], self.sign * jacobian[columns]

    def visited(self) -> Array:
        return np.array([np.frombuffer(key) for key in self._rows])

    def undecided(self) -> Array:
        """The visited points that gave no answer."""
        return self.visited()[np.isnan(list(self._rows.values()))[:, : self._count].any(axis=1)]

    def _table(self, u: Array) -> Array:
        if new := self._missing(u, self._rows):
            found = np.reshape(self._function(np.array(list(new.values()))), (len(new), -1))
            self._rows.update(zip(new, found, strict=True))
        return np.array([self._rows[_key(row)] for row in u])

    def _missing(self, u: Array, cache: dict[bytes, Array]) -> dict[bytes, Array]:
        new = {key: row for row in u if (key := _key(row)) not in cache}
        if self.calls + sum(key not in self._rows for key in new) > self._max_calls:
            raise OutOfCalls
        return new
