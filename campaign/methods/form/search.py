"""All the design points that a budget of calls can find, and whether the nearest can be trusted."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.curvature import LANCZOS_STEPS, strongest_curvatures
from campaign.methods.form.descent import FARTHEST, DesignPoint, descend
from campaign.methods.form.probes import crossing, promise, spread_directions, telling_directions
from campaign.methods.form.surface import Array, Branch, Function, Linearisation, OutOfCalls, Surface

_MOST_POINTS = 8
_FRUITLESS_STARTS = 3
_BLIND_RADII = (1.0, 2.5, 5.0, 8.0)


@dataclass(frozen=True)
class Search:
    points: tuple[DesignPoint, ...]
    """Nearest first."""
    message: str | None
    """Why the nearest is in doubt, if it is."""
    undecided: bool
    """Whether a run without an answer stands in the way."""
    surface: Surface
    calls_to_first_point: int | None = None
    finished: bool = False
    witness: Array | None = None
    """An evaluated point that is past the surface and nearer than any design point."""
    curved: bool = False
    """Whether curvature at the nearest point changes pf by half or more."""

    @property
    def converged(self) -> bool:
        return self.message is None

    @property
    def beta(self) -> float | None:
        return self.points[0].beta if self.points else None


def default_budget(dimension: int, probes: int | None) -> int:
    """A guard against a search that does not end: an ordinary one takes a twentieth."""
    return 200 * (dimension + 10) + 4 * (probes or 0)


@np.errstate(all="ignore")
def find_design_points(
    limit_state: Function,
    dimension: int,
    generator: np.random.Generator,
    *,
    system: str | None = None,
    gradient: Linearisation | None = None,
    probes: int | None = None,
    max_calls: int | None = None,
) -> Search:
    """`limit_state` maps rows of u to g, or to a column for each component of a `system`.

    `gradient` gives the same and its derivatives by u; without it they come from finite differences.
    """
    budget = max_calls or default_budget(dimension, probes)
    surface = Surface(limit_state, dimension, system, gradient, budget)
    explorer = _Explorer(surface, generator, probes)
    if np.isnan(surface.at_origin).any():
        return Search((), "the model gives no answer at the medians, where the search starts", True, surface)
    try:
        explorer.run()
        message, finished = explorer.doubt(), True
    except OutOfCalls:
        message, finished = f"the search was not finished within {budget:,} calls; raise max_calls", False
    points = tuple(explorer.points)
    u, values = surface.visited()
    lost = norm(u[np.isnan(values).any(axis=1)], axis=1)
    undecided = len(lost) > 0 and (message is not None or lost.min() < points[0].distance)
    if undecided:
        message = (
            f"{len(lost)} evaluations gave no answer, one at {lost.min():.3g} standard deviations from the "
            f"medians, and may hide the nearest failure{f'; {message}' if message else ''}"
        )
    witness = explorer.witness()
    return Search(
        points,
        message,
        bool(undecided),
        surface,
        explorer.calls_to_first_point,
        finished,
        witness[1] if witness else None,
        explorer.curved,
    )


def _changes_pf(point: DesignPoint, curvatures: Array) -> bool:
    """By Breitung's formula, with the weakest of the curvatures that are known for those that are not."""
    terms = np.log(np.maximum(1 + max(point.distance, 1) * curvatures, 1e-9))
    if 0 < len(terms) < LANCZOS_STEPS:  # the iteration ran out of new directions
        terms = np.append(terms, (len(point.u) - 1 - len(terms)) * terms[np.argmin(np.abs(terms))])
    return bool(abs(terms.sum()) / 2 > math.log(1.5))


