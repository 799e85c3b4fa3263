import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.errors import InputError
from problems.running import analyse
from tests.methods.tables import bounded, model_of, normal

PLANE = bounded(x=(5, 0, 10), y=(5, 0, 10))
both = pytest.mark.parametrize("optimizer", ["polak_he", "slsqp"])


def optimize(minimize, *subject_to, options=None, **tables):
    analysis = {"method": "optimize", "minimize": minimize, "subject_to": list(subject_to), **(options or {})}
    return analyse(analysis, **{"design": PLANE, **tables})


@both
def test_a_stepped_cantilever_by_finite_differences(optimizer):
    weights = np.array([61, 37, 19, 7, 1])
    model = model_of(lambda a, b, c, d, e: {"w": weights @ np.array([a, b, c, d, e]) ** -3.0}, "w")
    design = bounded(**dict.fromkeys("abcde", (2, 1, 100)))
    result = optimize("a + b + c + d + e", "w <= 1", options={"optimizer": optimizer}, design=design, model=model)
    assert result.status == "converged"
    assert result.cost == pytest.approx(np.sum(weights**0.25) ** (4 / 3), rel=1e-5)  # by Lagrange's multiplier
    assert result.constraints[0]["active"]
    assert result.calls < 250


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from(["polak_he", "slsqp"]))
def test_a_linear_cost_on_a_disc_from_any_start_in_any_units(seed, optimizer):
    rng = np.random.default_rng(seed)
    (a, b), (x, y), (unit, size) = rng.normal(size=2), rng.uniform(-5, 5, 2), 10 ** rng.uniform(-8, 8, 2)
    design = bounded(x=(x * unit, -5 * unit, 5 * unit), y=(y, -5, 5))
    cost, disc = f"{size} * ({a} * x / {unit} + {b} * y)", f"(x / {unit})**2 + y**2 <= 1"
    result = optimize(cost, disc, options={"optimizer": optimizer}, design=design)
    assert (result.status, result.calls) == ("converged", 0)
    assert result.cost == pytest.approx(-size * np.hypot(a, b), rel=1e-5)


@pytest.mark.parametrize("model", [False, True])
def test_variables_stand_at_their_means_and_limit_states_are_constraints(model):
    tables = {"limit_states": {"g": "p * q - load", "spare": "20 - p"}}
    if model:
        tables = {
            "model": model_of(lambda p, q: {"z": p * q}, "z"),
            "limit_states": {"g": "z - load", "spare": "20 - p"},
        }
    result = optimize("p + 4 * y", variables={"p": normal("x"), "q": normal("y"), "load": normal(9)}, **tables)
    assert result.design == pytest.approx({"x": 6, "y": 1.5}, rel=2e-3)
    assert [state["active"] for state in result.limit_states.values()] == [True, False]


@both
def test_an_optimum_where_two_failure_modes_meet(optimizer):
    model = model_of(lambda x, y: {"p": np.minimum(x * y**0.2, y * x**0.2)}, "p")
    design = bounded(x=(9, 1, 10), y=(4, 1, 10))
    result = optimize("x + 2 * y", "p >= 3**1.2", options={"optimizer": optimizer}, design=design, model=model)
    assert (result.status, result.cost) == ("converged", pytest.approx(9, rel=3e-4))


def test_a_parallel_system_needs_only_one_of_its_limit_states():
    result = optimize("x + y", options={"system": "parallel"}, limit_states={"a": "x - 1", "b": "x - 4"})
    assert result.cost == pytest.approx(1)


def test_two_inequalities_may_make_an_equality():
    assert optimize("x**2 + 2 * y**2", "x + y <= 3", "x + y >= 3").design == pytest.approx({"x": 2, "y": 1}, abs=1e-3)


def test_a_start_on_a_saddle_is_left():
    assert optimize("(y - 5)**2 - (x - 5)**2").cost == pytest.approx(-25)


def test_bounds_that_span_decades():
    result = optimize("x + y", "x * y >= 1e-4", design=bounded(x=(500, 1e-3, 1e3), y=(1, 1e-3, 1e3)))
    assert result.cost == pytest.approx(0.02, rel=1e-5)


@both
def test_an_infeasible_problem_says_so(optimizer):
    result = optimize("x + y", "x * y >= 200", options={"optimizer": optimizer})
    assert result.status == "not_converged"
    assert "infeasible" in result.message and "x * y >= 200" in result.message


def test_a_wall_of_failed_runs_is_neither_crossed_nor_called_a_minimum():
    model = model_of(lambda x: {"z": np.where(x < 3, np.nan, x - 1)}, "z")
    result = optimize("x", design=bounded(x=(5, 0, 10)), model=model, limit_states={"g": "z"})
    assert result.status == "not_converged"
    assert 3 <= result.cost < 3.1


def test_max_calls_holds():
    result = optimize("z", options={"max_calls": 8}, model=model_of(lambda x, y: {"z": (x - y**2) ** 2 + y}, "z"))
    assert (result.status, result.calls <= 8) == ("not_converged", True)
    assert result.cost < 405


@pytest.mark.parametrize(
    ("formulas", "tables", "message"),
    [
        (["x + yy"], {}, "minimize: unknown name 'yy'; did you mean 'y'"),
        (["x", "z <= 1"], {}, "subject_to: unknown name 'z'"),
        (["x", "x + y"], {}, "subject_to: .*one inequality"),
        (["x <= 1"], {}, "minimize: is a comparison"),
        (["3"], {}, "minimize: does not depend on the design"),
        (["log(x - 6)"], {}, "minimize: .*no finite value"),
        (["x"], {"design": {}, "constants": {"x": 1}}, "nothing to choose"),
        (["x"], {"variables": {"r": {"distribution": "lognormal", "mean": "x", "cov": 0.1}}}, "lower"),
    ],
)
def test_bad_input_is_named(formulas, tables, message):
    with pytest.raises(InputError, match=message):
        optimize(*formulas, **tables, limit_states={"g": "x"})
