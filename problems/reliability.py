"""Reliability problems with known answers, as study tables.

`PUBLIC` has 18 from the literature. Those named RP come from TNO's black-box reliability challenge, by way of
otbenchmark. Each pf was computed in two ways that agree to 0.4%; some published values are up to 7% off.
`OWN` has problems of ours, whose answers are closed forms or one-dimensional integrals.
`MISLEADING` has more of ours, made to mislead a surrogate.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import integrate, optimize, special

Table = dict[str, Any]


@dataclass(frozen=True)
class Benchmark:
    variables: dict[str, Table]
    g: str
    pf: float
    beta_nearest: float
    """The distance in standard space to the nearest point of g = 0; negative if the origin fails."""
    smooth: bool = True
    correlation: list[Table] = field(default_factory=list)

    @property
    def dimension(self) -> int:
        return len(self.variables)

    def tables(self) -> Table:
        """Keywords of `campaign.Study`."""
        return {"variables": self.variables, "limit_states": {"g": self.g}, "correlation": self.correlation}


def _numbered(*tables: Table) -> dict[str, Table]:
    return {f"x{i}": table for i, table in enumerate(tables, start=1)}


def _family(distribution: str, *moments: tuple[float, float]) -> list[Table]:
    return [{"distribution": distribution, "mean": mean, "std": std} for mean, std in moments]


def _standard(count: int) -> dict[str, Table]:
    return _numbered(*_family("normal", *[(0, 1)] * count))


def _sum(first: int, last: int, term: str = "x{}") -> str:
    return "(" + " + ".join(term.format(i) for i in range(first, last + 1)) + ")"


def _two_degrees_of_freedom() -> str:
    """The force capacity of a secondary spring less three deviations of its response to white noise."""
    primary, secondary, damping = "sqrt(x3/x1)", "sqrt(x4/x2)", "((x5 + x6)/2)"
    frequency = f"(({primary} + {secondary})/2)"
    tuning = f"(({primary} - {secondary})/{frequency})"
    alone = f"pi*x8/(4*x6*{secondary}**3)"
    coupling = f"{damping}*x6/(x5*x6*(4*{damping}**2 + {tuning}**2) + x2/x1*{damping}**2)"
    filtering = f"(x5*{primary}**3 + x6*{secondary}**3)*{primary}/(4*{damping}*{frequency}**4)"
    return f"x7 - 3*x4*sqrt({alone}*{coupling}*{filtering})"


_DIFFERENCE, _DIAGONAL = "(x1 - x2)", "(x1 + x2)/sqrt(2)"

PUBLIC = {
    "RP8": Benchmark(
        _numbered(*_family("lognormal", *[(120, 12)] * 4, (50, 10), (40, 8))),
        "x1 + 2*(x2 + x3) + x4 - 5*(x5 + x6)",
        7.8922578e-4,
        3.2116,
    ),
    "RP22": Benchmark(_standard(2), f"2.5 - {_DIAGONAL} + 0.1*{_DIFFERENCE}**2", 4.2075283e-3, 2.5),
    "RP25": Benchmark(_standard(2), "max(x1**2 - 8*x2 + 16, 32 - 16*x1 + x2)", 4.1474662e-5, 3.3689, False),
    "RP28": Benchmark(
        _numbered(*_family("normal", (78064, 11710), (0.0104, 0.00156))), "x1*x2 - 146.14", 1.4533941e-7, 5.3331
    ),
    "RP31": Benchmark(_standard(2), "2 - x2 + 256*x1**4", 3.2264558e-3, 2.0),
    "RP54": Benchmark(
        _numbered(*_family("exponential", *[(1, 1)] * 20)), f"{_sum(1, 20)} - 8.951", 9.9060307e-4, 1.5934
    ),
    "RP55": Benchmark(
        _numbered(*[{"distribution": "uniform", "lower": -1, "upper": 1}] * 2),
        f"min(0.2 + 0.6*{_DIFFERENCE}**4 - abs{_DIFFERENCE}/sqrt(2), 5/sqrt(2) - 2.2 - abs{_DIFFERENCE})",
        0.56001443,
        0.2573,
        False,
    ),
    "RP63": Benchmark(_standard(100), f"0.1*{_sum(2, 100, 'x{}**2')} - 4.5 - x1", 3.7694361e-4, -4.5),
    "RP75": Benchmark(_standard(2), "3 - x1*x2", 9.8187587e-3, 2.4495),
    "RP89": Benchmark(_standard(2), "min(8 - x1**2 - x2, 6 - x1/5 - x2)", 5.4712805e-3, 2.7839, False),
    "RP107": Benchmark(_standard(10), f"5*sqrt(10) - {_sum(1, 10)}", 2.8665157e-7, 5.0),
    "RP110": Benchmark(
        _standard(2),
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
        3.1957884e-5,
        4.0,
        False,
    ),
    "four-branch": Benchmark(
        _standard(2),
        f"min(3 + 0.1*{_DIFFERENCE}**2 - abs({_DIAGONAL}), 7/sqrt(2) - abs{_DIFFERENCE})",
        2.2229226e-3,
        3.0,
        False,
    ),
    "R-S": Benchmark(_numbered(*_family("normal", (4, 1), (2, 1))), "x1 - x2", 0.078649604, 1.4142),
    "axial-beam": Benchmark(
        _numbered(*_family("lognormal", (300, 30)), *_family("normal", (75000, 5000))),
        "x1 - x2/(100*pi)",
        0.029198195,
        1.881,
    ),
    "oscillator": Benchmark(
        _numbered(*_family("normal", (1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (1, 0.2))),
        "3*x4 - abs(2*x5/(x2 + x3)*sin(sqrt((x2 + x3)/x1)*x6/2))",
        0.028582838,
        1.8651,
    ),
    "rastrigin": Benchmark(_standard(2), "10 - " + _sum(1, 2, "x{0}**2 - 5*cos(2*pi*x{0})"), 0.072977004, 0.6422),
    "two-dof-Fs27.5": Benchmark(
        _numbered(
            *_family("lognormal", (1.5, 0.15), (0.01, 0.001), (1, 0.2), (0.01, 0.002)),
            *_family("lognormal", (0.05, 0.02), (0.02, 0.01), (27.5, 2.75), (100, 10)),
        ),
        _two_degrees_of_freedom(),
        3.7510382e-7,
        4.4712,
    ),
}


def _tail(beta: float) -> float:
    return float(special.ndtr(-beta))


def _above_curve(formula: str, height: Any, dimension: int = 2, smooth: bool = True) -> Benchmark:
    """Failure where x2 is above a function of x1."""
    grid = np.linspace(-9, 9, 180_001)
    pf = integrate.trapezoid(special.ndtr(-height(grid)) * np.exp(-(grid**2) / 2), grid) / math.sqrt(2 * math.pi)
    nearest = np.hypot(grid, np.maximum(height(grid), 0)).min()
    return Benchmark(_standard(dimension), f"{formula} - x2", float(pf), float(nearest), smooth)


def _paraboloid(dimension: int, beta: float, curvature: float) -> Benchmark:
    def integrand(r2: float) -> float:
        half = (dimension - 1) / 2
        density = math.exp((half - 1) * math.log(r2 / 2) - r2 / 2 - math.lgamma(half)) / 2
        return _tail(beta + curvature * r2 / 2) * density

    g = f"{beta} + {curvature / 2}*{_sum(2, dimension, 'x{}**2')} - x1"
    return Benchmark(_standard(dimension), g, integrate.quad(integrand, 0, 200, epsabs=0)[0], beta)


def _correlated_ratio() -> Benchmark:
    """The logarithm of a ratio of lognormal variables is normal."""
    r, s = math.log1p(0.15**2), math.log1p(0.4**2)
    beta = (math.log(5) - r / 2 + s / 2) / math.sqrt(r + s - 2 * math.log1p(0.5 * 0.15 * 0.4))
    variables = _numbered(*_family("lognormal", (5e8, 0.75e8), (1e8, 0.4e8)))
    return Benchmark(variables, "x1 - x2", _tail(beta), beta, True, [{"between": ["x1", "x2"], "pearson": 0.5}])


def _gumbel_load() -> Benchmark:
    scale = 20 * math.sqrt(6) / math.pi

    def exceeded(z: float) -> float:
        return -math.expm1(-math.exp(-(300 + 25 * z - 100) / scale - np.euler_gamma))

    pf = integrate.quad(lambda z: exceeded(z) * math.exp(-z * z / 2), -10, 10, epsabs=0)[0]
    nearest = optimize.minimize_scalar(lambda z: math.hypot(z, special.ndtri(exceeded(z))), bounds=(-6, 0))
    variables = _numbered(*_family("normal", (300, 25)), *_family("gumbel", (100, 20)))
    return Benchmark(variables, "1e-6*(1 - x2/x1)", pf / math.sqrt(2 * math.pi), float(nearest.fun))


OWN = {
    "plane-1e-9": Benchmark(_standard(5), f"6 - {_sum(1, 5)}/sqrt(5)", _tail(6), 6.0),
    "plane-50": Benchmark(_standard(50), f"exp(4 - {_sum(1, 50)}/sqrt(50)) - 1", _tail(4), 4.0),
    "correlated": _correlated_ratio(),
    "gumbel-load": _gumbel_load(),
    "convex-8": _paraboloid(8, 3.0, 0.3),
    "concave-8": _paraboloid(8, 4.0, -0.15),
    "two-humps": _above_curve("5 - 0.5*(x1 - 0.1)**2", lambda t: 5 - 0.5 * (t - 0.1) ** 2),
    "waves-idle": _above_curve("4 + sin(2*x1) - x1/4", lambda t: 4 + np.sin(2 * t) - t / 4, dimension=6),
    "wedge": _above_curve("3 + abs(x1 - 1)", lambda t: 3 + np.abs(t - 1), smooth=False),
    "corner-3": Benchmark(
        _standard(4), "max(2 - x1, 3*(1.5 - x2), 1 - x3)", _tail(2) * _tail(1.5) * _tail(1), 7.25**0.5, False
    ),
    "hidden-mode": Benchmark(
        _standard(6),
        "min(4.5 - x1, 10*(3.5 + (x2 + x3)/sqrt(2)))",
        _tail(4.5) + _tail(3.5) - _tail(4.5) * _tail(3.5),
        3.5,
        False,
    ),
    "sphere-4": Benchmark(_standard(4), f"25 - {_sum(1, 4, 'x{}**2')}", float(special.chdtrc(4, 25)), 5.0),
    "mostly-fails": Benchmark(_standard(3), "x1 + x2 - 2", 1 - _tail(2**0.5), -(2**0.5)),
}


def _either(*betas):
    return 1 - math.prod(special.ndtr(betas))


def _island():
    """A disc of radius 0.8 at a distance of 3, beside a half-plane: a non-central chi-squared probability."""
    disc = "((x1 + 2.4)**2 + (x2 - 1.8)**2 - 0.64)"
    return Benchmark(_standard(2), f"min(3.5 - x1, {disc})", special.chndtr(0.64, 2, 9) + _either(3.5), 2.2, False)


def _jump():
    pf = integrate.quad(lambda t: special.ndtr(-3.5 + (t > 1)) * math.exp(-t * t / 2), -9, 9, points=[1])[0]
    return Benchmark(_standard(2), "where(x1 > 1, 2.5, 3.5) - x2", pf / math.sqrt(2 * math.pi), 2.693, False)


# Made to mislead a surrogate: modes that give no warning, a failure region that ends, a jump, a flat top.
MISLEADING = {
    "cliff": Benchmark(_standard(3), "where(x2 < -3.2, -1, 3.5 - x1)", _either(3.5, 3.2), 3.2, False),
    "steep-mode": Benchmark(
        _standard(4), "min(4 - (x1 + x2)/sqrt(2), 50*(3.8 - (x3 - x4)/sqrt(2)))", _either(4, 3.8), 3.8, False
    ),
    "island": _island(),
    "jump": _jump(),
    "flat-top": Benchmark(_standard(2), "min(1, 5.5 - (3*x1 + 4*x2)/5)", _either(5.5), 5.5, False),
    "exponential": Benchmark(_standard(3), "exp(9) - exp(x1 + 2*x2 + 2*x3)", _either(3), 3.0),
}
