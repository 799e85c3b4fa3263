"""From one start to a locally nearest point of the limit-state surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.halfspaces import nearest_common_point
from campaign.methods.form.surface import Array, Branch, Surface

FARTHEST = 37.0
_LONGEST_STEP = 6.0
_ITERATIONS = 60
_NEARBY = 0.02


@dataclass(frozen=True)
class DesignPoint:
    u: Array
    sign: float
    branch: Branch
    normals: Array
    """With `offsets`, the half-spaces that stand for the far side of the surface here."""
    offsets: Array
    corner: bool = False
    """Whether several of them meet at the point."""

    @property
    def distance(self) -> float:
        return float(norm(self.u))

    @property
    def beta(self) -> float:
        return self.sign * self.distance

    @property
    def outward(self) -> Array:
        return self.u / self.distance if self.distance > 1e-9 else np.asarray(self.normals[0])

    @property
    def alpha(self) -> Array:
        """The unit vector towards failure: u = beta alpha."""
        return self.sign * self.outward


def descend(surface: Surface, branch: Branch, u: Array, is_known: Callable[[Array, Array], bool]) -> DesignPoint | None:
    """Sequential quadratic programming, whose first step is that of Hasofer, Lind, Rackwitz and Fiessler.

    Gives None if it fails, or once `is_known(here, aim)` says that it is bound for a point found before.
    """
    columns = list(branch)
    hessian = np.eye(len(u))
    value, jacobian = (part[columns] for part in surface.linearise(u))
    setbacks = 0
    for _ in range(_ITERATIONS):
        plain = _quadratic_step(u, value, jacobian, np.eye(len(u)))
        if plain is None or norm(u) > FARTHEST or is_known(u, u + plain[0]):
            return None
        slopes = np.maximum(norm(jacobian, axis=1), 1e-300)
        gap = abs(np.max(value / slopes)) / surface.precision.distance
        turn = norm(plain[0]) / max(float(norm(u)), 0.1) / surface.precision.angle
        normals, offsets = _halfspaces(u, value, jacobian)
        point = DesignPoint(u + plain[0], surface.sign, branch, normals, offsets, np.sum(plain[1] > 0) > 1)
        if gap < 1 and turn < 1:
            return point if offsets.max() > -surface.precision.distance else None
        step, multipliers = _quadratic_step(u, value, jacobian, hessian) or plain
        penalties = 2 * np.maximum(np.abs(multipliers), norm(u) / slopes)
        moved, shortened = _line_search(surface, columns, u, step, value, jacobian, penalties)
        setbacks += shortened
        if moved is None or setbacks > 5:
            if gap < 10 and turn < 10 and offsets.max() > 0:  # as near as the noise of the model allows
                return point
            return _cut(surface, branch, u, is_known)
        previous = jacobian
        near_surface = np.max(np.abs(value[multipliers != 0] / slopes[multipliers != 0]), initial=0) < norm(u)
        value, jacobian = (part[columns] for part in surface.linearise(moved))
        if near_surface and np.isfinite(jacobian).all():
            hessian = _bfgs(hessian, moved - u, moved - u + multipliers @ (jacobian - previous))
        u = moved
    return None


def _halfspaces(u: Array, value: Array, jacobian: Array) -> tuple[Array, Array]:
    """Of the components that are not flat."""
    slopes = norm(jacobian, axis=1)
    sloped = slopes > 0
    return -jacobian[sloped] / slopes[sloped, None], (value - jacobian @ u)[sloped] / slopes[sloped]


def _quadratic_step(u: Array, value: Array, jacobian: Array, hessian: Array) -> tuple[Array, Array] | None:
    """The step that minimises u . step + step . hessian . step / 2 on the linearised surface, and multipliers."""
    slopes = norm(jacobian, axis=1)
    if not (np.isfinite(slopes).all() and np.isfinite(value).all() and slopes.any()):
        return None
    if np.any((slopes == 0) & (value > 0)):
        return None
    whiten = np.linalg.inv(np.linalg.cholesky(hessian))
    shifted, turned = whiten @ u, jacobian @ whiten.T
    normals, offsets = _halfspaces(shifted, value, turned)
    solution = (offsets[0] * normals[0], offsets) if len(value) == 1 else nearest_common_point(normals, offsets)
    if solution is None or len(offsets) != np.count_nonzero(slopes):
        return None
    multipliers = np.zeros(len(value))
    multipliers[slopes > 0] = solution[1] / norm(turned[slopes > 0], axis=1)
    return whiten.T @ (solution[0] - shifted), multipliers


def _line_search(
    surface: Surface, columns: list[int], u: Array, step: Array, value: Array, jacobian: Array, penalties: Array
) -> tuple[Array | None, bool]:
    """A point of lower merit (Zhang and Der Kiureghian's), and whether the step had to be shortened."""

    def merit(point: Array, found: Array) -> float:
        violation = np.abs(found) if len(found) == 1 else np.maximum(found, 0)
        return float(point @ point / 2 + penalties @ violation) if np.isfinite(found).all() else np.inf

    step = step * min(1.0, _LONGEST_STEP / max(float(norm(step)), 1e-300))
    current = merit(u, value)
    for attempt in range(7):
        trial = u + step
        found = surface.value(trial)[columns]
        last, last_found, secant = u, value, jacobian[0]
        # Secant steps back to the surface cost a call each, where a new gradient costs one a variable.
        for _ in range(4 if len(columns) == 1 and attempt < 2 and np.isfinite(found[0]) else 0):
            chord = trial - last
            secant = secant + (found[0] - last_found[0] - secant @ chord) * chord / (chord @ chord)
            correction = -found[0] * secant / (secant @ secant)
            good_enough = surface.has_gradients or norm(correction) < max(0.03 * norm(step), 1e-3)
            if (good_enough and merit(trial, found) < current) or not 1e-9 < norm(correction) < 1.5 * norm(step):
                break
            corrected = surface.value(trial + correction)[columns]
            if not abs(corrected[0]) < abs(found[0]):
                break
            last, last_found, trial, found = trial, found, trial + correction, corrected
        if merit(trial, found) < current:
            return trial, attempt > 0
        step = step * 0.4
    return None, True


def _bfgs(hessian: Array, step: Array, change: Array) -> Array:
    """With Powell's damping, which keeps the matrix positive definite."""
    pushed = hessian @ step
    curvature = step @ pushed
    if step @ change < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - step @ change)
        change = share * change + (1 - share) * pushed
    updated = hessian + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / curvature
    if not np.isfinite(updated).all():
        return np.eye(len(step))
    eigenvalues = np.linalg.eigvalsh(updated)
    return updated if 1e-4 < eigenvalues[0] <= eigenvalues[-1] < 1e6 else np.eye(len(step))


