"""Where to look for failure that the local search has not seen, and what the looks suggest."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.descent import DesignPoint
from campaign.methods.form.surface import Array, Branch, Surface


def spread_directions(count: int, moving: Array, generator: np.random.Generator) -> Array:
    """Unit rows in the coordinates marked as `moving`: evenly spaced if those are two, else far apart."""
    dimension = int(moving.sum())
    if dimension == 2:
        angles = 2 * math.pi * (np.arange(count) + generator.random()) / max(count, 1)
        chosen = np.column_stack([np.cos(angles), np.sin(angles)])
    elif dimension == 1:
        chosen = np.array([[1.0], [-1.0]])[:count]
    else:
        pool = generator.standard_normal((min(8 * count, count + 2000), dimension))
        pool /= norm(pool, axis=1, keepdims=True)
        picks, nearest = [], np.full(len(pool), -1.0)
        for _ in range(count):
            picks.append(int(np.argmin(nearest)))
            nearest = np.maximum(nearest, pool @ pool[picks[-1]])
        chosen = pool[picks]
    directions = np.zeros((len(chosen), len(moving)))
    directions[:, moving > 0] = chosen
    return directions


def telling_directions(point: DesignPoint, bends: Array) -> Array:
    """Where a second design point usually is: opposite, mirrored, along a bend of the surface, or on an axis."""
    outward, axes = point.outward, np.eye(len(point.u))
    leading = np.argsort(-np.abs(outward).round(6), kind="stable")[:3]
    mirrored = [outward * (1 - 2 * axes[j]) for j in leading if abs(outward[j]) > 0.2]
    along = [math.cos(angle) * outward + math.sin(angle) * bend for bend in bends for angle in (0.45, -0.45, 0.9, -0.9)]
    directions: list[Array] = []
    for direction in (-outward, *mirrored, *along, *axes, *-axes):
        if np.max(np.array([outward, *directions]) @ direction) < 0.98:
            directions.append(direction)
    return np.array(directions)


def promise(surface: Surface, branch: Branch, probes: Array, known: Sequence[DesignPoint]) -> tuple[Array, Array]:
    """The distance at which the ray of each probe would meet the surface, and whether the probe is past it.

    The distance is by a secant from the origin, and is infinite if a known point accounts for the crossing.
    """
    start, found = surface.at_origin[list(branch)].max(), surface.values(probes)[:, list(branch)].max(axis=1)
    past = found <= 0
    share = np.where(found < start, start / (start - found), np.inf)
    share = np.where(past & ~(np.isfinite(share) & (share > 0)), 1.0, share)
    for point in known:
        share[
            share * (probes @ point.outward) > np.where(past, 0.93 if len(known) == 1 else 0.98, 0.7) * point.distance
        ] = np.inf
    return (share * norm(probes, axis=1)).round(8), past


def crossing(surface: Surface, branch: Branch, beyond: Array, calls: int = 6) -> Array:
    """A point near the surface, on the ray from the origin to one that is past it."""
    columns = list(branch)
    inner, outer = 0.0, 1.0
    above, below = surface.at_origin[columns].max(), surface.values(beyond[None])[0, columns].max()
    for call in range(calls):
        # Every other step bisects, since a secant crawls where the two ends belong to terms of unlike scale.
        secant = above / (above - below) if call % 2 == 0 else 0.5
        share = inner + (outer - inner) * (float(np.clip(secant, 0.15, 0.95)) if 0 < secant <= 1 else 0.5)
        found = surface.value(share * beyond)[columns].max()
        if -0.1 <= found / surface.at_origin[columns].max() <= 0.01 and np.isfinite(above):
            return share * beyond
        if found <= 0:
            outer, below = share, found
        else:
            inner, above = share, found
    return (outer if np.isfinite(below) else inner or outer) * beyond
