"""The adaptive methods on models that jump, crash, saturate or hide a mode, and what they spare."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import campaign
from problems.rough import DESIGNS, PROBABILITIES
from problems.running import analyse, black_box
from tests.methods.tables import bounded, model_of, normal

ADAPTIVE = ["active_kriging", "meta_is"]


def standard(g, count=2, **model):
    return black_box({"variables": {f"x{i}": normal() for i in range(count)}, "limit_states": {"g": g}}, **model)


def assert_right(result, pf):
    assert result.status == "converged", result.message
    assert result.pf_interval[0] < pf < result.pf_interval[1] < 1.3 * result.pf_interval[0]
    assert result.unseen["escape_probability"] <= 0.01 and result.unseen["pf"] < 0.35 * pf


@pytest.mark.parametrize(
    ("method", "name", "most_calls"),
    [
        ("active_kriging", "capped deflection", 80),
        ("active_kriging", "perfect plasticity", 80),
        ("active_kriging", "snap-through truss", 250),
        ("active_kriging", "Herbie", 400),
        ("active_kriging", "tubular column", 200),
        ("meta_is", "solver that diverges", 150),
        ("meta_is", "snap-through truss", 300),
    ],
)
def test_probabilities(method, name, most_calls):
    case = PROBABILITIES[name]
    result = analyse({"method": method, **case.analysis}, seed=1, **case.tables)
    assert_right(result, case.answer)
    assert result.calls <= most_calls


@pytest.mark.parametrize(
    ("name", "seed"), [("gap that closes", 2), ("joint that slips", 2), ("modes of unlike scale", 5)]
)
def test_a_design_allows_for_a_second_mode_inside_its_target(name, seed):
    case = DESIGNS[name]
    result = analyse(case.analysis, seed=seed, **case.tables)
    # 0.05 in beta is worth up to 3% of these costs.
    assert (result.status, result.cost) == ("converged", pytest.approx(case.answer, rel=0.03))
    assert result.unseen["escape_probability"] <= 0.01


def test_eleven_limit_states_are_verified_on_shared_runs():
    case = DESIGNS["speed reducer"]
    result = analyse(case.analysis, seed=1, **case.tables)
    assert (result.status, result.cost) == ("converged", pytest.approx(case.answer, rel=2e-4))
    assert result.calls + result.verification_calls <= 150
    assert [name for name, each in result.limit_states.items() if each["active"]] == ["g5", "g6", "g8", "g11"]


def test_a_mode_across_three_of_twelve_variables_is_traced_from_a_probe():
    g = "where(x3 - x7 + x9 > 3.2 * sqrt(3), -1, 3.5 - x0 + 0 * (x1 + x2 + x4 + x5 + x6 + x8 + x10 + x11))"
    assert_right(analyse({"method": "active_kriging"}, seed=1, **standard(g, 12)), 1 - ndtr(3.5) * ndtr(3.2))


def test_one_option_buys_more_scrutiny_or_less():
    tables, results = standard("3 - (x0 + x1 + x2 + x3 + x4 + x5) / sqrt(6)", 6), []
    for allowed in (1, 0.1, 0.002):
        results.append(analyse({"method": "active_kriging", "escape_probability": allowed}, seed=1, **tables))
        assert results[-1].status == "converged" and results[-1].unseen["escape_probability"] <= allowed
    assert results[0].unseen["escape_probability"] > 0.5
    assert results[0].calls < results[1].calls < results[2].calls


@pytest.mark.parametrize("method", ADAPTIVE)
def test_no_failure_found_gives_the_interval_that_random_runs_support(method):
    result = analyse({"method": method}, seed=1, **standard("1 + x0^2 + x1^2"))
    assert (result.status, result.pf) == ("not_converged", 0)
    assert result.pf_interval == (0, pytest.approx(1 - 0.025 ** (1 / 30)))
    assert f"in {result.calls} calls" in result.message


def test_runs_that_fail_too_far_out_to_matter_do_not_spoil_the_answer():
    result = analyse(
        {"method": "active_kriging"}, seed=1, **standard("2 - x0 + 0 * sqrt(30 - x1^2 - x2^2 - x3^2 - x4^2)", 5)
    )
    assert result.failed > 0
    assert_right(result, ndtr(-2))


@pytest.mark.parametrize(("policy", "status"), [("incomplete", "incomplete"), ("fail", "not_converged")])
def test_runs_that_fail_at_random_are_no_region(policy, status):
    def flaky(a, b):
        return {"y": np.where(1e4 * np.abs(a + 2 * b) % 1 > 0.88, np.nan, 3 - a)}

    tables = {"variables": {"a": normal(), "b": normal()}, "model": model_of(flaky, on_failure=policy)}
    result = analyse({"method": "active_kriging", "max_calls": 150}, seed=1, limit_states={"g": "y"}, **tables)
    assert result.status == status and result.pf_interval[1] > 0.12


def test_a_crash_at_the_very_end_of_a_bounded_range_is_a_region():
    model = model_of(lambda a, b: {"y": np.where(a > 0.9995, np.nan, 3.5 - b)}, on_failure="fail")
    variables = {"a": {"distribution": "uniform", "lower": 0, "upper": 1}, "b": normal()}
    result = analyse({"method": "active_kriging"}, seed=1, variables=variables, model=model, limit_states={"g": "y"})
    assert_right(result, 5e-4 + 0.9995 * ndtr(-3.5))


def test_three_printed_digits_move_the_limit_by_half_a_step():
    model = model_of(lambda a, b: {"y": np.round(110 + 0.6 * 5 * a + 0.8 * 5 * b)})
    tables = {"variables": {"a": normal(), "b": normal()}, "model": model, "limit_states": {"g": "125 - y"}}
    assert_right(analyse({"method": "active_kriging"}, seed=1, **tables), ndtr(-14.5 / 5))


def test_rbdo_splits_a_min():
    tables = {"variables": {"a": normal(), "b": normal()}, "design": bounded(d=(5, 2, 8))}
    analysis = {"method": "rbdo", "minimize": "d", "target_beta": 3}
    result = analyse(analysis, seed=1, limit_states={"g": "min(d - a, 100 * (0.8 * d + b))"}, **tables)
    assert (result.status, result.cost) == ("converged", pytest.approx(3.773, abs=0.03))
    assert list(result.limit_states) == ["g"] and result.calls < 45


def test_a_slightly_higher_target_costs_at_most_half(tmp_path):
    def run(target):
        analyses = {"a": {"method": "rbdo", "minimize": "d^2", "target_beta": target}}
        return campaign.run(campaign.Study(seed=1, analyses=analyses, **tables), store=tmp_path / "s", engine="serial")

    variables = {"fy": {"distribution": "lognormal", "mean": 300, "cov": 0.08}}
    variables["F"] = {"distribution": "lognormal", "mean": 5e4, "cov": 0.2}
    tables = black_box(
        {"variables": variables, "design": bounded(d=(20, 8, 40)), "limit_states": {"g": "fy - F / d^2"}}
    )
    first, second = run(3), run(3.1)
    exact = 5e4 / 300 * np.sqrt(1.0064 / 1.04) * np.exp(3.1 * np.sqrt(np.log(1.0064 * 1.04)))
    assert (second["a"].status, second["a"].cost) == ("converged", pytest.approx(exact, rel=0.01))
    assert second["a"].reused > 0 and second.evaluations.new <= first.evaluations.new / 2


def test_analyses_that_the_first_release_left_unfinished_resume_on_their_evaluations(tmp_path):
    store = shutil.copytree(Path(__file__).parent / "unfinished.zarr", tmp_path / "s.zarr")
    stored = len(campaign.Store(store).dataset().r)
    outcome = campaign.resume(store, engine="serial")
    assert_right(outcome["learnt"], ndtr(-4))
    assert (outcome["sized"].status, outcome["sized"].cost) == ("converged", pytest.approx(4.5, abs=0.03))
    assert outcome["learnt"].reused >= 10 and outcome["sized"].reused >= 0.9 * stored
