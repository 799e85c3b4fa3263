"""Boundary elements. Their number is set by the outline alone, and they move smoothly with the inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solvers.complex_step import Array, dot, left_of, length, smooth_max, unit

from . import element
from .shape import Shape

_EVEN = np.linspace(0, 1, 97)
# Where the density of elements is sampled along an edge: closest at the ends, where cracks meet it.
_SAMPLES = _EVEN**3 / (_EVEN**3 + (1 - _EVEN) ** 3)


@dataclass(frozen=True)
class Mesh:
    """The edges' elements, then the crack's. One crack element stands for both faces."""

    shape: Shape
    elements: Array
    edges: Array
    """The edge of each element that is not on the crack."""
    tips: Array
    """The element that ends in each tip."""

    @cached_property
    def nodes(self) -> Array:
        return element.positions(self.elements, element.NODES).reshape(-1, 2)

    @cached_property
    def normals(self) -> Array:
        """Outward; on the crack, out of the left face as one walks to the tip."""
        return -left_of(unit(element.tangents(self.elements, element.NODES))).reshape(-1, 2)

    @cached_property
    def weights(self) -> Array:
        return (length(element.tangents(self.elements, element.NODES)) * element.WEIGHTS).ravel()

    @property
    def edge_nodes(self) -> int:
        """How many nodes come before the crack's."""
        return 3 * len(self.edges)


def element_counts(shape: Shape, total: int | None) -> tuple[Array, Array]:
    """For each edge, and for each line of the crack. A `total` rescales the uncracked edges and the crack alike."""
    on_edges, at_tip = np.array([edge.elements for edge in shape.outline.edges]), shape.outline.crack_elements
    on_edges = np.maximum(on_edges, np.ceil(np.abs(shape.turns) / np.radians(45.001)).astype(int))
    if total is not None:
        factor = total / (on_edges.sum() + len(shape.branches) * at_tip)
        at_tip = max(2, round(factor * at_tip))
        share = max(total - len(shape.branches) * at_tip, len(on_edges)) / on_edges.sum()
        on_edges = np.maximum(np.diff(np.rint(share * np.cumsum(on_edges)).astype(int), prepend=0), 1)
    behind = max(2, at_tip // 2)
    return on_edges, np.array([n for line in shape.branches for n in [behind] * (len(line) - 2) + [at_tip]])


def build_mesh(shape: Shape, h: Any, total: int | None) -> Mesh:
    on_edges, on_crack = element_counts(shape, total)
    samples = shape.at(np.arange(len(on_edges))[:, None], _SAMPLES[None])
    edges, low, high = _divide(_edge_density(shape, samples), on_edges)
    first, middle, last = (shape.at(edges, fraction) for fraction in (low, (low + high) / 2, high))
    boundary = element.through(first, middle, last, np.zeros(len(edges)))
    crack = _crack_elements(shape, h, on_crack, samples[:, ::4].reshape(-1, 2))
    last_lines = np.cumsum([len(branch) - 1 for branch in shape.branches]) - 1
    return Mesh(shape, np.vstack([boundary, crack]), edges, len(edges) + np.cumsum(on_crack)[last_lines] - 1)


def _closeness(points: Array, focus: Array, radius: Any) -> Array:
    offset = points - focus
    return 1 / np.sqrt(dot(offset, offset) + radius**2)


def _edge_density(shape: Shape, samples: Array) -> Array:
    """Elements shrink towards the crack and towards the ends of their edge, the more so beside a short one."""
    a, lengths = shape.crack_length, shape.lengths
    density = sum(_closeness(samples, tip, 0.01 * a) for tip in shape.tips)
    if shape.outline.has_mouth:
        density = density + _closeness(samples, shape.branches[0][0], 0.1 * a)
    vertices = np.where((shape.ends == shape.starts[shape.following]).all(axis=1)[:, None], shape.ends, shape.starts)
    radii = 0.5 / (1 / lengths + 1 / lengths[shape.following])
    for vertex in (np.arange(len(lengths)), np.argsort(shape.following)):
        density = density + 0.5 * _closeness(samples, vertices[vertex, None], radii[vertex, None])
    return density + np.abs(shape.turns[:, None]) / lengths[:, None]


def _crack_elements(shape: Shape, h: Any, counts: Array, boundary: Array) -> Array:
    """Each is quadratic in the square root of the distance to its tip; the last is a quarter-point element."""
    a = shape.crack_length
    starts = np.concatenate([branch[:-1] for branch in shape.branches])
    chords = np.concatenate([np.diff(branch, axis=0) for branch in shape.branches])
    lengths, beyond, cores = length(chords), [], []
    for branch in shape.branches:
        lines = length(np.diff(branch, axis=0))
        beyond.append(np.append(np.cumsum(lines[:0:-1])[::-1], 0.0))
        # The singular field rules within a fraction of the last line, the thickness and the ligament.
        by_ligament = smooth_max(1 / length(boundary - branch[-1]), 3)
        cores.append(np.full(len(lines), 1 / (8 / lines[-1] + 4 / h + 2 * by_ligament)))
    remaining, core = np.concatenate(beyond), np.concatenate(cores)
    density = 1 / ((remaining + core)[:, None] + lengths[:, None] * (1 - _SAMPLES))
    if shape.outline.has_mouth:
        density = density + _closeness(starts[:, None] + chords[:, None] * _SAMPLES[:, None], starts[0], 0.1 * a)
    lines, low, high = _divide(density, counts)
    far, near = (np.sqrt(remaining[lines] + lengths[lines] * (1 - fraction)) for fraction in (low, high))
    middle = 1 - (((far + near) / 2) ** 2 - remaining[lines]) / lengths[lines]
    first, between, last = (starts[lines] + chords[lines] * fraction[:, None] for fraction in (low, middle, high))
    return element.through(first, between, last, taper=(near - far) / (near + far))


def _divide(density: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Each element's edge and the fractions at which it begins and ends, for equal integrals of the density."""
    steps = np.diff(_SAMPLES)
    areas = (density[:, 1:] + density[:, :-1]) / 2 * steps
    sums = np.cumsum(areas, axis=1)
    edges = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges]
    targets = places / counts[edges] * sums[edges, -1]
    k = (sums.real[edges] < targets.real[:, None]).sum(axis=1)
    # The density is linear between samples, and its integral is inverted exactly: no kinks.
    rest, start = targets - (sums - areas)[edges, k], density[edges, k]
    growth = (density[edges, k + 1] - start) / steps[k]
    low = _SAMPLES[k] + 2 * rest / (start + np.sqrt(start**2 + 2 * growth * rest))
    return edges, low, np.where(places + 1 == counts[edges], 1.0, np.roll(low, -1))