class _Explorer:
    def __init__(self, surface: Surface, generator: np.random.Generator, probes: int | None) -> None:
        self.surface, self.generator, self.probes = surface, generator, probes
        self.points: list[DesignPoint] = []
        self.calls_to_first_point: int | None = None
        self.bends = np.empty((0, surface.dimension))
        """Directions in which the surface is curved at the nearest point."""
        self.irregular = self.curved = False
        self.slides = 0

    def run(self) -> None:
        surface = self.surface
        for branch in surface.branches:
            self.attempt(branch, np.zeros(surface.dimension))
        self.irregular |= not self.points
        everywhere = np.ones(surface.dimension, dtype=bool)
        count = max(12, 2 * surface.dimension) if self.probes is None else self.probes
        for radius in _BLIND_RADII:
            if not self.points and count:
                self.follow(radius * spread_directions(count, everywhere, self.generator))
        self.refute()
        if self.points and self.probes != 0 and self.points[0].distance > 0:
            self.look_around()
            self.trace_failed_runs()
            self.refute()

    def look_around(self) -> None:
        nearest, dimension = self.points[0], self.surface.dimension
        # Out to where a half-space holds a twentieth of the probability of the nearest. With more variables a probe
        # points less squarely at any one of them, and must go further; but not to values that would break a model.
        oblique = min(min(1 + 0.125 * dimension, 1.7) * nearest.distance, 6.0)
        radius = min(max(math.sqrt(nearest.distance**2 + 6), 1.15 * nearest.distance, oblique), FARTHEST)
        telling = telling_directions(nearest, self.bends)[: self.probes]
        self.surface.values(radius * telling)
        moving = self.moving()
        count = min(dimension + 2, 8) if self.probes is None else self.probes - len(telling)
        self.follow(radius * np.vstack([telling, spread_directions(count, moving, self.generator)]))
        if self.irregular:
            count = max(16, 6 * min(int(moving.sum()), 10), count)
            self.follow(radius * spread_directions(count, moving, self.generator))
            self.follow(0.99 * self.points[0].distance * spread_directions(count, moving, self.generator))

    def trace_failed_runs(self) -> None:
        """Runs that fail far out do no harm, unless they also fail on the way there, nearer than the answer."""
        u, values = self.surface.visited()
        lost = u[np.isnan(values).any(axis=1)][: 2 * self.surface.dimension + 12]
        if len(lost):
            self.surface.values(0.99 * self.points[0].distance * lost / norm(lost, axis=1, keepdims=True))

    def moving(self) -> Array:
        """Coordinates, but for those that changed nothing far out on their own axis nor at a design point."""
        u, values = self.surface.visited()
        far_on_axis = (np.count_nonzero(u, axis=1) == 1) & (norm(u, axis=1) > 1)
        same = np.all(values == self.surface.at_origin, axis=1)
        idle = np.any(u[far_on_axis & same], axis=0) & ~np.any(u[far_on_axis & ~same], axis=0)
        # Off its axis a coordinate may matter through a product, or through a branch that is hidden there.
        used = np.any([np.abs(point.outward) > 1e-6 for point in self.points], axis=0) | ~idle
        return np.asarray(used if used.sum() > 1 else np.ones_like(used))

    def follow(self, probes: Array) -> None:
        """Searches from the probes that hint at an unknown part of the surface, most promising first."""
        for branch in self.surface.branches:
            left, fruitless = np.ones(len(probes), dtype=bool), 0.0
            while fruitless < _FRUITLESS_STARTS and len(self.of(branch)) < _MOST_POINTS:
                reach, past = promise(self.surface, branch, probes, self.of(branch))
                left &= reach < 3 * norm(probes, axis=1)
                if not left.any():
                    break
                # First those past the surface; of them, first the one that points furthest from all that is known.
                facing = np.max([probes @ point.outward for point in self.of(branch)] or [reach], axis=0).round(8)
                best = int(np.argmin(np.where(left, np.where(past, facing - 1e3, reach), np.inf)))
                left &= probes @ probes[best] < 0.95 * probes[best] @ probes[best]
                start = crossing(self.surface, branch, probes[best]) if past[best] else 1.05 * probes[best]
                if not self.attempt(branch, start, haste=0.15 if past[best] else 0.3):
                    fruitless += 1 if past[best] else 1.5

    def refute(self) -> None:
        """Searches again from any evaluated point that is past the surface and nearer than the answer."""
        for _ in range(4):
            witness = self.witness()
            if witness is None:
                return
            self.irregular = True
            if not self.attempt(witness[0], crossing(self.surface, *witness, calls=8)):
                return

    def attempt(self, branch: Branch, start: Array, haste: float = 0.0) -> bool:
        """Whether a descent adds a point. It ends once it aims within `haste` times beta of a known one."""

        def is_known(here: Array, aim: Array) -> bool:
            for point in self.of(branch):
                if norm(aim - point.u) < haste * point.distance:
                    return True
                close = max(norm(here - point.u), norm(aim - point.u)) < 0.15 * point.distance
                if close and norm(aim) > point.distance - self.tolerance:
                    return True
            return False

        point = descend(self.surface, branch, start, is_known)
        if point is None or is_known(point.u, point.u):
            return False
        calls, kept = self.surface.calls, self.verify(point)
        if kept:
            self.calls_to_first_point = self.calls_to_first_point or calls
        return kept

    def verify(self, point: DesignPoint) -> bool:
        """Keeps a point if g changes sign there. From a saddle of the distance it slides down both sides."""
        surface, margin = self.surface, 10 * self.tolerance
        across = point.u + margin * np.array([-point.outward, point.across])
        before, after = surface.values(across)[:, list(point.branch)].max(axis=1)
        if before <= 0 or after > 0:
            return False
        bends, curvatures = np.empty((0, surface.dimension)), np.empty(0)
        others = self.of(point.branch)
        self.irregular |= bool(others) or (point.corner and len(point.branch) == 1)
        if not point.corner and self.probes != 0 and point.distance > 0:
            curvatures, directions = strongest_curvatures(surface, point, self.generator)
            bent = np.argsort(-np.abs(curvatures))[:2]
            bends = directions[bent[np.abs(curvatures[bent]) * point.distance > 0.3]]
            if len(curvatures) and curvatures[0] * point.distance < -1.03 and len(others) < _MOST_POINTS:
                self.irregular = True
                sides = point.distance * (0.95 * point.outward + 0.3 * np.outer([1, -1], directions[0]))
                if self.slides < _MOST_POINTS:
                    self.slides += 1
                    if sum(self.attempt(point.branch, side) for side in sides) or others:
                        return len(self.of(point.branch)) > len(others)
        rivals = [p for p in self.of(point.branch) if norm(p.u - point.u) < 0.15 * point.distance]
        self.points = [p for p in self.points if not any(p is rival for rival in rivals)]
        self.points = sorted([*self.points, point], key=lambda p: round(p.distance, 6))
        if self.points[0] is point:
            self.bends, self.curved = bends, _changes_pf(point, curvatures)
        return True

    def witness(self) -> tuple[Branch, Array] | None:
        u, values = self.surface.visited()
        limit = self.points[0].distance - self.tolerance if self.points else np.inf
        radii = np.array(
            [np.where(values[:, list(b)].max(axis=1) <= 0, norm(u, axis=1), np.inf) for b in self.surface.branches]
        )
        branch, row = np.unravel_index(np.argmin(radii.round(9)), radii.shape)
        return (self.surface.branches[branch], u[row]) if radii[branch, row] < limit else None

    def doubt(self) -> str | None:
        witness = self.witness()
        if witness is None and self.points:
            return None
        state = "failure" if self.surface.sign > 0 else "safe point"
        if witness is None:
            return (
                f"no {state} was found in {self.surface.calls:,} calls, so there may be none; "
                'check the limit state, or use method = "subset"'
            )
        return (
            f"there is a {state} at {norm(witness[1]):.4g} standard deviations from the medians, but the search "
            'did not settle on a design point as near: g may jump or be noisy there; use method = "subset"'
        )

    def of(self, branch: Branch) -> list[DesignPoint]:
        return [point for point in self.points if point.branch == branch]

    @property
    def tolerance(self) -> float:
        return max(1e-3, 2 * self.surface.precision.distance)
