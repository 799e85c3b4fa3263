"""Models that behave like finite-element runs, with answers in closed form."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from problems.running import analyse
from tests.methods.tables import bounded, model_of, normal
from tests.methods.test_numerics import printed
from tests.methods.test_reliability_methods import assert_close, solve

TEN = "abcdefghij"
DAMAGE = {
    "variables": {"R": normal(300, 30), "S": normal(150, 30)},
    "model": model_of(lambda R, S: {"y": np.minimum(S / R, 1)}),
    "limit_states": {"g": "1 - y"},
}


def hidden(kind):
    """A plane at 3.5 along a, and a mode at 3 across three other variables that the medians do not feel."""

    def model(a, b, c, d, e, f, g, h, i, j):
        margin, main = 3 - (c - f + i) / math.sqrt(3), 3.5 - a + 0 * (b + d + e + g + h + j)
        beyond = {"kink": np.minimum(main, 20 * margin), "jump": -1.0, "crash": np.nan}[kind]
        return {"out": np.where((margin < 0) | (kind == "kink"), beyond, main)}

    return {"names": TEN, "model": model, "on_failure": "fail"}


@pytest.mark.parametrize("kind", ["kink", "jump", "crash"])
def test_a_second_mode_across_three_of_ten_variables(kind):
    first = solve("form", "out", **hidden(kind))
    assert first.beta == pytest.approx(3, abs=0.05) and (first.status == "converged") == (kind == "kink")
    assert_close(solve("importance_sampling", "out", **hidden(kind)), 1 - ndtr(3) * ndtr(3.5))


def test_the_response_surface_probes_for_a_mode_too_rare_for_its_validation():
    result = solve("response_surface", "out", {"samples": 200_000}, **hidden("jump"))
    assert result.status == "not_converged" and "where the surface is safe" in result.message
    assert result.pf_interval[0] < 1 - ndtr(3) * ndtr(3.5) < result.pf_interval[1]


def test_a_jump_stops_the_search_early_and_is_sampled():
    def sag(x, y):
        w = np.exp(0.12 * x + 0.16 * y)
        return {"out": np.where(w > math.exp(0.6), 3 * w, w)}

    first = solve("form", "2.1 - out", model=sag)
    assert first.status == "not_converged" and first.calls < 120 and first.beta == pytest.approx(3, abs=0.03)
    assert_close(solve("importance_sampling", "2.1 - out", model=sag), ndtr(-3))


@pytest.mark.parametrize("method", ["form", "sorm", "importance_sampling", "subset"])
def test_an_output_capped_at_the_limit(method):
    result = analyse({"method": method}, seed=1, **DAMAGE)
    assert result.status == "converged"
    assert result.pf == pytest.approx(ndtr(-5 / 2**0.5), rel=4 * (result.cov or 0.005))


def test_a_capped_output_that_fails_at_the_medians():
    capped = {"model": lambda x, y: {"out": np.maximum(0.6 * x + 0.8 * y - 1, 0)}}
    assert solve("form", "out", **capped).beta == pytest.approx(-1, abs=0.05)
    assert_close(solve("importance_sampling", "out", **capped), ndtr(1))


@pytest.mark.parametrize(("limit", "bend"), [(3, 0.01), (3, -0.01), (1.5, 0.01)])
def test_a_cap_leaves_the_response_surface_its_answer(limit, bend):
    def margin(x, y):
        return {"out": np.maximum(limit - x + bend * (limit**3 - x**3) / 30 + 0 * y, 0)}

    result = solve("response_surface", "out", {"samples": 400_000}, model=margin)
    assert result.status == "converged" and result.pf_interval[0] < ndtr(-limit) < result.pf_interval[1]


@pytest.mark.parametrize("optimizer", ["polak_he", "slsqp"])
@pytest.mark.parametrize("start", [20, 9])
def test_a_stress_that_stops_at_yield_does_not_pass_for_a_feasible_design(optimizer, start):
    result = analyse(
        {"method": "optimize", "minimize": "b + 2 * h", "optimizer": optimizer},
        design=bounded(b=(start, 2, 40), h=(start, 2, 40)),
        model=model_of(lambda b, h: {"y": np.minimum(60_000 / (b * h), 300)}),
        limit_states={"g": "300 - y"},
    )
    assert (result.status, result.cost) == ("converged", pytest.approx(40, rel=2e-3))


@pytest.mark.parametrize("digits", [3, 4, 6])
def test_a_design_on_an_output_of_few_digits(digits):
    result = analyse(
        {"method": "optimize", "minimize": "b + 2 * h"},
        design=bounded(b=(30, 2, 40), h=(30, 2, 40)),
        model=model_of(lambda b, h: {"y": printed(60_000 / (b * h), digits)}),
        limit_states={"g": "300.2 - y"},
    )
    assert (result.status, result.cost) == ("converged", pytest.approx(40, rel=0.01))


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_an_exact_load_does_not_hide_the_four_digits_of_a_capacity(method):
    result = analyse(
        {"method": method},
        variables={"p": normal(60), "q": normal(60), "load": normal(120 - 3.5 * 6**0.5, 2)},
        model=model_of(lambda p, q: {"y": printed(p + q, 4)}),
        limit_states={"g": "y - load"},
    )
    assert result.status == "converged" and result.beta == pytest.approx(3.5, abs=0.03)


def test_exponents_from_four_digits_and_from_an_exact_output_beside_them():
    result = analyse(
        {"method": "sensitivity"},
        variables={"E": normal(70, 1.4), "t": normal(3, 0.03)},
        model=model_of(lambda E, t: {"w": printed(2500 / (E * t**3), 4), "mass": 2.7 * t**2}, "w", "mass"),
    )
    assert result.sensitivities["w"]["scaled"] == pytest.approx({"E": -1, "t": -3}, rel=0.02)
    assert result.sensitivities["mass"]["scaled"] == pytest.approx({"E": 0, "t": 2}, rel=1e-5)
    assert result.message.startswith("w is noisy or rounded")


def test_islands_inside_bounded_variables_are_found_with_a_warning():
    def bumps(x, y):
        gaps = (x - 0.8) ** 2 + (y - 0.5) ** 2, (x - 0.35) ** 2 + (y - 0.5) ** 2
        return {"g": 0.5 - np.maximum(np.exp(-gaps[0] / 0.02), np.exp(-gaps[1] / 0.004))}

    uniform = {"distribution": "uniform", "lower": 0, "upper": 1}
    tables = {"variables": {"x": uniform, "y": uniform}, "limit_states": {"out": "g"}}
    result = analyse({"method": "form"}, model=model_of(bumps, "g"), **tables)
    assert result.beta == pytest.approx(-ndtri(0.35 + math.sqrt(0.004 * math.log(2))), abs=1e-3)
    assert "may have missed" in result.message


def test_a_parallel_system_is_not_sent_to_sorm():
    result = solve("form", {"a": "3 - x + y**2", "b": "-5 - x"}, {"system": "parallel"})
    assert "strongly curved" in result.message and "sorm" not in result.message


@pytest.mark.parametrize("method", ["importance_sampling", "subset"])
def test_a_message_quotes_the_calls_of_its_result(method):
    result = solve(method, "out", model=lambda x, y: {"out": np.where(y > 2, np.nan, 2.5 - x)})
    assert f"of {result.calls:,} evaluations" in result.message
