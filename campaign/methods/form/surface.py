"""The limit states as the search sees them: positive at the origin, differentiated, and on a budget."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = Callable[[Array], Array]
Linearisation = Callable[[Array], tuple[Array, Array]]
Branch = tuple[int, ...]
"""Components that must all be past zero for the state of the system to change."""


class OutOfCalls(Exception):
    """The next batch would pass the budget."""


@dataclass(frozen=True)
class Precision:
    """A finite-difference step in standard deviations, and how well it can place a point."""

    step: float
    central: bool
    distance: float
    angle: float


PRECISIONS = (Precision(1e-3, False, 1e-4, 2e-3), Precision(0.03, True, 2e-3, 0.02), Precision(0.25, True, 0.02, 0.05))
_ROUGH = 0.01


def _key(u: Array) -> bytes:
    """Coarser than rounding, so that whether a point counts as new does not depend on the CPU."""
    return (u.round(11) + 0.0).tobytes()


class Surface:
    """If the origin fails, signs are turned, and so series and parallel change places."""

    def __init__(
        self,
        function: Function,
        dimension: int,
        system: str | None,
        gradient: Linearisation | None,
        max_calls: int,
    ) -> None:
        self._function, self._gradient, self._max_calls = function, gradient, max_calls
        self.dimension = dimension
        self.precision = PRECISIONS[0]
        self.sign = 1.0
        self._calibrated = gradient is not None
        self._values: dict[bytes, Array] = {}
        self._jacobians: dict[bytes, Array] = {}
        raw = self.value(np.zeros(dimension))
        if (raw.max() if system == "parallel" else raw.min()) < 0:
            self.sign = -1.0
            for cache in (self._values, self._jacobians):
                cache.update({key: -entry for key, entry in cache.items()})
        self.at_origin = self.sign * raw
        together = (system == "parallel") == (self.sign > 0)
        every = tuple(range(len(raw)))
        self.branches: list[Branch] = [every] if together else [(j,) for j in every]

    @property
    def calls(self) -> int:
        return len(self._values)

    @property
    def has_gradients(self) -> bool:
        return self._gradient is not None

    def values(self, u: Array) -> Array:
        """A row for each point and a column for each component, from one batch."""
        if new := self._missing(u, self._values):
            found = np.reshape(self._function(np.array(list(new.values()))), (len(new), -1))
            self._values.update(zip(new, self.sign * found, strict=True))
        return np.array([self._values[_key(row)] for row in u])

    def value(self, u: Array) -> Array:
        """At a point whose gradient may be wanted next, so that one run of the model gives both."""
        if self._gradient is not None:
            self._differentiate(u[None])
        return np.asarray(self.values(u[None])[0])

    def jacobians(self, u: Array) -> Array:
        """From the model, by point, component and coordinate."""
        self._differentiate(u)
        return np.array([self._jacobians[_key(row)] for row in u])

    def linearise(self, u: Array, step: float | None = None) -> tuple[Array, Array]:
        if self._gradient is not None:
            jacobian = self.jacobians(u[None])[0]
            value = self.value(u)
            if np.isfinite(jacobian).all() or not np.isfinite(value).all():
                return value, jacobian
        elif not self._calibrated:
            self._calibrate(u)
        return self._differences(u, step or self.precision.step, self.precision.central)

    def widen(self, u: Array) -> bool:
        """Takes the next longer step from now on, if it is much the smoother at `u`."""
        if self.has_gradients or self.precision is PRECISIONS[-1]:
            return False
        wider = PRECISIONS[PRECISIONS.index(self.precision) + 1]
        error = self._roughness(u, self.precision)
        if error > self.precision.angle / 4 and self._roughness(u, wider) < min(error / 3, 5 * _ROUGH):
            self.precision = wider
        return self.precision is wider

    def visited(self) -> tuple[Array, Array]:
        """Every point that was evaluated, and its components."""
        return np.array([np.frombuffer(key) for key in self._values]), np.array(list(self._values.values()))

    def _missing(self, u: Array, cache: dict[bytes, Array]) -> dict[bytes, Array]:
        new = {key: row for row in u if (key := _key(row)) not in cache}
        if self.calls + len(new.keys() - self._values.keys()) > self._max_calls:
            raise OutOfCalls
        return new

    def _differentiate(self, u: Array) -> None:
        assert self._gradient is not None
        if new := self._missing(u, self._jacobians):
            values, jacobians = self._gradient(np.array(list(new.values())))
            self._values.update(zip(new, self.sign * np.reshape(values, (len(new), -1)), strict=True))
            shape = (len(new), -1, self.dimension)
            self._jacobians.update(zip(new, self.sign * np.reshape(jacobians, shape), strict=True))

    def _stencil(self, u: Array, step: float, central: bool) -> Array:
        offsets = step * np.eye(self.dimension)
        return np.vstack([u, u + offsets, *[u - offsets] * central])

    def _differences(self, u: Array, step: float, central: bool) -> tuple[Array, Array]:
        found = self.values(self._stencil(u, step, central))
        value, slopes = found[0], (found[1 : self.dimension + 1] - found[0]) / step
        # A run that failed on one side leaves the other side.
        again = np.flatnonzero(central | ~np.isfinite(slopes).all(axis=1))
        if len(again) and np.isfinite(value).any():
            ahead, behind = slopes[again], (value - self.values(u - step * np.eye(self.dimension)[again])) / step
            both = np.where(np.isfinite(behind), (ahead + behind) / 2, ahead)
            slopes[again] = np.where(np.isfinite(ahead), both, behind)
        return value, slopes.T

    def _calibrate(self, u: Array) -> None:
        """Widens the step for a model that prints few digits or solves to a tolerance.

        Noise spoils a short step more than a long one, whereas a kink or a stationary point spoils all alike.
        """
        errors = []
        for precision in PRECISIONS:
            errors.append(self._roughness(u, precision))
            if errors[-1] < _ROUGH or (len(errors) == 2 and errors[0] < min(3 * errors[1], np.inf)):
                break
        if min(errors) < 5 * _ROUGH:
            self.precision, self._calibrated = PRECISIONS[int(np.argmin(errors))], True

    def _roughness(self, u: Array, precision: Precision) -> float:
        """How far one more point lies from what the differences predict, over the change in a step."""
        offset = -np.sqrt(np.arange(2.0, self.dimension + 2))
        offset *= 0.83 * precision.step / np.linalg.norm(offset)
        check = self.values(np.vstack([self._stencil(u, precision.step, precision.central), u + offset]))[-1]
        value, jacobian = self._differences(u, precision.step, precision.central)
        errors = np.abs(check - value - jacobian @ offset) / (precision.step * np.linalg.norm(jacobian, axis=1))
        return float(errors[np.isfinite(errors)].max()) if np.isfinite(errors).any() else np.inf
