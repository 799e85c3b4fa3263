"""Newton's method with Riks's arc-length constraint: a check of the ANM that uses no series."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import brentq

from solvers.continuation import Equilibrium, Step


def arc_length(problem: Equilibrium, length: float) -> Iterator[tuple[np.ndarray, float]]:
    """Points of the path about `length` apart in u, without end."""
    u, load, before = np.zeros(problem.size), 0.0, None
    while True:
        problem.move_to(u, load)
        problem.factorize()
        tangent = problem.solve(problem.load_vector())
        rate = float(length / np.linalg.norm(tangent) * (1 if before is None else np.sign(before @ tangent)))
        before = rate * tangent
        u, load = u + before, load + rate
        for _ in range(30):
            residual = problem.move_to(u, load)
            problem.factorize()
            correction, tangent = problem.solve(-residual), problem.solve(problem.load_vector())
            rate = -float(before @ correction / (before @ tangent))
            change = correction + rate * tangent
            u, load = u + change, load + rate
            if np.linalg.norm(change) < 1e-8 * length:
                break
        else:
            raise RuntimeError(f"Newton's method did not converge near load {load}")
        yield u, load


def distance(steps: Sequence[Step], u: np.ndarray, load: float) -> tuple[float, float]:
    """How far a point is from the series' nearest: in u relative to u, and in load relative to the greatest."""
    feet = []
    for step in steps:

        def slope(a: float, step: Step = step) -> float:
            return (step.u(a) - u) @ step.direction(a)[0]

        a = brentq(slope, 0, 1, xtol=1e-14) if slope(0) * slope(1) < 0 else float(slope(1) < 0)
        feet.append((np.linalg.norm(step.u(a) - u) / np.linalg.norm(u), abs(step.load(a) - load)))
    in_u, in_load = min(feet)
    return float(in_u), in_load / max(abs(step.load(1.0)) for step in steps)
