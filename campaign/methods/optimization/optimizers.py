"""The choice of optimiser."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np

from campaign.methods.optimization.polak_he import Degenerate, polak_he
from campaign.methods.optimization.program import Array, Program, Solution, slopes

Optimizer = Literal["polak_he", "slsqp"]
_UNDEFINED = 1e3  # in scaled units: SLSQP backs away from it, where NaN would derail it


def minimise(program: Program, start: Array, optimizer: Optimizer) -> Solution:
    program = replace(program, values=_remembered(program.values), gradients=_remembered(program.gradients))
    start = np.clip(start, program.lower, program.upper)
    if optimizer == "slsqp":
        solution = _slsqp(program, start)
        # SLSQP can stop at a kink and call it success, and where it gives up it does not show infeasibility.
        # So its answer is only a start, from which Polak and He's method usually has no step to take.
        start = min(solution, Solution.at(program, start, False), key=lambda found: found.rank).point
    try:
        return polak_he(program, start)
    except Degenerate:
        return _slsqp(program, start)


def _slsqp(program: Program, start: Array) -> Solution:
    point, stationary = start, False
    for _ in range(5):  # its test of convergence is absolute, so it is repeated at the scale of the answer
        if not np.isfinite(program.values(point)).all():
            break
        before = point
        point, stationary = _slsqp_pass(program, before)
        if not stationary or np.abs(point - before).max() < 1e-2:
            break
    return Solution.at(program, point, stationary)


def _slsqp_pass(program: Program, start: Array) -> tuple[Array, bool]:
    from scipy.optimize import minimize

    origin = program.values(start)
    scale = slopes(origin, program.gradients(start))

    def values(point: Array) -> Array:
        raw = program.values(np.clip(point, program.lower, program.upper))
        scaled = np.append(raw[0] - origin[0], raw[1:]) / scale
        return scaled if np.isfinite(scaled).all() else np.full_like(scaled, _UNDEFINED)

    def gradients(point: Array) -> Array:
        # SciPy's SLSQP reads a row as contiguous memory, whatever its strides.
        return np.ascontiguousarray(program.gradients(np.clip(point, program.lower, program.upper)) / scale[:, None])

    constraints = {"type": "ineq", "fun": lambda t: -values(t)[1:], "jac": lambda t: -gradients(t)[1:]}
    found = minimize(
        lambda t: values(t)[0],
        start,
        jac=lambda t: gradients(t)[0],
        method="SLSQP",
        bounds=list(zip(program.lower, program.upper, strict=True)),
        constraints=[constraints] if len(origin) > 1 else [],
        options={"maxiter": program.iterations, "ftol": program.tolerance / 10},
    )
    if not np.isfinite(found.x).all():
        return start, False
    return np.clip(found.x, program.lower, program.upper), bool(found.success)


def _remembered(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    cached = lru_cache(maxsize=16)(lambda key: function(np.array(key)))
    return lambda point: cached(tuple(point))
