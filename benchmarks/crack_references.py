"""Stress intensity factors against reference solutions, on the default mesh and on finer ones."""

import math

from benchmarks import figures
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


def main() -> None:
    rows = []
    for name, geometry, values, output, reference in FLAT:
        found = [flat_factor(geometry, values, output, boundary_elements=n) for n in (None, 24, 48, 96, 192)]
        changes = [f"{abs(x / found[-1] - 1):.0e}" for x in found[1:-1]]
        rows.append(
            [name, reference, f"{found[0]:.4f}", f"{found[0] / reference - 1:+.2%}", f"{found[-1]:.4f}", *changes]
        )
    figures.publish(
        "validation",
        "Cracked flat sheets",
        """K / (load sqrt(pi a)) at nu = 0.3. The references for tension are the handbook values for a long strip
        (Isida's, for the centre crack) and for a hole in an endless sheet (Tweed and Rooke's), quoted without the
        originals to hand. Those for bending come from a separate solution for an endless Reissner plate.
        The last three columns show convergence: the relative distance from the result on 192 elements.""",
        figures.table(["Case", "Reference", "Default mesh", "Error", "192 elements", "24", "48", "96"], rows),
        "Target: within 1% on the default mesh.",
    )
    rows = []
    meshes = [{"boundary_elements": 24, "interior_points": 120}, {}, {"boundary_elements": 72, "interior_points": 700}]
    for name, shares, lam, slenderness, *references in SHELLS:
        found = [shell_factors(shares, lam, slenderness, **mesh) for mesh in meshes]
        cells = [" / ".join(f"{x / y - 1:+.1%}" for x, y in zip(pair, references, strict=True)) for pair in found]
        rows.append([name, f"{lam}, {slenderness}", "{:.3f} / {:.3f}".format(*references), *cells])
    figures.publish(
        "validation",
        "Cracked shallow shells",
        """The membrane factor / the surface bending factor of a crack under membrane load, with
        lambda = (12 (1 - nu^2))^(1/4) a / sqrt(R h). The references, given to three decimals, come from a separate
        solution for an endless shell; ours is a square of side 60 a. The columns give the errors.""",
        figures.table(
            [
                "Shell",
                "lambda, a / h",
                "Reference",
                "24 elements, 120 points",
                "Default mesh",
                "72 elements, 700 points",
            ],
            rows,
        ),
        "Target: within 3% on the default mesh.",
    )


if __name__ == "__main__":
    main()
