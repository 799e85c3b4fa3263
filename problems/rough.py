"""Small models that behave like finite-element runs, and published ones, each as a black box with its answer."""

import math
from dataclasses import dataclass

from scipy.special import ndtr

from problems.reliability import Table
from problems.running import black_box


@dataclass(frozen=True)
class Case:
    tables: Table
    """Keywords of `campaign.Study`, in which the limit states are the outputs of a Python model."""
    answer: float
    """pf, or the optimal cost."""
    analysis: Table


def _variables(**given):
    keys = ("distribution", "mean", "std")
    return {name: dict(zip(keys, row, strict=True)) for name, row in given.items()}


def _case(variables, limit_states, answer, analysis=None, model=None, **bounds):
    design = {name: dict(zip(("start", "lower", "upper"), row, strict=True)) for name, row in bounds.items()}
    limit_states = limit_states if isinstance(limit_states, dict) else {"g": limit_states}
    tables = black_box({"variables": variables, "design": design, "limit_states": limit_states}, **model or {})
    return Case(tables, answer, analysis or {})


def _design(cost, beta):
    return {"method": "rbdo", "minimize": cost, "target_beta": beta}


_STANDARD = ("normal", 0, 1)
_ROD = _variables(fy=("lognormal", 300, 24), F=("lognormal", 50e3, 10e3), t=_STANDARD)
_STRESS = "4 * F / (pi * d^2)"
_BUMPS = "(exp(-({0} - 1)^2) + exp(-0.8 * ({0} + 1)^2) - 0.05 * sin(8 * {0} + 0.8))"


def _tube():
    """A tube 25 m long and 1.366 m wide, with a wall of 10.56 mm: yield, shell buckling and column buckling."""
    squash = f"fy * {math.pi * 1.366 * 10.56e-3}"
    critical = f"kd * E * {2 * 10.56e-3 / 1.366 / math.sqrt(3 * 0.91 * (1 + 0.005 * 1.366 / 10.56e-3))}"
    shell = f"max(min(sqrt(fy / max({critical}, 1e-9)), sqrt(2)), sqrt(0.5))"
    slender = f"({25 / (0.35 * math.pi * 1.366)} * sqrt(fy / E))"
    c = f"(({slender}^2 + ki * ({slender} - 0.2) + 0.8) / (2 * {slender}^2))"
    factors = "1", f"(1.5 - {shell} / sqrt(2))", f"({c} - sqrt(max({c}^2 - 1 / {slender}^2, 0)))"
    return {f"g{i}": f"{factor} * {squash} - P" for i, factor in enumerate(factors, 1)}


def _snap_truss():
    """Two bars at 10 degrees. The sag before the limit load is taken as that of a parabolic load path."""
    slope = math.radians(10)
    limit = math.acos(math.cos(slope) ** (1 / 3))
    usage = f"(P / (E * A * {2 * math.tan(limit) * (math.cos(limit) - math.cos(slope))}))"
    return f"0.8 - where({usage} < 1, 0.37 * (1 - sqrt(max(1 - {usage}, 0))), 1.7 + 0.17 * {usage})"


def _shaft(length, torque, diameter):
    return f"sqrt((745 * {length} / (x2 * x3))^2 + {torque}) / (0.1 * {diameter}^3)"


_REDUCER = [
    *("1 - 27 / (x1 * x2^2 * x3)", "1 - 397.5 / (x1 * x2^2 * x3^2)"),
    *("1 - 1.93 * x4^3 / (x2 * x3 * x6^4)", "1 - 1.93 * x5^3 / (x2 * x3 * x7^4)"),
    *(f"1100 - {_shaft('x4', 16.9e6, 'x6')}", f"850 - {_shaft('x5', 157.5e6, 'x7')}"),
    *("40 - x2 * x3", "x1 / x2 - 5", "12 - x1 / x2", "1 - (1.5 * x6 + 1.9) / x4", "1 - (1.1 * x7 + 1.9) / x5"),
]
_REDUCER_WEIGHT = """0.7854 * d1 * d2^2 * (3.3333 * d3^2 + 14.9334 * d3 - 43.0934) - 1.508 * d1 * (d6^2 + d7^2)
    + 7.477 * (d6^3 + d7^3) + 0.7854 * (d4 * d6^2 + d5 * d7^2)"""
