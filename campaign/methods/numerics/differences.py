"""Finite differences, with a step that suits the resolution and the noise of each output."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from campaign.methods.problem import Array

Function = Callable[[Array], Array]
"""From rows of points to rows of outputs, as one batch."""

_TOLERABLE = 0.01  # noise over the change in one step: a gradient then turns by about half a degree
_MOST_DIGITS = 12  # an output with more is taken as not rounded
_SMOOTH = 1e-4  # a smooth function has third differences of up to this share of its change along the line
_UNDERSTATED = 5.0  # a median of seven is seldom further off
_LINE = np.arange(1, 11) / 10 - np.sqrt(np.arange(2, 12)) % 1 / 25  # uneven, so that it cannot keep time with rounding


def stencil(point: Array, steps: Array, central: bool) -> Array:
    """The point, a step up in each coordinate and, if `central`, a step down in each."""
    return np.vstack([point, point + np.diag(steps), *[point - np.diag(steps)] * central])


@np.errstate(all="ignore")
def linearise(
    function: Function, point: Array, steps: Array, central: bool, admit: Function = lambda points: points
) -> tuple[Array, Array]:
    """Outputs and their Jacobian. `admit` moves points inside their bounds; a side that is lost leaves the other."""
    n, points = len(point), admit(stencil(point, steps, True))
    batch = function(points if central else points[: n + 1])
    found = np.vstack([batch, np.full((len(points) - len(batch), batch.shape[1]), np.nan)])
    moves = np.vstack([(points[1 : n + 1] - point).diagonal(), (points[n + 1 :] - point).diagonal()])
    lost = ~np.isfinite(found[1 : n + 1]).all(axis=1) | (moves[0] < steps / 2)
    if not central and lost.any() and np.isfinite(found[0]).any():
        found[n + 1 :][lost] = function(points[n + 1 :][lost])
    changes = (found[1:] - found[0]).reshape(2, n, -1)
    usable = np.isfinite(changes)
    high, low = np.where(usable, changes, 0)
    ahead, behind = usable * moves[:, :, None]
    return found[0], ((high - low) / (ahead - behind)).T


def differences(function: Function, point: Array, step: float = 1e-7) -> Array:
    """The Jacobian of a cheap, exact function on the unit cube."""
    return linearise(function, point, np.full(len(point), step), True, lambda points: np.clip(points, 0, 1))[1]


def resolution(values: Array) -> Array:
    """Of each column, the unit of the last decimal digit that it shows; zero if it is constant or not rounded."""
    units = np.zeros(values.shape[1])
    for k, column in enumerate(values.T):
        if len(seen := np.unique(column[np.isfinite(column)])) > 1:
            rounded = (d for d in range(_MOST_DIGITS) if all(float(f"{y:.{d}e}") == y for y in seen))
            units[k] = 10.0 ** (np.floor(np.log10(np.abs(seen).max())) - next(rounded, np.inf))
    return units


def scatter(values: Array) -> Array:
    """The noise in each column of values along `_LINE`, from third differences (after More and Wild 2011).

    Their median is taken, since a kink spoils only the few that span it.
    """
    windows = np.arange(len(_LINE) - 3)[:, None] + np.arange(4)
    weights = 1 / np.prod(_LINE[windows][:, :, None] - _LINE[windows][:, None] + np.eye(4), axis=2)
    thirds = np.einsum("wi,wik->wk", weights / norm(weights, axis=1, keepdims=True), values[windows] - values[0])
    typical = np.median(np.nan_to_num(np.abs(thirds), posinf=0), axis=0) / 0.675  # the median of |normal|
    typical[typical < _SMOOTH * np.ptp(values, axis=0)] = 0
    rounding = resolution(values) / np.sqrt(12)
    # Where printed digits show that so few points understate the noise, they do in the columns derived from them too.
    understated = np.max(rounding[typical > 0] / typical[typical > 0], initial=1)
    return np.asarray(np.maximum(typical * min(understated, _UNDERSTATED), rounding))


class Differences:
    """Jacobians of a costly function, which keeps the values that it has given. The first also tests the step.

    Steps count in the `units` of each coordinate. A slope is taken to change over about `reach` of them.
    """

    def __init__(
        self,
        function: Function,
        step: float,
        longest: float,
        reach: Array | float,
        *,
        central: bool = False,
        admit: Function = lambda points: points,
    ) -> None:
        self._function, self._longest, self._reach, self._admit = function, max(longest, step), reach, admit
        self.step: Array | float = step
        self.central = central
        self.noise: Array | None = None
        """The standard deviation of each output, once it has called for a longer step."""
        self._tested = False

    def __call__(self, point: Array, units: Array | float = 1.0) -> tuple[Array, Array]:
        if not self._tested:
            self._test(point, units * np.ones(len(point)))
        return linearise(self._function, point, self.step * units * np.ones(len(point)), self.central, self._admit)

    @np.errstate(all="ignore")
    def widen(self, point: Array, units: Array | float = 1.0, coarse: bool = False) -> bool:
        """Measures the noise here, and suits the step to it. Whether it matters, and is much more than was known."""
        self._tested, before = True, self.step
        for length in (self._longest / 50, self._longest)[coarse:]:
            values = self._function(self._admit(point + length * units * np.outer(_LINE, _oblique(len(point)))))
            if np.all((np.diff(values, axis=0) != 0) | (values[1:] == 0)):  # else too short to resolve an output
                break
        noise = scatter(values)
        if not np.any(noise > _TOLERABLE / 10 * self._change(point, units, before)):
            return False
        known = 0.0 if self.noise is None else self.noise
        self.central, self.step = True, np.maximum(self._longest / 4, before)
        # The step that balances noise / step against the truncation error, with f''' = 10 f' / reach^2.
        relative = noise / self._change(point, units, self._reach)
        best = self._reach * (0.3 * relative[np.isfinite(relative)].max(initial=0)) ** (1 / 3)
        self.step, self.noise = np.clip(best, before, self._longest), np.maximum(noise, known)
        return bool(np.any(noise > 2 * known))

    def _change(self, point: Array, units: Array | float, lengths: Array | float) -> Array:
        return np.asarray(norm(self(point, units)[1] * units * lengths, axis=1))

    @np.errstate(all="ignore")
    def _test(self, point: Array, units: Array) -> None:
        """Looks for signs of noise, at one call or none, and one more for each slope that is exactly zero."""
        steps, n = self.step * units, len(point)
        points = stencil(point, steps, self.central)
        points = self._admit(points if self.central else np.vstack([points, point + 0.83 * steps * _oblique(n)]))
        found = self._function(points)
        value, jacobian = linearise(self._function, point, steps, self.central, self._admit)
        misfit = np.abs(np.nan_to_num(found - value - (points - point) @ jacobian.T, posinf=0, neginf=0))
        unmoved = (found[1 : n + 1] == value) & (jacobian.T == 0)
        wide, rows = self._longest / 4, unmoved.any(axis=1)
        if rows.any():
            again = self._function(self._admit(point + wide * np.diag(units)[rows]))
            if np.any(unmoved[rows] & np.isfinite(again) & (again != value)):
                self.widen(point, units, coarse=True)
                return
        change = norm(jacobian * steps, axis=1)
        self._tested = bool(np.any(change > 0))  # a plateau says nothing of the noise
        if np.any(np.maximum(misfit.max(axis=0), 3 * resolution(found)) > _TOLERABLE * change):
            self.widen(point, units)


def _oblique(dimension: int) -> Array:
    """A unit vector that no symmetry of a model is likely to share."""
    direction = -np.sqrt(np.arange(2.0, dimension + 2))
    return np.asarray(direction / norm(direction))
