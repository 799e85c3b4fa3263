"""The quasi-Newton update."""

import numpy as np

from campaign.methods.problem import Array

_DAMPING = 0.2  # Powell's: the least share of the expected curvature that an update may leave
_EIGENVALUES = (1e-5, 1e6)  # so that a Cholesky factor keeps a few digits


def damped_bfgs(hessian: Array, step: Array, change: Array) -> Array:
    """After a step that changed the gradient so. Powell's damping keeps the matrix positive definite."""
    pushed = hessian @ step
    expected, seen = step @ pushed, step @ change
    if not (expected > 1e-300 and np.isfinite(seen)):
        return hessian
    if seen < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - seen)
        change = share * change + (1 - share) * pushed
    sizes, axes = np.linalg.eigh(
        hessian - np.outer(pushed, pushed) / expected + np.outer(change, change) / (step @ change)
    )
    return np.asarray((axes * np.clip(sizes, *_EIGENVALUES)) @ axes.T)
