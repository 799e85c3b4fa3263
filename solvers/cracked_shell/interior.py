"""The points of dual reciprocity. Their number is fixed, and they move smoothly with the inputs.

They stand on rays from the crack and from the edges. A ray ends at the centre of the largest disc that
touches its foot and holds no boundary, so it stays in the material whatever the outline.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.complex_step import Array, dot, left_of, length, smooth_max, turned, unit

from . import element
from .mesh import Mesh

_WIDTH = 3.0
"""Of a radial function, over the distance to its neighbours."""
_LAYERS_TO_RAYS = 1.4
"""Near 1, the points' spacing is alike in all directions. Above 2 the interpolation grows erratic."""


@dataclass(frozen=True)
class Centres:
    """The middle nodes of the edges' elements, then the interior points."""

    points: Array
    hosts: Array
    """The element of each, or -1."""

    @cached_property
    def table(self) -> Array:
        """x, y and the width of each radial function."""
        offsets = self.points[:, None] - self.points
        squares = dot(offsets, offsets)
        np.fill_diagonal(squares, 1e6)
        return np.column_stack([self.points, _WIDTH / np.sqrt(smooth_max(1 / squares, 1))])

    @property
    def interior(self) -> Array:
        return self.points[self.hosts < 0]


NO_CENTRES = Centres(np.zeros((0, 2)), np.zeros(0, dtype=int))


def place_centres(mesh: Mesh, count: int | None) -> Centres:
    """At most `count` interior points. Each element of an edge has a ray with two, unless the count is too low.

    More there would be closer than the elements can follow, so any surplus goes to the crack's rays.
    """
    edges, sides = len(mesh.edges), 2 * len(mesh.shape.branches)
    near_crack = (70 if sides == 4 else 40) * sides
    if count is not None:
        near_crack = max(round(count * near_crack / (near_crack + 2 * edges)), count - 2 * edges)
    rays = max(1, round(np.sqrt(near_crack / sides / _LAYERS_TO_RAYS)))
    layers = max(1, near_crack // (sides * rays))
    outline = element.positions(mesh.elements, np.array([-1, -0.5, 0, 0.5, 1]))
    around = [_around(branch, rays, layers, outline[:edges].reshape(-1, 2)) for branch in mesh.shape.branches]
    near_edges = 2 * edges if count is None else min(2 * edges, count - sides * rays * layers)
    inward = _inward(mesh, near_edges, outline.reshape(-1, 2))
    points = np.vstack([mesh.elements[:edges, :2], *around, inward])
    return Centres(points, np.concatenate([np.arange(edges), np.full(len(points) - edges, -1)]))


def _depths(feet: Array, directions: Array, obstacles: Array, softening: Array) -> Array:
    offsets = obstacles - feet[:, None]
    curvatures = 2 * dot(offsets, directions[:, None]) / (dot(offsets, offsets) + softening[:, None] ** 2)
    return 1 / smooth_max(curvatures, 4)


def _around(branch: Array, rays: int, layers: int, walls: Array) -> Array:
    """Nearly elliptic coordinates: closest at the tip, and geometric far away."""
    angles = (np.arange(rays) + 0.5) / rays * np.pi / 2
    angles = np.concatenate([angles, -angles])
    lines = length(np.diff(branch, axis=0))
    reach = lines.sum()
    distances, passed = reach * np.cos(angles), np.cumsum(lines) - lines
    k = np.searchsorted(passed.real, distances.real) - 1
    feet = branch[k] + (branch[k + 1] - branch[k]) * ((distances - passed[k]) / lines[k])[:, None]
    directions = turned(unit(branch[-1] - feet), angles)
    depths = _depths(feet, directions, walls, np.zeros(len(feet)))
    core = reach * (0.15 + 0.4 * np.abs(np.sin(angles)))
    steps = core[:, None] * ((1 + depths / core)[:, None] ** ((np.arange(layers) + 0.6) / layers) - 1)
    return (feet[:, None] + directions[:, None] * steps[..., None]).reshape(-1, 2)


def _inward(mesh: Mesh, count: int, obstacles: Array) -> Array:
    """Two points on each ray, with the rays spread evenly over the edges' elements."""
    rays = (count + 1) // 2
    places = (np.arange(rays) + 0.5) * len(mesh.edges) / max(rays, 1)
    table, xi = mesh.elements[places.astype(int)], (2 * (places % 1) - 1)[:, None]
    tangents = table[:, 2:4] + 2 * xi * table[:, 4:6]
    feet, directions = table[:, :2] + xi * (table[:, 2:4] + xi * table[:, 4:6]), left_of(unit(tangents))
    depths = _depths(feet, directions, obstacles, 0.01 * length(tangents))
    steps = depths[:, None] * (0.35, 0.85)
    return (feet[:, None] + directions[:, None] * steps[..., None]).reshape(-1, 2)[:count]
