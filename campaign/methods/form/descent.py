"""From one start to a locally nearest point of the limit-state surface."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray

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
    active: NDArray[np.bool_]
    """Those of them whose planes pass through the point."""
    component: int
    """The one whose surface this is, unless it is a corner."""

    @property
    def corner(self) -> bool:
        return bool(self.active.sum() > 1)

    @property
    def across(self) -> Array:
        """The shortest move that passes every active plane by one."""
        return np.linalg.pinv(self.normals[self.active], rcond=1e-4).sum(axis=1) if self.corner else self.outward

    @property
    def distance(self) -> float:
        return float(norm(self.u))

    @property
    def beta(self) -> float:
        return self.sign * self.distance

    @property
    def outward(self) -> Array:
        return self.u / self.distance if self.distance > 1e-9 else np.asarray(self.normals[np.argmax(self.offsets)])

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
        active = (plain[1] > 0)[jacobian.any(axis=1)]
        component = branch[np.argmax(plain[1] * slopes)]
        point = DesignPoint(u + plain[0], surface.sign, branch, normals, offsets, active, component)
        if gap < 1 and turn < 1:
            return point if offsets.max() > -surface.precision.distance else None
        step, multipliers = _quadratic_step(u, value, jacobian, hessian) or plain
        penalties = 2 * np.maximum(np.abs(multipliers), norm(u) / slopes)
        moved, shortened = _line_search(surface, columns, u, step, value, jacobian, penalties)
        setbacks += shortened
        if moved is None or setbacks > 3:
            if gap < 10 and turn < 10 and offsets.max() > 0:  # as near as the noise of the model allows
                return point
            if surface.widen(u):
                return descend(surface, branch, u, is_known)
            # Stuck at the origin, the gradient is that of a ridge, and probes are the cheaper way on.
            return _cut(surface, branch, u, is_known) if u.any() else None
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
    for attempt in range(7):
        trial = u + step
        found = surface.value(trial)[columns]
        last, last_found, secant = u, value, jacobian[0]
        # Secant steps back to the surface cost a call each, where a new gradient costs one a variable.
        for _ in range(min(3 + len(u) // 2, 10) if len(columns) == 1 and attempt < 2 and np.isfinite(found[0]) else 0):
            chord = trial - last
            secant = secant + (found[0] - last_found[0] - secant @ chord) * chord / (chord @ chord)
            correction = -found[0] * secant / (secant @ secant)
            good_enough = surface.has_gradients or norm(correction) < max(0.03 * float(norm(step)), 1e-3)
            if (good_enough and merit(trial, found) < merit(u, value)) or not 1e-9 < norm(correction) < 1.5 * norm(
                step
            ):
                break
            corrected = surface.value(trial + correction)[columns]
            if not abs(corrected[0]) < abs(found[0]):
                break
            last, last_found, trial, found = trial, found, trial + correction, corrected
            if attempt == 0 and not u.any():  # where g flattens out, its slope at the origin undervalues it
                penalties = np.maximum(penalties, 2 * norm(trial) / norm(secant))
        if merit(trial, found) < merit(u, value):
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
    planes = _tangent_planes(surface, branch, u)
    for _ in range(_ITERATIONS // 2):
        while planes:
            normals, offsets = np.array([p.normal for p in planes]), np.array([p.offset for p in planes])
            solution = nearest_common_point(normals, offsets)
            if solution is not None and norm(solution[0]) < FARTHEST:
                break
            del planes[0]  # the oldest has cut off too much
        if not planes or solution is None or not solution[0].any() or is_known(solution[0], solution[0]):
            return None
        previous, u, active = u, solution[0], solution[1] > 1e-9
        holding = [plane for plane, holds in zip(planes, active, strict=True) if holds]
        stale = [plane for plane in holding if norm(plane.source - u) > 4 * _NEARBY]
        settled = norm(u - previous) < 2 * _NEARBY
        if settled and not stale and abs(norm(u) - norm(previous)) < 3 * surface.precision.distance:
            component = branch[np.argmax(surface.value(holding[0].source)[list(branch)])]
            return DesignPoint(u, surface.sign, branch, normals[active], offsets[active], active[active], component)
        if settled and stale:  # a plane from far away proves nothing here
            planes = [_taken_nearer(surface, branch, u, p, holding) if p in stale else p for p in holding]
        elif new := _tangent_planes(surface, branch, u):
            planes = [old for old in planes if all(old.normal @ plane.normal < 0.9995 for plane in new)] + new
        else:
            return None
    return None


@dataclass(frozen=True, eq=False)
class _Plane:
    source: Array
    normal: Array
    offset: float


def _tangent_planes(surface: Surface, branch: Branch, u: Array) -> list[_Plane]:
    fine = None if surface.precision.central else 1e-5  # a short difference is less likely to span the kink
    value, jacobian = (part[list(branch)] for part in surface.linearise(u, fine))
    if not (np.isfinite(jacobian).all() and np.isfinite(value).all()):
        return []
    return [_Plane(u, normal, offset) for normal, offset in zip(*_halfspaces(u, value, jacobian), strict=True)]


def _taken_nearer(surface: Surface, branch: Branch, u: Array, plane: _Plane, holding: list[_Plane]) -> _Plane:
    """The plane of the same piece of the surface, from as near to `u` as that piece reaches."""
    normals, back = np.array([other.normal for other in holding]), plane.source - u
    own_side = -np.linalg.pinv(normals)[:, holding.index(plane)]
    for offset in (_NEARBY * own_side / norm(own_side), 0.15 * back, 0.5 * back):
        for new in _tangent_planes(surface, branch, u + offset):
            if holding[np.argmax(normals @ new.normal)] is plane:
                return new
    return plane
