"""Stress intensity factors against reference solutions, on the default mesh and on finer ones."""

from benchmarks import figures
from problems.crack import FLAT, SHELLS, flat_factor, shell_factors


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
