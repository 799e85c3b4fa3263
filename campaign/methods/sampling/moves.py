"""The Markov move that every chain takes."""

import numpy as np

from campaign.methods.sampling.mixture import Array


def crank_nicolson(u: Array, step: Array | float, generator: np.random.Generator) -> Array:
    """A candidate for each row, with `step` from 0 (stay) to 1 (independent), by row or by coordinate.

    The preconditioned Crank-Nicolson move (Cotter, Roberts, Stuart and White 2013) keeps the standard normal
    distribution, so Metropolis's test needs only the factor by which the target differs from it.
    """
    return np.asarray(np.sqrt(1 - step**2) * u + step * generator.standard_normal(u.shape))
