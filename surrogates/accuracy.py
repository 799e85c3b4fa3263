"""How well a surrogate predicts points that it was not fitted to."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Accuracy:
    rmse: float
    r2: float
    """One less the share of the variance that is missed, so that a wild surrogate cannot score well."""
    mean_error: float
    """The mean of |error / value|, as a fraction, over the values that are not zero."""

    @classmethod
    def of(cls, actual: ArrayLike, predicted: ArrayLike) -> "Accuracy":
        """A measure that the points do not define is NaN."""
        y = np.asarray(actual, dtype=float)
        errors = np.asarray(predicted, dtype=float) - y
        if not y.size:
            return cls(math.nan, math.nan, math.nan)
        square, variance = float(np.mean(errors**2)), float(y.var())
        relative = np.abs(errors[y != 0] / y[y != 0])
        return cls(
            rmse=math.sqrt(square),
            r2=1 - square / variance if np.ptp(y) > 0 else math.nan,
            mean_error=float(relative.mean()) if relative.size else math.nan,
        )