def _cut(surface: Surface, branch: Branch, u: Array, is_known: Callable[[Array, Array], bool]) -> DesignPoint | None:
    """Kelley's cutting planes, for a point at a kink: the nearest point beyond all recent tangent planes."""
    columns, dimension = list(branch), len(u)
    sources, normals, offsets = np.empty((0, dimension)), np.empty((0, dimension)), np.empty(0)
    fine = None if surface.precision.central else 1e-5  # a short difference is less likely to span the kink
    source = u
    for _ in range(_ITERATIONS // 2):
        value, jacobian = (part[columns] for part in surface.linearise(source, fine))
        if not (np.isfinite(jacobian).all() and np.isfinite(value).all() and jacobian.any()):
            return None
        new_normals, new_offsets = _halfspaces(source, value, jacobian)
        keep = np.all(normals @ new_normals.T < 0.9999, axis=1)
        sources = np.vstack([sources[keep], np.tile(source, (len(new_offsets), 1))])
        normals, offsets = np.vstack([normals[keep], new_normals]), np.append(offsets[keep], new_offsets)
        solution = nearest_common_point(normals, offsets)
        if solution is None or not 0 < norm(solution[0]) < FARTHEST or is_known(solution[0], solution[0]):
            return None
        u, active = solution[0], solution[1] > 1e-9
        source = u
        if abs(surface.value(u)[columns].max()) > surface.precision.distance * norm(jacobian, axis=1).max():
            continue
        # A plane from far away proves nothing here: take it again nearby, on its own side of the kink.
        distances = np.where(active, norm(sources - u, axis=1), 0)
        stale = int(np.argmax(distances))
        if distances[stale] < 3 * _NEARBY:
            return DesignPoint(u, surface.sign, branch, normals[active], offsets[active], active.sum() > 1)
        source = u + _NEARBY * (sources[stale] - u) / distances[stale]
        sources, normals, offsets = (np.delete(part, stale, axis=0) for part in (sources, normals, offsets))
    return None
