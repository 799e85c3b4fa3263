"""The laminate against the Navier series, the paper, CalculiX and finer meshes."""

import shutil
import tempfile
from importlib.resources import files
from itertools import product
from math import inf

import campaign
from benchmarks.figures import publish, table
from problems import laminate_calculix as calculix
from problems.laminate import PAPER, edges, laminate, respond, square
from problems.laminate_navier import Navier
from solvers.laminate.mesh import divisions

SHAPES = {"plate": (inf, inf), "cylinder, R = a": (1, inf), "sphere, R = a": (1, 1), "saddle, R = a": (1, -1)}
TABLE_1 = {(0, 90): (4.0823, 8.1438, 11.306, 11.970, 12.209), (0, 90, 0): (3.4036, 5.5874, 7.0452, 7.1031, 7.1256)}
# Each example's lay-up, and the paper's pf and scaled sensitivities (its Tables 3 to 6).
EXAMPLES = {
    "laminate": ((0, 90, 90, 0), 0.2341, {"E1": -0.9548, "E2": -0.02147, "t_ply": -2.9915, "Rs": 0.00449}),
    "laminate-antisymmetric": ((0, 90, 0, 90), 0.1212, {"E1": -0.8278, "E2": -0.1316, "t_ply": -2.9903, "Rs": 0.00716}),
}


def label(layup):
    return "/".join(map(str, layup))


def error(value, reference):
    return f"{100 * (value / reference - 1):+.3f}%"


def against_navier():
    rows, slenderness = [], (4, 10, 100, 1000)
    for load, (shape, (Rs, Rr)) in product(("sinusoidal", "uniform"), SHAPES.items()):
        worst = []
        for ratio in slenderness:
            pairs = []
            for layup in TABLE_1:
                values = square(len(layup), ratio, Rs=Rs, Rr=Rr)
                exact = Navier(layup, values).solve(load).deflection()
                pairs.append((respond(layup, values, load=load)["w_center"], exact))
            worst.append(error(*max(pairs, key=lambda pair: abs(pair[0] / pair[1] - 1))))
        rows.append([load, shape, *worst])
    return table(["Load", "Shape", *(f"a/h = {ratio}" for ratio in slenderness)], rows)


def table_1():
    rows = []
    for layup, printed in TABLE_1.items():
        panels = [square(len(layup), 10, Rs=radius, Rr=radius) for radius in (1, 2, 5, 10, inf)]
        rows.append([label(layup), "solver", *(f"{respond(layup, each)['w_center']:.4f}" for each in panels)])
        rows.append(["", "Navier series", *(f"{Navier(layup, each).solve().deflection():.4f}" for each in panels)])
        rows.append(["", "paper", *printed])
    return table(["Lay-up", "w E2 / P0", "R/a = 1", "2", "5", "10", "plate"], rows)


def against_reddy():
    rows, layup = [], (0, 90, 90, 0)
    for ratio, w, omega in ((4, 1.8937, 9.3235), (10, 0.7147, 15.1073), (100, 0.4343, 18.8356)):
        deflection = 100 * respond(layup, square(4, ratio))["w_center"] / ratio**3
        frequency = ratio * respond(layup, square(4, ratio, E1=40, G12=0.6, G13=0.6, G23=0.5, rho=1))["omega_1"]
        rows.append([ratio, f"{deflection:.4f}", w, f"{frequency:.4f}", omega])
    return table(["a/h", "100 w E2 h³ / (P0 a⁴)", "Published", "ω a² √(ρ / E2) / h", "Published"], rows)


def against_refinement():
    rows = []
    for layup, sides in (
        ((0, 90), "CCCC"),
        ((0, 90), "CFFF"),
        ((45, -45, -45, 45), "SSSS"),
        ((45, -45, -45, 45), "SSFF"),
        ((30, -30), "CCFF"),
        ((45,), "SSSS"),
    ):
        default, fine = (laminate(layup, edges=edges(sides), load="uniform", elements=n) for n in (None, 28))
        panels = [square(len(layup), ratio, Rs=Rs) for ratio, Rs in ((10, inf), (1000, inf), (100, 2))]
        errors = [error(default.evaluate(each)["w_max"], fine.evaluate(each)["w_max"]) for each in panels]
        rows.append([label(layup), sides, *errors])
    return table(["Lay-up", "Edges", "Plate, a/h = 10", "Plate, a/h = 1000", "Cylinder, R = 2a, a/h = 100"], rows)


