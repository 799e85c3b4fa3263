"""Points chosen for where they lie, whatever a surrogate believes: the first design, and the probes."""

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from campaign.methods.active_learning.estimator import SMALLEST_PF, Population, Predict
from campaign.methods.active_learning.features import Features
from campaign.methods.active_learning.learning import farthest
from campaign.methods.journal import Record
from campaign.methods.problem import Array, Problem

_FARTHEST = 8.0
_NEGLIGIBLE = 0.01  # of pf


def initial_size(variables: int) -> int:
    return variables + 8


def probe_count(variables: int) -> int:
    return 2 * variables + (4 if variables < 3 else 6)


def typical_calls(variables: int) -> int:
    return initial_size(variables) + probe_count(variables) + 15 + 3 * variables


def initial_design(problem: Problem, features: Features, batch: int, max_calls: int) -> Record:
    """What the store holds, and points far apart in a ball that reaches well into the tails."""
    generator = problem.streams.generator("initial")
    known_u, known_x = _known(problem, features, 2 * max_calls // 3)
    spread_out = len(farthest(known_u, known_u[:0], initial_size(features.count), apart=1.0))
    count = -(-(initial_size(features.count) - spread_out) // batch) * batch
    reach = np.sqrt(features.count + 14)
    # After the origin come directions of the probes, which for a moderate pf need not be tried again.
    fixed = np.vstack(
        [np.zeros(features.dimension), reach * _between_axes(features, problem.streams.generator("probes"))]
    )
    count = min(count, max_calls - len(known_u))
    fixed = fixed[farthest(fixed, known_u, count, apart=1.0)]
    radii = reach * generator.uniform(0.5, 1.0, (20 * count + 1, 1))
    candidates = radii * _directions(features, len(radii), generator)
    u = np.vstack([fixed, candidates[farthest(candidates, np.vstack([known_u, fixed]), count - len(fixed))]])
    x = np.vstack([known_x, problem.joint.from_standard(u)])
    return {"u": np.vstack([known_u, u]), "x": x, "reused": len(known_u)}


def probes(predict: Predict, features: Features, seen: Array, pf: float, generator: np.random.Generator) -> Array:
    """Points believed safe, in directions not yet tried, so far out that failure beyond them is negligible.

    The directions are both ways along each variable, and some between. `generator` starts the same each time.
    """
    directions = np.vstack([features.axes, -features.axes, _between_axes(features, generator)])
    # With more variables a failure region lies farther from the nearest direction, so the probes go farther.
    radius = min(-ndtri(_NEGLIGIBLE * max(pf, SMALLEST_PF)) + min((features.count - 1) / 6, 1.5), _FARTHEST)
    along = directions @ seen.T
    across = np.sum((seen @ _span(features).T) ** 2, axis=1) - along**2
    tried = np.any((np.abs(along - 1.1 * radius) < 0.15 * radius) & (across < (0.2 * radius) ** 2), axis=1)
    u = radius * directions
    return u[~tried & (predict(u)[0] > 0)]


def behind_near_misses(predict: Predict, u: Array, g: Array, left_out: Array) -> Array:
    """Points on the way from the origin to values far nearer to failure than Kriging or their neighbours suggest.

    The probes find regions that reach outwards. One that ends shows only as such a dip beyond it.
    """
    central = abs(g[np.argmin(np.einsum("ij,ij->i", u, u))])
    neighbours = np.argsort(cdist(u, u), axis=1)[:, 1:4]
    suggested = np.maximum(left_out, g[neighbours].min(axis=1))
    inner = 0.7 * u[(g > 0) & (suggested > g + np.maximum(g, central / 4))]
    inner = inner[farthest(inner, u, 4, apart=0.6)]
    return inner[predict(inner)[0] > 0]


def audit(predict: Predict, population: Population, seen: Array, generator: np.random.Generator) -> Array:
    """Two probable points of the predicted limit state: the farthest from any evaluation, and the least known.

    Where g seems steep the margin is thin and draws no points, although the surrogate may have it misplaced.
    """
    terms, safe = population.failures(), population.u[population.mean > 0]
    if not terms.any() or not len(safe):
        return seen[:0]
    inside = population.u[generator.choice(len(terms), 60, p=terms / terms.sum())]
    outside = safe[vq(inside, safe)[0]]
    for _ in range(12):
        middle = (inside + outside) / 2
        fails = predict(middle)[0][:, None] <= 0
        inside, outside = np.where(fails, middle, inside), np.where(fails, outside, middle)
    least_known = inside[[np.argmax(predict(inside)[1])]]
    return np.vstack([least_known, inside[farthest(inside, np.vstack([seen, least_known]), 1)]])


def _between_axes(features: Features, generator: np.random.Generator) -> Array:
    axes, candidates = np.vstack([features.axes, -features.axes]), _directions(features, 500, generator)
    return candidates[farthest(candidates, axes, probe_count(features.count) - len(axes))]


def _span(features: Features) -> Array:
    """An orthonormal basis, in rows, of the directions that move the variables that matter."""
    return np.asarray(np.linalg.qr(features.axes.T)[0].T)


def _directions(features: Features, count: int, generator: np.random.Generator) -> Array:
    directions = generator.standard_normal((count, features.count)) @ _span(features)
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def _known(problem: Problem, features: Features, most: int) -> tuple[Array, Array]:
    """The stored evaluations at this design; of very many, those near g = 0 and some far apart."""
    known = problem.known()
    with np.errstate(all="ignore"):
        u = problem.joint.to_standard(known.x)
    usable = np.all(known.design == problem.start, axis=1) & np.all(np.abs(u) < _FARTHEST + 0.5, axis=1)
    u, x, g = u[usable], known.x[usable], known.g[usable]
    scores, rows = features(u, "normal"), np.arange(0)
    if len(u) > most:
        most = min(most, 40 + 15 * features.count)
        near = np.argsort(np.abs(g), kind="stable")[: 2 * most]
        rows = near[farthest(scores[near], scores[:0], most // 2, apart=0.02)]
    pool = np.arange(0, len(u), len(u) // 20_000 + 1)
    rows = np.r_[rows, pool[farthest(scores[pool], scores[rows], most - len(rows), apart=0.02)]]
    return u[rows], x[rows]
