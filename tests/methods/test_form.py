import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.special import ndtr

from campaign.errors import InputError
from campaign.formula import Formula
from campaign.methods.form.halfspaces import intersection_probability, union_probability
from campaign.methods.form.search import find_design_points
from campaign.methods.form.surface import Surface
from campaign.methods.numerics.least_distance import least_distance
from problems.reliability import OWN, PUBLIC
from problems.running import analyse
from tests.methods.test_reliability_methods import STANDARD, solve

PROBLEMS = {name: problem for name, problem in {**PUBLIC, **OWN}.items() if problem.dimension <= 20}


@pytest.mark.parametrize("black_box", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_nearest_point_of_the_benchmark_problems(name, black_box):
    problem = PROBLEMS[name]
    tables, formula = problem.tables(), Formula(problem.g)
    if black_box:
        model = {"python": lambda **x: {"y": formula(x)}, "outputs": ["y"], "vectorized": True}
        tables |= {"model": model, "limit_states": {"g": "y"}}
    result = analyse({"method": "form"}, name="t", **tables)
    assert result.status == "converged" and result.beta == pytest.approx(problem.beta_nearest, abs=5e-4)
    assert result.pf == pytest.approx(ndtr(-result.beta)) and result.pf_interval is None
    assert sum(result.importance_factors.values()) == pytest.approx(1)


def test_fields_of_a_plane():
    result = solve("form", "10 - 3 * x + 4 * y", {"gradient": "finite_difference"}, names="xyz")
    assert result.design_point == pytest.approx({"x": 1.2, "y": -1.6, "z": 0})
    assert result.alpha == pytest.approx({"x": 0.6, "y": -0.8, "z": 0})
    assert result.importance_factors == pytest.approx({"x": 0.36, "y": 0.64, "z": 0})
    assert result.calls_to_first_point == 7 and result.calls < 30 and result.message is None


@pytest.mark.parametrize("order", ["xy", "yx"])
def test_importance_does_not_depend_on_the_order_of_correlated_variables(order):
    tables = {"variables": dict.fromkeys(order, STANDARD), "correlation": [{"between": ["x", "y"], "pearson": 0.5}]}
    result = analyse({"method": "form"}, name="t", limit_states={"g": "10 - 3 * x - 4 * y"}, **tables)
    assert result.beta == pytest.approx(10 / math.sqrt(37))
    assert result.importance_factors == pytest.approx({"x": 0.36, "y": 0.64})


def test_all_points_are_listed_and_the_message_warns():
    result = analyse({"method": "form"}, name="t", **PUBLIC["four-branch"].tables())
    assert [point["beta"] for point in result.design_points] == pytest.approx([3, 3, 3.5, 3.5], abs=1e-4)
    assert result.pf_all_points == pytest.approx(1 - (1 - 2 * ndtr(-3)) * (1 - 2 * ndtr(-3.5)), rel=1e-3)
    assert "4 design points" in result.message


def test_strong_curvature_is_pointed_out():
    assert "sorm" in analyse({"method": "form"}, name="t", **PUBLIC["RP54"].tables()).message


def test_a_saddle_between_two_variables_of_many_is_left():
    # On y = z = t / sqrt(2) the surface is x = 4 - t^2 / 4, which is nearest at t^2 = 8.
    result = solve("form", "4 - x - y * z / 2 + 0 * (a + b + c)", names="abcxyz")
    assert result.beta == pytest.approx(math.sqrt(12), abs=1e-3)


def test_a_term_that_governs_only_far_out_is_found_through_the_formula():
    def model(a, b, c, y):
        return {"out": 1 - 50 * (3.9 + (a + b + c + y) / 2)}

    result = solve("form", "1 - max(x / 4, out)", {"probes": 0}, names="abcxy", model=model)
    assert [point["beta"] for point in result.design_points] == pytest.approx([3.9, 4])


def test_a_ridge_through_the_origin_is_left_quickly():
    result = solve("form", "2 - abs(x - y)", {"gradient": "finite_difference"})
    assert result.beta == pytest.approx(2**0.5, abs=1e-4) and result.calls_to_first_point < 60


@pytest.mark.parametrize("g", ["(x - 3)**2 + y**2 + 1e-9", "where(x > 2, -1, 1)", "where(x > 2, -1, 5 - x)"])
def test_no_point_is_claimed_where_g_only_touches_zero_or_jumps(g):
    assert solve("form", g).status == "not_converged"


@pytest.mark.parametrize("digits", [3, 4, 5, 6])
def test_a_model_that_prints_few_digits(digits):
    def model(x, y):
        return {"out": np.round(np.exp(0.12 * x + 0.16 * y), digits)}

    result = solve("form", "exp(0.6) - out", model=model)
    assert result.status == "converged" and result.beta == pytest.approx(3, abs=0.01)


def test_failed_runs_beyond_the_design_point_do_no_harm():
    result = solve("form", "out", model=lambda x, y: {"out": np.where(x > 3.3, np.nan, 1 - np.exp(x - 3))})
    assert result.status == "converged" and result.beta == pytest.approx(3, abs=1e-4)


@pytest.mark.parametrize("method", ["form", "sorm", "importance_sampling"])
@pytest.mark.parametrize("max_calls", [1, 5, 12])
def test_max_calls_is_kept(method, max_calls):
    result = solve(method, "3 - x * y", {"max_calls": max_calls})
    assert result.status == "not_converged" and result.calls <= max_calls and "max_calls" in result.message


def test_gradients_that_the_model_lacks_are_refused():
    with pytest.raises(InputError, match=r"gradient.*finite_difference"):
        solve("form", "out", {"gradient": "model"}, model=lambda x: {"out": 3 - x})


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 6))
def test_random_quadrics_against_a_general_optimiser(seed, dimension):
    generator = np.random.default_rng(seed)
    bend = 0.05 * generator.standard_normal((dimension, dimension))

    def g(u):
        return 3 - u[:, 0] + np.einsum("ni,ij,nj->n", u, bend, u)

    on_surface = {"type": "eq", "fun": lambda u: g(u[None])}
    starts = 2 * generator.standard_normal((6, dimension))
    fits = [optimize.minimize(np.linalg.norm, start, constraints=on_surface) for start in starts]
    nearest = min((fit.fun for fit in fits if fit.success), default=math.inf)
    search = find_design_points(Surface(g, dimension, 1, None, None, 5000), generator)
    assert search.message is None or nearest > 8
    assert search.message or (search.points[0].beta < nearest + 1e-3 and abs(g(search.points[0].u[None])[0]) < 1e-3)


def test_probabilities_of_half_spaces():
    wedge = np.array([[1, 0], [0.5, 0.75**0.5]])
    assert intersection_probability(wedge, np.zeros(2)) == pytest.approx(1 / 3, rel=1e-4)
    assert intersection_probability(np.eye(3), np.array([5.0, 4, 3])) == pytest.approx(ndtr([-5, -4, -3]).prod())
    square = np.vstack([np.eye(2), -np.eye(2), [[1, 0]]])
    assert union_probability(square, np.array([2.0, 2, 2, 2, 3])) == pytest.approx(1 - (2 * ndtr(2) - 1) ** 2)
    assert least_distance(square[[0, 2]], np.ones(2)) is None
    assert least_distance(square[[0, 1, 4]], np.array([1.0, 2, 3]))[0] == pytest.approx([3, 2])