_LOADS = "({} * (P1 + P6) + {} * (P2 + P5) + {} * (P3 + P4))"

PROBABILITIES = {
    "capped deflection": _case(
        _variables(F=("gumbel", 4000, 800), E=("lognormal", 210e3, 10500), h=("normal", 80, 2), b=("normal", 40, 1.5)),
        "70 - min(4 * F * 2000^3 / (E * b * h^3), 70)",
        2.467e-4,
    ),
    "perfect plasticity": _case(
        _variables(fy=("lognormal", 300, 24), F=("gumbel", 15e3, 3e3), A=("normal", 100, 4)),
        "fy - min(F / A, fy)",
        1.67e-3,
    ),
    "solver that diverges": _case(
        _variables(R=("normal", 300, 30), S=("normal", 150, 30), t=_STANDARD),
        "1 - (S + 2 * t) / R + 0 * sqrt(t + 3)",
        float(ndtr(-3) + ndtr(-150 / math.sqrt(1804))),  # the two all but exclude each other
        model={"on_failure": "fail"},
    ),
    # The geometry is that of UQLab's snap-through truss.
    "snap-through truss": _case(
        _variables(P=("gumbel", 200e3, 40e3), E=("lognormal", 210e9, 21e9), A=("normal", 1e-3, 5e-5)),
        _snap_truss(),
        9.912e-4,
    ),
    # From Dakota's tests.
    "Herbie": _case(
        {name: {"distribution": "uniform", "lower": -2, "upper": 2} for name in "xy"},
        f"1.065 - {_BUMPS.format('x')} * {_BUMPS.format('y')}",
        1.5e-2,
    ),
    # Enevoldsen and Sørensen (1994).
    "tubular column": _case(
        _variables(
            P=("normal", 10, 2),
            E=("normal", 210e3, 10500),
            fy=("normal", 650, 32.5),
            kd=("normal", 0.54, 0.0864),
            ki=("normal", 0.49, 0.049),
        ),
        _tube(),
        2.294e-6,
        {"system": "series"},
    ),
    # Marelli and Sudret (2018).
    "23-bar truss": _case(
        _variables(
            **dict.fromkeys(("E1", "E2"), ("lognormal", 210e9, 21e9)),
            A1=("lognormal", 2e-3, 2e-4),
            A2=("lognormal", 1e-3, 1e-4),
            **{f"P{i}": ("gumbel", 50e3, 7500) for i in range(1, 7)},
        ),
        f"0.12 - {_LOADS.format(36, 100, 140)} / (E1 * A1) - sqrt(2) * {_LOADS.format(2, 6, 10)} / (E2 * A2)",
        1.517e-3,
    ),
}

DESIGNS = {
    "gap that closes": _case(
        _ROD, f"fy - {_STRESS} * (1 + 2 * max(-2.5 - t, 0))", 29.16**2, _design("d^2", 3.8), d=(20, 8, 40)
    ),
    "joint that slips": _case(
        _ROD, f"fy - {_STRESS} * where(t < -2.8, 3, 1)", 24.84**2, _design("d^2", 3), d=(20, 8, 40)
    ),
    "modes of unlike scale": _case(
        _variables(a=_STANDARD, b=_STANDARD), "min(d - a, 100 * (0.8 * d + b))", 3.773, _design("d", 3), d=(5, 2, 8)
    ),
    # Golinski's, with the scatter of Lee and Lee (2005).
    "speed reducer": _case(
        _variables(**{f"x{i}": ("normal", f"d{i}", 0.005) for i in range(1, 8)}),
        {f"g{i}": g for i, g in enumerate(_REDUCER, 1)},
        3038.6,
        _design(_REDUCER_WEIGHT, 3),
        d1=(3.5, 2.6, 3.6),
        d2=(0.7, 0.7, 0.8),
        d3=(17, 17, 28),
        d4=(7.3, 7.3, 8.3),
        d5=(7.72, 7.3, 8.3),
        d6=(3.35, 2.9, 3.9),
        d7=(5.29, 5, 5.5),
    ),
}
