import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from problems.hull import bay
from solvers.hull import Hull, HullFormula, formula
from solvers.hull.bay import Bay

WORST_CASE = bay(26.56, 202.38, 8.14, 101.22, 24.53, 12.44, 6)
RANGES = [(16, 50), (70, 300), (5, 25), (70, 150), (15, 50), (0, 100), (0, 50)]


def test_the_papers_worst_case_design_meets_its_target():
    """The paper sized it for 3.4 MPa. The other values are from a separate calculation."""
    design = Bay.of(WORST_CASE)
    section = formula.section(design)
    assert HullFormula().evaluate(WORST_CASE)["p_collapse"] == pytest.approx(3.404, abs=1e-3)
    assert formula.bryant_pressure(design, section.inertia, 2) == pytest.approx(7.870, abs=1e-3)
    assert section.midbay_yield == pytest.approx(4.760, abs=1e-3)
    assert formula.von_mises_pressure(design, 13) == pytest.approx(12.39, abs=1e-2)


@given(st.tuples(*(st.floats(*limits) for limits in RANGES)))
def test_interframe_pressure_is_the_first_plastic_hinge(dimensions):
    design = Bay.of(bay(*dimensions))
    p, py = formula.interframe_collapse(design, 14), formula.section(design).midbay_yield
    pm = formula.von_mises_pressure(design, 14)
    curvature = design.A_interframe * (195 / 2488**2 + 0.3 * (np.pi / 600) ** 2)
    moment_ratio = 2e5 * design.e**3 / (12 * 0.91) * curvature / (390 * design.e**2 / 4)
    assert 0 < p <= min(py, pm) * (1 + 1e-7)
    assert (1 - (p / py) ** 2) * (pm - p) == pytest.approx(moment_ratio * p, abs=1e-9)


def test_arrays_match_single_bays_and_an_impossible_row_is_nan():
    widths = np.array([90.0, 700.0, 120.0])
    found = HullFormula().evaluate(WORST_CASE | {"wf": widths})
    for row in (0, 2):
        single = HullFormula().evaluate(WORST_CASE | {"wf": widths[row]})
        assert {name: values[row] for name, values in found.items()} == pytest.approx(single)
    assert np.isnan([values[1] for values in found.values()]).all()


@pytest.mark.parametrize("model", [Hull, HullFormula])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("sigma_u", 390), ("sigma_u", 300), ("wf", 600), ("wf", 700), ("ew", 110), ("hw", 2480), ("e", 0)],
        *[("nu", 0.5), ("E", np.nan), ("R", np.inf), ("Ls", -600), ("A_overall", -2400), ("A_interframe", 2480)],
    ],
)
def test_what_cannot_exist_is_refused_by_name(model, name, value):
    assert list(model().check(WORST_CASE | {name: value})) == [name]
    with pytest.raises(ValueError, match=f"^{name} = "):
        model().evaluate(WORST_CASE | {name: value})
