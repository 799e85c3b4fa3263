"""Half-spaces normal . u >= offset of standard normal space: the probabilities of intersections and unions."""

import numpy as np
from scipy import special

from campaign.methods.problem import Array

_POINTS = 2**14  # of the quasi-random rule, which then errs by about 0.01%


def intersection_probability(normals: Array, offsets: Array) -> float:
    """By Genz's sequential conditioning, rarest first, on a fixed quasi-random rule. Normals have unit length."""
    if len(offsets) == 1:
        return float(special.ndtr(-offsets[0]))
    order = np.argsort(-offsets, kind="stable")
    normals, offsets = normals[order], offsets[order]
    basis = np.empty((0, normals.shape[1]))
    last = []  # of each half-space, the last coordinate that it depends on
    for normal in normals:
        rest = normal - (basis @ normal) @ basis
        if np.linalg.norm(rest) > 1e-6:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
        last.append(np.flatnonzero(np.abs(basis @ normal) > 1e-6)[-1])
    factors = normals @ basis.T
    z, weight = np.zeros((_POINTS, len(basis))), np.ones(_POINTS)
    for k, uniform in enumerate(_kronecker(len(basis))):
        rows = np.flatnonzero(np.equal(last, k))
        bounds = (offsets[rows] - z @ factors[rows].T) / factors[rows, k]
        above_lower = special.ndtr(-bounds[:, factors[rows, k] > 0].max(axis=1, initial=-np.inf))
        above_upper = special.ndtr(-bounds[:, factors[rows, k] < 0].min(axis=1, initial=np.inf))
        mass = np.maximum(above_lower - above_upper, 0)
        weight *= mass
        z[:, k] = np.clip(-special.ndtri(above_upper + uniform * mass), -40, 40)
    return float(weight.mean())


def union_probability(normals: Array, offsets: Array) -> float:
    """The sum, likeliest first, of each half-space outside those before it."""
    order = np.argsort(offsets, kind="stable")
    total = 0.0
    for count in range(1, len(order) + 1):
        signs = np.append(-np.ones(count - 1), 1.0)
        total += intersection_probability(signs[:, None] * normals[order[:count]], signs * offsets[order[:count]])
    return min(total, 1.0)


def _kronecker(dimension: int) -> Array:
    """Midpoints in the first coordinate, and multiples of roots of primes in the others, folded."""
    primes = [n for n in range(2, 12 * dimension + 12) if all(n % k for k in range(2, int(n**0.5) + 1))]
    index = np.arange(_POINTS) + 0.5
    folded = np.abs(2 * (np.outer(np.sqrt(primes[: dimension - 1]), index) % 1) - 1)
    return np.vstack([index / _POINTS, folded])
