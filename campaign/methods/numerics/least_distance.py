"""Lawson and Hanson's least-distance problem, which non-negative least squares solves."""

import numpy as np

from campaign.methods.problem import Array

_LEAST_SLACK = 1e-7  # it is 1 / (1 + distance^2), so with less the half-spaces have no point in common


def least_distance(normals: Array, offsets: Array) -> tuple[Array, Array] | None:
    """The nearest point with normals @ point >= offsets, and the weights of the normals that sum to it; or None."""
    from scipy.optimize import lsq_linear, nnls

    system = np.vstack([normals.T, offsets])
    if not np.isfinite(system).all():
        return None
    lengths, target = np.linalg.norm(system, axis=0), np.eye(len(system))[-1]
    weights = nnls(system / lengths, target, maxiter=100 * len(offsets))[0]
    if weights.max() > 1 / _LEAST_SLACK:  # nnls is much the faster, but blows up on some degenerate sets of planes
        weights = lsq_linear(system / lengths, target, (0, np.inf), method="bvls", tol=1e-14).x
    weights = weights / lengths
    slack = 1 - offsets @ weights
    return (weights @ normals / slack, weights / slack) if slack > _LEAST_SLACK else None
