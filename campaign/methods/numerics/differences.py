"""Finite differences."""

from collections.abc import Callable

import numpy as np

from campaign.methods.problem import Array


def differences(function: Callable[[Array], Array], point: Array, step: float = 1e-7) -> Array:
    """Gradients of a cheap function of rows of points, by central differences that keep inside the unit cube."""
    steps = step * np.eye(len(point))
    above, below = np.minimum(point + steps, 1), np.maximum(point - steps, 0)
    high, low = np.split(function(np.vstack([above, below])), 2)
    with np.errstate(invalid="ignore"):
        return np.asarray((high - low).T / (above - below).diagonal())
