"""The modified Bessel functions of the Reissner plate, as polynomials good to about 1e-13."""

import math
from typing import Any

import numpy as np
from scipy.special import digamma, factorial, k0e, k1e

from solvers.compiled import called

_SERIES_BELOW = 2.0
_NEGLIGIBLE_ABOVE = 40.0


def _series() -> Any:
    """The ascending series of K0 and K1 in z^2 / 4, highest power first: each has a part with log(z / 2)."""
    k = np.arange(11.0)[::-1]
    even, odd = factorial(k) ** -2.0, 1 / (factorial(k) * factorial(k + 1))
    return np.stack([even, even * digamma(k + 1), odd, odd * (digamma(k + 1) + digamma(k + 2))], axis=1)


def _tail() -> Any:
    """sqrt(z) exp(z) K(z) in powers of 4 / z - 1, interpolated at Chebyshev points."""
    t = np.polynomial.chebyshev.chebpts1(20)
    z = 4 / (t + 1)
    return np.linalg.solve(np.vander(t), np.stack([k0e(z), k1e(z)], axis=1) * np.sqrt(z)[:, None])


_SERIES, _TAIL = _series(), _tail()


@called
def bessel(z: float) -> tuple[float, float, float]:
    """K0(z), z K1(z) and 1 - z K1(z), the last without cancellation at small z."""
    if z > _NEGLIGIBLE_ABOVE:
        return 0.0, 0.0, 1.0
    a = b = c = d = 0.0
    if z > _SERIES_BELOW:
        t = 4 / z - 1
        for k in range(len(_TAIL)):
            a, b = a * t + _TAIL[k, 0], b * t + _TAIL[k, 1]
        decay = math.exp(-z) / math.sqrt(z)
        return a * decay, z * b * decay, 1 - z * b * decay
    t, logarithm = z * z / 4, math.log(z / 2)
    for k in range(len(_SERIES)):
        a, b = a * t + _SERIES[k, 0], b * t + _SERIES[k, 1]
        c, d = c * t + _SERIES[k, 2], d * t + _SERIES[k, 3]
    remainder = t * (d - 2 * logarithm * c)
    return b - logarithm * a, 1 - remainder, remainder
