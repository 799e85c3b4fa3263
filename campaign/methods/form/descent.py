"""From one start to a locally nearest point of the limit-state surface: min |u| where g(u) = 0."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.boundary import along_boundary, crossing
from campaign.methods.form.cutting_planes import cutting_planes
from campaign.methods.form.design_point import FARTHEST, DesignPoint, bound_for, tangent_halfspaces
from campaign.methods.form.surface import Branch, Surface
from campaign.methods.numerics.bfgs import damped_bfgs
from campaign.methods.numerics.least_distance import least_distance
from campaign.methods.problem import Array

_DISTANCE, _ANGLE = 1e-4, 2e-3  # to the surface, and between u and its normal: pf is then good to 0.1%
_LONGEST_STEP = 6.0  # further out a model may break, and few design points lie there
_ITERATIONS = 60  # a guard: the slowest benchmark problem takes a third as many
_SETBACKS = 3  # more shortened steps than this mean a kink or noise
_ROUNDED = 10  # tolerances within which a stall is put down to noise: rounding leaves no value between its steps
_BACKTRACKS = 0.4 ** np.arange(7)  # down to a step that rounding would decide


def descend(surface: Surface, branch: Branch, u: Array, known: Sequence[DesignPoint]) -> DesignPoint | None:
    """Sequential quadratic programming, whose first step is that of Hasofer, Lind, Rackwitz and Fiessler.

    Gives one of the `known` points as soon as it is bound for it, and None if it fails.
    """
    hessian, setbacks = np.eye(len(u)), 0
    value, jacobian = surface.linearise(branch, u)
    for _ in range(_ITERATIONS):
        plain = _quadratic_step(u, value, jacobian, np.eye(len(u)))
        if plain is None or norm(u) > FARTHEST:
            return None
        if goal := bound_for(u + plain[0], known):
            return goal
        slopes = np.maximum(norm(jacobian, axis=1), 1e-300)
        active = plain[1] != 0
        noise = np.max(surface.noise[list(branch)] / slopes, where=active, initial=0)
        tolerance = max(_DISTANCE, 2 * noise)
        angle = max(_ANGLE, noise * len(u) ** 0.5 / np.max(surface.differences.step))
        error = max(abs(np.max(value / slopes)) / tolerance, norm(plain[0]) / max(float(norm(u)), 0.1) / angle)
        normals, offsets = tangent_halfspaces(u, value, jacobian)
        component, corner = branch[np.argmax(plain[1] * slopes)], active.sum() > 1
        point = DesignPoint(
            u + plain[0], surface.sign, branch, normals, offsets, component, tolerance, "corner" if corner else "smooth"
        )
        if error < 1:
            return point if offsets.max() > -tolerance else None
        step, multipliers = _quadratic_step(u, value, jacobian, hessian) or plain
        step = step * min(1.0, _LONGEST_STEP / max(float(norm(step)), 1e-300))
        penalties = 2 * np.maximum(np.abs(multipliers), norm(u) / slopes)
        moved, shortened = _line_search(surface, branch, u, step, value, jacobian, penalties)
        # A step that crossed the surface in vain may have met a jump, and one that ends on exactly zero a cap.
        beyond = u + step if shortened or moved is None else moved
        suspect = not (g := surface.g(branch, beyond)[0]) > 0 and (shortened or g == 0)
        if suspect and (edge := crossing(surface, branch, beyond)).kind != "smooth":
            return along_boundary(surface, branch, edge, known)
        setbacks += shortened
        if moved is None or setbacks > _SETBACKS:
            if noise and error < _ROUNDED and offsets.max() > 0:
                return replace(point, tolerance=max(tolerance, abs(np.max(value / slopes))))
            if not surface.has_gradients and surface.differences.widen(u):
                return descend(surface, branch, u, known)
            # Stuck at the origin, the gradient is that of a ridge, and probes are the cheaper way on.
            return cutting_planes(surface, branch, u, known) if u.any() else None
        previous = jacobian
        near_surface = np.max(np.abs(value / slopes), where=multipliers != 0, initial=0) < norm(u)
        value, jacobian = surface.linearise(branch, moved)
        if near_surface:
            hessian = damped_bfgs(hessian, moved - u, moved - u + multipliers @ (jacobian - previous))
        u = moved
    return None


def _quadratic_step(u: Array, value: Array, jacobian: Array, hessian: Array) -> tuple[Array, Array] | None:
    """The step that minimises u . step + step . hessian . step / 2 on the linearised surface, and multipliers."""
    slopes = norm(jacobian, axis=1)
    if not (np.isfinite([slopes, value]).all() and slopes.any()) or np.any((slopes == 0) & (value > 0)):
        return None
    whiten = np.linalg.inv(np.linalg.cholesky(hessian))
    shifted, turned = whiten @ u, jacobian @ whiten.T
    normals, offsets = tangent_halfspaces(shifted, value, turned)
    solution = (offsets[0] * normals[0], offsets) if len(value) == 1 else least_distance(normals, offsets)
    if solution is None or len(offsets) != np.count_nonzero(slopes):
        return None
    multipliers = np.zeros(len(value))
    multipliers[slopes > 0] = solution[1] / norm(turned[slopes > 0], axis=1)
    return whiten.T @ (solution[0] - shifted), multipliers


def _line_search(
    surface: Surface, branch: Branch, u: Array, step: Array, value: Array, jacobian: Array, penalties: Array
) -> tuple[Array | None, bool]:
    """A point of lower merit (Zhang and Der Kiureghian's), and whether the step had to be shortened."""

    def merit(point: Array, found: Array) -> float:
        violation = np.abs(found) if len(found) == 1 else np.maximum(found, 0)
        return float(point @ point / 2 + penalties @ violation) if np.isfinite(found).all() else np.inf

    for attempt, share in enumerate(_BACKTRACKS):
        trial, length = u + share * step, share * float(norm(step))
        found = surface.value(trial)[list(branch)]
        last, last_found, secant = u, value, jacobian[0]
        # Secant steps back to the surface cost a call each, where a new gradient costs one a variable.
        for _ in range(min(3 + len(u) // 2, 10) if len(branch) == 1 and attempt < 2 and np.isfinite(found[0]) else 0):
            chord = trial - last
            secant = secant + (found[0] - last_found[0] - secant @ chord) * chord / (chord @ chord)
            correction = -found[0] * secant / (secant @ secant)
            small = surface.has_gradients or norm(correction) < max(0.03 * length, 1e-3)
            if (small and merit(trial, found) < merit(u, value)) or not 1e-9 < norm(correction) < 1.5 * length:
                break
            corrected = surface.value(trial + correction)[list(branch)]
            if not abs(corrected[0]) < abs(found[0]):
                break
            last, last_found, trial, found = trial, found, trial + correction, corrected
            if attempt == 0 and not u.any():  # where g flattens out, its slope at the origin undervalues it
                penalties = np.maximum(penalties, 2 * norm(trial) / norm(secant))
        if merit(trial, found) < merit(u, value):
            return trial, attempt > 0
    return None, True
