"""The full quadratic response surface, fitted by least squares."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Quadratic:
    """y = constant + linear . z + z . hessian . z / 2, in z = (x - centre) / scale."""

    centre: Array
    scale: Array
    constant: float
    linear: Array
    hessian: Array

    @classmethod
    def fit(cls, x: ArrayLike, y: ArrayLike) -> "Quadratic":
        """Raises ValueError if the rows of `x` do not determine every coefficient."""
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if x.ndim != 2 or y.shape != x.shape[:1] or not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise ValueError("give a row of x for each y, all finite")
        n = x.shape[1]
        i, j = np.triu_indices(n)
        terms = 1 + n + len(i)
        undetermined = ValueError(f"these {len(x)} points do not determine a quadratic's {terms} coefficients")
        if len(x) < terms or not np.ptp(x, axis=0).all():
            raise undetermined
        centre, scale = x.mean(axis=0), x.std(axis=0)
        z = (x - centre) / scale
        basis = np.column_stack([np.ones(len(z)), z, z[:, i] * z[:, j]])
        # Fitting y less one of its values keeps a constant response exactly constant.
        coefficients, _, rank, _ = np.linalg.lstsq(basis, y - y[0], rcond=1e-10)
        if rank < terms:
            raise undetermined
        upper = np.zeros((n, n))
        upper[i, j] = coefficients[1 + n :]
        return cls(centre, scale, float(coefficients[0] + y[0]), coefficients[1 : 1 + n], upper + upper.T)

    def predict(self, x: ArrayLike) -> Array:
        z = (np.asarray(x, dtype=float) - self.centre) / self.scale
        return np.asarray(self.constant + np.einsum("...i,...i", z, self.linear + z @ (self.hessian / 2)))

    def gradient(self, x: ArrayLike) -> Array:
        z = (np.asarray(x, dtype=float) - self.centre) / self.scale
        return np.asarray((self.linear + z @ self.hessian) / self.scale)
