"""Sparse regression by orthogonal matching pursuit, stopped by the leave-one-out error."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

Array = NDArray[np.float64]
_MAX_TERMS = 400


@dataclass(frozen=True)
class Selection:
    columns: NDArray[np.intp]
    coefficients: Array
    error: float
    """Leave-one-out mean square error over the variance of y, corrected for the number of terms."""


def matching_pursuit(basis: Array, y: Array) -> Selection:
    """Starts from column 0, then adds the column that most reduces the residual, updating a QR factorisation.

    The columns should be orthonormal under the distribution of the rows, which the correction assumes.
    """
    rows, count = basis.shape
    most = max(1, min(count, rows // 2, _MAX_TERMS))
    q, r = np.zeros((most, rows)), np.zeros((most, most))
    lengths = np.einsum("ij,ij->j", basis, basis)
    remaining = lengths.copy()  # squared length of each column outside the span of those chosen
    scaled = (y - y.mean()) / y.std()
    residual, leverage, trace = scaled.copy(), np.zeros(rows), 0.0
    chosen, best_size, best_error = [0], 1, math.inf
    for k in range(most):
        column = basis[:, chosen[k]].copy()
        for _ in range(2):  # Gram-Schmidt loses orthogonality unless it is repeated
            overlap = q[:k] @ column
            column -= overlap @ q[:k]
            r[:k, k] += overlap
        r[k, k] = np.linalg.norm(column)
        q[k] = column / r[k, k]
        residual -= (q[k] @ residual) * q[k]
        leverage += q[k] ** 2
        trace += (1 + (np.sum(solve_triangular(r[:k, :k], r[:k, k]) ** 2) if k else 0)) / r[k, k] ** 2
        # The second factor is the price of having picked each term as the best of `count`: without it,
        # enough candidates fit pure noise with a small leave-one-out error.
        correction = rows / (rows - k - 1) * (1 + trace) * math.exp(2 * k * math.log(count / (k + 1)) / rows)
        error = float(np.mean((residual / np.maximum(1 - leverage, 1e-12)) ** 2)) * correction
        if error < best_error:
            best_size, best_error = k + 1, error
        along = np.stack([q[k], residual]) @ basis
        remaining -= along[0] ** 2
        free = remaining > 1e-8 * lengths
        if not free.any() or error < 1e-24 or k > best_size + max(10, best_size // 4):
            break
        chosen.append(int(np.argmax(np.where(free, along[1] ** 2 / np.where(free, remaining, 1), -1))))
    coefficients = solve_triangular(r[:best_size, :best_size], q[:best_size] @ scaled) * y.std()
    coefficients[0] += y.mean() / basis[0, 0]
    return Selection(np.array(chosen[:best_size], dtype=np.intp), coefficients, best_error)