def against_calculix():
    rows = []
    for layup, support in product(((30, -60), (45, -45, -45, 45)), ("simply_supported", "clamped")):
        values = PAPER | {"b": 1.0, "Rs": 5.0, "t_ply": 0.01 / len(layup)}
        with tempfile.TemporaryDirectory() as folder:
            grid = [divisions(14, 3)] * 2
            solid = calculix.deflections(folder, layup, values, *grid, load="uniform", support=support)[0.5, 0.5]
        ours = respond(layup, values, load="uniform", edges=support)["w_center"]
        rows.append([label(layup), support, f"{1e3 * ours:.5f}", f"{1e3 * solid:.5f}", error(ours, solid)])
    return table(["Lay-up", "Edges", "Solver, mm", "CalculiX, mm", "Difference"], rows)


def examples():
    columns = []
    for name, (layup, printed_pf, printed) in EXAMPLES.items():
        results = campaign.run(campaign.Study.load(files("campaign") / "examples" / name / f"{name}.toml")).analyses
        outputs, derivatives = laminate(layup).differentiate(PAPER, list(printed))
        w, exact, direct = outputs["w_center"], Navier(layup, PAPER).solve().deflection(), results["direct"]
        columns.append(
            {
                "Deflection at the means, mm (series)": f"{1e3 * w:.4f} ({1e3 * exact:.4f})",
                "pf, 20,000 solves (95% interval)": "{:.4f} ({:.4f} to {:.4f})".format(direct.pf, *direct.pf_interval),
                "pf, a million samples of the response surface": f"{results['surface'].pf:.4f}",
                "pf in the paper": printed_pf,
                "FORM beta": f"{results['form'].beta:.4f}",
            }
            | {
                f"Scaled sensitivity to {key} (paper)": f"{derivatives['w_center'][key] * PAPER[key] / w:.5g} ({value})"
                for key, value in printed.items()
            }
        )
    header = ["", *(label(layup) for layup, *_ in EXAMPLES.values())]
    return table(header, [[row, *(column[row] for column in columns)] for row in columns[0]])


def main():
    if not shutil.which("ccx"):
        raise SystemExit("This benchmark needs CalculiX (ccx).")
    publish(
        "validation",
        "Laminate",
        """Error of the default mesh's centre deflection against the Navier series of the same theory: the worse of
        square 0/90 and 0/90/0 panels with E1/E2 = 25. The target is 0.3%.""",
        against_navier(),
        """Table 1 of Thakur, Chakraborty and Ray (2019): spherical panels with a/h = 10. The paper cuts z/R off at
        first order, and its 0/90/0 entry at R/a = 5 leaves its own trend.""",
        table_1(),
        """A square 0/90/90/0 plate against published values of Reddy's third-order theory (quoted at second hand).
        That theory is a close relative, not the same: 1.5% is allowed.""",
        against_reddy(),
        """Where no series exists: the default mesh's largest deflection under uniform load against `elements = 28`.
        The letters are the supports of s0, s1, r0 and r1.""",
        against_refinement(),
        """Angle-ply cylindrical panels (a = b, R = 5a, a/h = 100, uniform load) against CalculiX, with 20 by 20
        twenty-node bricks in each ply. On simple supports the gap lies between shell and solid: thinner edge
        elements soften the solid further, and leave the shell as it is.""",
        against_calculix(),
        """The paper's two examples, as packaged. The exact series gives pf = 0.278 and 0.147, and beta = 0.597 and
        1.056. [The laminate's page](laminate.md#why-the-paper-prints-a-lower-pf) explains the paper's pf.""",
        examples(),
    )


if __name__ == "__main__":
    main()
