"""Cracked sheets and shells whose stress intensity factors are known."""

import math

from solvers.cracked_shell import CrackedShell

UNLOADED = {"E": 70_000.0, "nu": 0.3, "h": 0.01, "kappa_x": 0.0, "kappa_y": 0.0, "N": 0.0, "M": 0.0, "P": 0.0}
STRIP, WIDE = {"width": 1.0, "height": 4.0, "N": 1.0}, {"width": 200.0, "height": 200.0}
FLAT = [
    *(
        (f"Centre crack, a / half-width = {2 * a:g}", "center_crack", {**STRIP, "a": a}, "K1m", factor)
        for a, factor in ((0.05, 1.0060), (0.15, 1.0577), (0.25, 1.1867))
    ),
    *(
        (f"Edge crack, a / width = {a:g}", "edge_crack", {**STRIP, "a": a}, "K1m", factor)
        for a, factor in ((0.1, 1.189), (0.3, 1.660), (0.5, 2.825))
    ),
    *(
        (f"Crack from a hole, a / r = {a:g}", "hole_crack", {**WIDE, "N": 1.0, "radius": 1.0, "a": a}, "K1m", factor)
        for a, factor in ((0.2, 2.374), (0.5, 1.728), (1.0, 1.306))
    ),
    *(
        (f"Bending, a / h = {ratio:g}", "center_crack", {**WIDE, "M": 1.0, "a": 1.0, "h": 1 / ratio}, "K1b", factor)
        for ratio, factor in ((0.5, 0.8193), (1, 0.7475), (2, 0.6997), (10, 0.6483))
    ),
]
# Name, the curvatures' shares, lambda, a / h, and the membrane and surface bending factors.
SHELLS = [
    ("Sphere", (1, 1), 1, 2, 1.265, 0.150),
    ("Cylinder, axial crack", (0, 1), 1, 2, 1.209, 0.120),
    ("Cylinder, circumferential crack", (1, 0), 1, 2, 1.050, 0.089),
    ("Sphere", (1, 1), 2, 10, 1.820, 0.142),
    ("Cylinder, axial crack", (0, 1), 2, 10, 1.618, 0.193),
    ("Cylinder, circumferential crack", (1, 0), 2, 10, 1.167, 0.122),
]


def flat_factor(geometry: str, values: dict[str, float], output: str, **mesh: int | None) -> float:
    solver = CrackedShell(CrackedShell.Options(geometry=geometry, **mesh))
    return solver.evaluate({**UNLOADED, **values})[output] / math.sqrt(math.pi * values["a"])


def shell_factors(shares: tuple[int, int], lam: float, slenderness: float, **mesh: int | None) -> tuple[float, float]:
    """The pressure balances the tension, so that the uncracked shell is in a uniform membrane state."""
    h = 1 / slenderness
    kx, ky = (share * lam**2 * h / math.sqrt(12 * (1 - UNLOADED["nu"] ** 2)) for share in shares)
    values = {**UNLOADED, "width": 60.0, "height": 60.0, "a": 1.0, "h": h, "kappa_x": kx, "kappa_y": ky}
    K = CrackedShell(CrackedShell.Options(geometry="center_crack", **mesh)).evaluate({**values, "N": 1.0, "P": ky})
    return K["K1m"] / math.sqrt(math.pi), 6 * abs(K["K1b"]) / h / math.sqrt(math.pi)
