import numpy as np
import pytest

from campaign.errors import InputError
from problems.running import analyse
from tests.methods.tables import bounded, model_of, normal

VARIABLES = {"E": normal(2e11, 2e10), "t": normal(0.002, 1e-4), "idle": normal(3, 1)}
ANALYSIS = {"method": "sensitivity"}


def plate(E, t):
    return {"w": 5 / (E * t**3), "mass": 7800 * t}


@pytest.mark.parametrize(("gradient", "calls"), [("model", 1), ("finite_difference", 5)])
def test_scaled_sensitivities_are_the_exponents_of_a_power_law(gradient, calls):
    result = analyse(ANALYSIS | {"gradient": gradient}, variables=VARIABLES, limit_states={"w": "5 / (E * t**3)"})
    table = result.sensitivities["w"]
    assert (result.status, result.calls) == ("converged", calls)
    assert table["scaled"] == pytest.approx({"E": -1, "t": -3, "idle": 0}, rel=1e-5)
    assert table["importance"] == pytest.approx({"E": 0.1, "t": 0.9, "idle": 0}, rel=1e-5)


def test_the_limit_states_choose_the_outputs():
    tables = {"variables": VARIABLES, "model": model_of(plate, "w", "mass")}
    assert set(analyse(ANALYSIS, **tables).sensitivities) == {"w", "mass"}
    assert list(analyse(ANALYSIS, **tables, limit_states={"g": "1 - w"}).sensitivities) == ["w"]


def test_a_design_parameter_at_its_bound_is_stepped_inwards():
    model = model_of(lambda d: {"y": np.where(d > 2, np.nan, d * d)})
    result = analyse(ANALYSIS, design=bounded(d=(2, 1, 2)), model=model)
    assert result.sensitivities["y"]["gradient"]["d"] == pytest.approx(4, rel=1e-3)


def test_an_output_of_zero_has_a_gradient_and_importance_but_no_scaled_value():
    table = analyse(ANALYSIS, variables={"x": normal(2)}, limit_states={"g": "x - 2"}).sensitivities["g"]
    assert (table["gradient"], table["scaled"], table["importance"]) == ({"x": 1}, {"x": None}, {"x": 1})


def test_a_failed_neighbour_is_named():
    model = model_of(lambda E, t: {"y": np.where(t > 0.002, np.nan, E)})
    result = analyse(ANALYSIS, variables=VARIABLES, model=model)
    assert result.status == "not_converged"
    assert "by t:" in result.message


def test_derivatives_that_the_model_lacks_are_refused():
    with pytest.raises(InputError, match="gradient: this model has no derivatives"):
        analyse(ANALYSIS | {"gradient": "model"}, variables=VARIABLES, model=model_of(plate, "w", "mass"))
