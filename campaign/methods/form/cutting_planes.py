"""Kelley's cutting planes, for a design point at a kink: the nearest point beyond all recent tangent planes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.design_point import FARTHEST, DesignPoint, bound_for, tangent_halfspaces
from campaign.methods.form.surface import Branch, Surface
from campaign.methods.numerics.least_distance import least_distance
from campaign.methods.problem import Array

_ITERATIONS = 30  # each costs a gradient or more
_TOLERANCE = 3e-4  # of beta between iterations
_NEARBY = 0.02  # a plane taken within a few of these of the point errs by less than that
_PARALLEL = 0.9995  # a new plane replaces those within two degrees of it
_STEP = 1e-5  # a short difference is unlikely to span the kink


@dataclass(frozen=True, eq=False)
class _Plane:
    source: Array
    normal: Array
    offset: float


def cutting_planes(surface: Surface, branch: Branch, u: Array, known: Sequence[DesignPoint]) -> DesignPoint | None:
    planes = _tangent_planes(surface, branch, u)
    for _ in range(_ITERATIONS):
        while planes:
            normals, offsets = np.array([p.normal for p in planes]), np.array([p.offset for p in planes])
            solution = least_distance(normals, offsets)
            if solution is not None and norm(solution[0]) < FARTHEST:
                break
            del planes[0]  # the oldest has cut off too much
        if not planes or solution is None or not solution[0].any():
            return None
        previous, u, active = u, solution[0], solution[1] > 1e-9
        if goal := bound_for(u, known):
            return goal
        holding = [plane for plane, holds in zip(planes, active, strict=True) if holds]
        stale = [plane for plane in holding if norm(plane.source - u) > 4 * _NEARBY]
        settled = norm(u - previous) < 2 * _NEARBY
        if settled and not stale and abs(norm(u) - norm(previous)) < _TOLERANCE:
            component = branch[np.argmax(surface.value(holding[0].source)[list(branch)])]
            shape = normals[active], offsets[active], component, _TOLERANCE
            return DesignPoint(u, surface.sign, branch, *shape, "corner" if len(holding) > 1 else "smooth")
        if settled and stale:  # a plane from far away proves nothing here
            planes = [_taken_nearer(surface, branch, u, p, holding) if p in stale else p for p in holding]
        elif new := _tangent_planes(surface, branch, u):
            planes = [old for old in planes if all(old.normal @ plane.normal < _PARALLEL for plane in new)] + new
        else:
            return None
    return None


def _tangent_planes(surface: Surface, branch: Branch, u: Array) -> list[_Plane]:
    value, jacobian = surface.linearise(branch, u, _STEP)
    if not (np.isfinite(jacobian).all() and np.isfinite(value).all()):
        return []
    return [_Plane(u, normal, offset) for normal, offset in zip(*tangent_halfspaces(u, value, jacobian), strict=True)]


def _taken_nearer(surface: Surface, branch: Branch, u: Array, plane: _Plane, holding: list[_Plane]) -> _Plane:
    """The plane of the same piece of the surface, from as near to `u` as that piece reaches."""
    normals, back = np.array([other.normal for other in holding]), plane.source - u
    own_side = -np.linalg.pinv(normals)[:, holding.index(plane)]
    for offset in (_NEARBY * own_side / norm(own_side), 0.15 * back, 0.5 * back):
        for new in _tangent_planes(surface, branch, u + offset):
            if holding[np.argmax(normals @ new.normal)] is plane:
                return new
    return plane
