"""Polak and He's method of feasible directions, which first reaches the constraints and then keeps to them.

Each step lowers max(f(t + h) - f(t) - gamma psi, c_j(t + h) - psi), where psi is the violation at t.
Three additions make it economical: a BFGS metric, a second-order correction for curved constraints, and
gradients from rejected points as extra planes, without which it would jam where two failure modes meet.
"""

from dataclasses import dataclass

import numpy as np

from campaign.methods.numerics.bfgs import damped_bfgs
from campaign.methods.numerics.least_distance import least_distance
from campaign.methods.optimization.program import Array, Program, Solution, slopes

_GAMMA = 1.5  # the cost may rise by this times the violation; above 1, feasibility comes first
_COST_WEIGHT = 0.1  # a step closes all but about this share of the gap to a constraint
_FIRST_CURVATURE = 0.3  # the first step then spans about a third of the cube
_ARMIJO = 0.05  # the share of the predicted decrease that a step must bring
_SOFTNESS = 0.1  # small, so that the square that stands for v is all but linear
_PASS = 25  # iterations between fresh scalings


@dataclass(frozen=True)
class _Plane:
    point: Array
    values: Array
    gradients: Array


@dataclass(frozen=True)
class _Direction:
    step: Array
    decrease: float
    weights: Array
    """The multiplier of each function; they sum to one."""


class Degenerate(Exception):
    """The constraints leave no interior here, as two that make an equality do, so no direction is feasible."""


def polak_he(program: Program, start: Array) -> Solution:
    point, left = start, program.iterations
    first = program.values(start)[0]
    while left > 0:
        values = program.values(point)
        if not np.isfinite(values).all() or not np.isfinite(gradients := program.gradients(point)).all():
            break
        scale = slopes(values, gradients)
        scale[0] = max(scale[0], 1e-3 * abs(values[0] - first)) / _COST_WEIGHT
        descent = _Descent(program, scale, point)
        stationary, used = descent.run(min(left, _PASS))
        moved, point, left = np.abs(descent.here.point - point).max(), descent.here.point, left - used
        # Only a pass that starts afresh and goes nowhere shows that the metric was not to blame.
        gain = abs(descent.here.values[0] - values[0] / scale[0]) + _violation(values / scale)
        if moved <= 100 * program.tolerance or (stationary and gain <= 10 * program.tolerance):
            return Solution.at(program, point, stationary)
    return Solution.at(program, point, False)


def _violation(values: Array) -> float:
    return float(values[1:].max(initial=0.0))


class _Descent:
    def __init__(self, program: Program, scale: Array, start: Array) -> None:
        self.program, self.scale = program, scale
        self.here = self._plane(start)
        self.metric = _FIRST_CURVATURE * np.eye(len(start))
        self.planes: list[_Plane] = []

    def run(self, iterations: int) -> tuple[bool, int]:
        """Whether it ended at a stationary point, and the iterations that it used."""
        tolerance, stalls = self.program.tolerance, 0
        for used in range(1, iterations + 1):
            direction = self._direction(self.here.values)
            violation = _violation(self.here.values)
            if direction.decrease <= _COST_WEIGHT * tolerance:
                if direction.weights[0] < 1e-4 and violation < 1e-4:
                    raise Degenerate
                return True, used
            accepted, rejected = self._search(direction)
            if rejected is not None and np.isfinite((plane := self._plane(rejected)).gradients).all():
                self.planes = [*self.planes[-len(rejected) :], plane]
            if accepted is None:
                stalls += 1
                if rejected is None or stalls > 2:
                    return direction.decrease <= max(1e-4, 100 * tolerance), used
                continue
            there, stalls = self._plane(accepted), 0
            if not np.isfinite(there.gradients).all():
                return False, used
            if rejected is None:
                change = direction.weights @ (there.gradients - self.here.gradients)
                self.metric = damped_bfgs(self.metric, there.point - self.here.point, change)
            self.here = there
        return False, iterations

    def _plane(self, point: Array) -> _Plane:
        return _Plane(point, self._values(point), self.program.gradients(point) / self.scale[:, None])

    def _values(self, point: Array) -> Array:
        return self.program.values(point) / self.scale

    def _search(self, direction: _Direction) -> tuple[Array | None, Array | None]:
        """An acceptable point and, if the step had to be cut hard, the nearest that was not."""
        here, violation = self.here, _violation(self.here.values)

        def attempt(step: Array, share: float) -> tuple[Array, Array, bool]:
            point = np.clip(here.point + step, self.program.lower, self.program.upper)
            values = self._values(point)
            merit = np.append(values[1:] - violation, values[0] - here.values[0] - _GAMMA * violation).max()
            return point, values, bool(np.isfinite(values).all() and merit <= -_ARMIJO * share * direction.decrease)

        point, values, good = attempt(direction.step, 1.0)
        if good:
            return point, None
        bend = np.zeros_like(point)
        if np.isfinite(values).all() and np.any(values[1:] - violation > -_ARMIJO * direction.decrease):
            curved = np.append(here.values[0], (values - here.gradients @ direction.step)[1:])
            correction = self._direction(curved).step - direction.step
            if np.linalg.norm(correction) < 0.5 * np.linalg.norm(direction.step):
                bend = correction
                corrected, _, good = attempt(direction.step + bend, 1.0)
                if good:
                    return corrected, None
        share = 1.0
        while share * np.abs(direction.step).max() > 10 * self.program.tolerance and share > 1e-4:
            rejected = point if np.isfinite(values).all() else None
            share *= 0.3
            point, values, good = attempt(share * direction.step + share**2 * bend, share)
            if good:
                return point, rejected if share < 0.2 else None
        return None, point if np.isfinite(values).all() else None

    def _direction(self, values: Array) -> _Direction:
        """Minimises v + h' metric h / 2, with every plane at or below v, as a least-distance problem."""
        here, n = self.here, len(self.here.point)
        violation = _violation(here.values)
        level = np.append(-_GAMMA * violation, values[1:] - violation)
        levels, rows = [level], [here.gradients]
        for plane in self.planes:
            gap = here.point - plane.point
            error = np.abs(here.values - plane.values - plane.gradients @ gap)
            levels.append(level - np.maximum(error, _COST_WEIGHT * (gap @ gap)))
            rows.append(plane.gradients)
        offsets, gradients = np.concatenate(levels), np.vstack(rows)
        to_step = np.linalg.inv(np.linalg.cholesky(self.metric)).T
        # v enters as z = softness v + 1 / softness, whose half square is v to first order.
        left = np.block(
            [
                [-gradients @ to_step, np.full((len(offsets), 1), 1 / _SOFTNESS)],
                [np.vstack([to_step, -to_step]), np.zeros((2 * n, 1))],
            ]
        )
        right = np.concatenate(
            [offsets + _SOFTNESS**-2, self.program.lower - here.point, here.point - self.program.upper]
        )
        if (solution := least_distance(left, right)) is None:  # only rounding can leave no step at all
            raise Degenerate
        step, dual = to_step @ solution[0][:n], solution[1]
        weights = dual[: len(offsets)].reshape(len(levels), -1).sum(axis=0)
        return _Direction(step, -float(np.max(offsets + gradients @ step)), weights / max(weights.sum(), 1e-300))
