"""The points of dual reciprocity. Their number is fixed, and they move smoothly with the inputs.

They stand on rays from the crack and from the edges. A ray ends at the centre of the largest disc that
touches its foot and holds no boundary, so it stays in the material whatever the outline.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import element
from .complex_step import Array, dot, left_of, length, smooth_max, turned, unit
from .mesh import Mesh

import os
T = eval(os.environ.get("T", "{}"))
_CRACK_SHARE = T.get("share", 2 / 3)


@dataclass(frozen=True)
class Centres:
    """The middle nodes of some elements, then the interior points."""

    points: Array
    hosts: Array
    """The element of each, or -1."""

    @cached_property
    def table(self) -> Array:
        """x, y and the width of each radial function, which follows the distance to its nearest neighbours."""
        offsets = self.points[:, None] - self.points
        squares = dot(offsets, offsets)
        np.fill_diagonal(squares, 1e6)
        return np.column_stack([self.points, T.get("w", 1.3) / np.sqrt(smooth_max(1 / squares, T.get("db", 1)))])

    @property
    def interior(self) -> Array:
        return self.points[self.hosts < 0]


NO_CENTRES = Centres(np.zeros((0, 2)), np.zeros(0, dtype=int))


def place_centres(mesh: Mesh, count: int) -> Centres:
    outline = element.positions(mesh.elements, np.array([-1, -0.5, 0, 0.5]))
    edges = len(mesh.edges)
    sides = 2 * len(mesh.shape.branches)
    rays = max(1, round(np.sqrt(T.get("share",.7) * count / sides / T.get("asp", 2.0))))
    layers = int(T.get("share",.7) * count / (sides * rays))
    walls = outline[:edges].reshape(-1, 2)
    around = [_around(branch, rays, layers, walls) for branch in mesh.shape.branches]
    obstacles = np.vstack([outline.reshape(-1, 2), mesh.shape.tips])
    inward = _inward(mesh, count - sides * rays * layers, obstacles)
    hosts = np.concatenate([np.arange(edges)[::T.get("every",1)][:T.get("onedge",9999)], np.arange(edges,len(mesh.elements))[:T.get("oncrack",999)]])
    points = np.vstack([mesh.elements[hosts, :2], *around, inward])
    return Centres(points, np.concatenate([hosts, np.full(count, -1)]))


def _depths(feet: Array, directions: Array, obstacles: Array, softening: Array) -> Array:
    offsets = obstacles - feet[:, None]
    curvatures = 2 * dot(offsets, directions[:, None]) / (dot(offsets, offsets) + softening[:, None] ** 2)
    return 1 / smooth_max(curvatures, 4)


def _around(branch: Array, rays: int, layers: int, walls: Array) -> Array:
    """Nearly elliptic coordinates: closest at the tip, where the stress is singular, and geometric far away."""
    angles = (np.arange(rays) + 0.5) / rays * np.pi / 2
    angles = np.concatenate([angles, -angles])
    lines = length(np.diff(branch, axis=0))
    reach = lines.sum()
    distances, passed = reach * np.cos(angles), np.cumsum(lines) - lines
    k = np.searchsorted(passed.real, distances.real) - 1
    feet = branch[k] + (branch[k + 1] - branch[k]) * ((distances - passed[k]) / lines[k])[:, None]
    directions = turned(unit(branch[-1] - feet), angles)
    depths = _depths(feet, directions, walls, np.zeros(len(feet)))
    core = reach * (T.get("c0", 0.15) + T.get("c1", 0.4) * np.abs(np.sin(angles)))
    fractions = (np.arange(layers) + T.get("f0", 0.6)) / (layers + T.get("f1", 0.0))
    steps = core[:, None] * ((1 + depths / core)[:, None] ** fractions - 1)
    return (feet[:, None] + directions[:, None] * steps[..., None]).reshape(-1, 2)


def _inward(mesh: Mesh, count: int, obstacles: Array) -> Array:
    """Two points on each ray, with the rays spread evenly over the edges' elements."""
    rays = (count + 1) // 2
    places = (np.arange(rays) + 0.5) / rays * len(mesh.edges)
    table, xi = mesh.elements[places.astype(int)], (2 * (places % 1) - 1)[:, None]
    tangents = table[:, 2:4] + 2 * xi * table[:, 4:6]
    feet, directions = table[:, :2] + xi * (table[:, 2:4] + xi * table[:, 4:6]), left_of(unit(tangents))
    depths = _depths(feet, directions, obstacles, 0.01 * length(tangents))
    steps = depths[:, None] * (T.get("d0", 0.3), T.get("d1", 0.8))
    return (feet[:, None] + directions[:, None] * steps[..., None]).reshape(-1, 2)[:count]
