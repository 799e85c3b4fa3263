import numpy as np
import pytest
from scipy.special import ndtr

from campaign.methods.response_surface import METHOD
from problems.running import analyse, make_problem
from tests.methods.tables import model_of, normal

PAIR = {"x": normal(), "y": normal()}


def surface(g, seed=1, variables=PAIR, **options):
    analysis = {"method": "response_surface", "samples": 100_000, **options}
    return analyse(analysis, seed=seed, variables=variables, limit_states={"g": g})


def holds(result, pf):
    return result.pf_interval[0] <= pf <= result.pf_interval[1]


def test_an_exact_surface_gives_the_answer_of_a_closed_form():
    result = surface("3 - x - y")
    assert (result.status, result.design_runs) == ("converged", 9)
    assert holds(result, ndtr(-3 / 2**0.5))
    assert result.r2 == pytest.approx(1)
    assert result.form["beta"] == pytest.approx(3 / 2**0.5, rel=1e-4)
    assert result.sensitivities["g"]["gradient"] == pytest.approx({"x": -1, "y": -1})
    assert result.cdf["probability"] == pytest.approx(ndtr((np.array(result.cdf["g"]) - 3) / 2**0.5), abs=0.006)


@pytest.mark.parametrize("beta", [0.6, 2.0])
def test_the_interval_holds_the_truth_although_the_surface_is_biased(beta):
    g = f"exp({0.2 * 2**0.5 * beta}) - exp(0.2 * (x + y))"
    results = [surface(g, seed, samples=200_000) for seed in range(8)]
    assert all(result.status == "converged" for result in results)
    assert sum(holds(result, ndtr(-beta)) for result in results) >= 7
    errors = np.mean([(result.pf, result.surrogate_pf) for result in results], axis=0) - ndtr(-beta)
    assert abs(errors[0]) < abs(errors[1]) / 2


@pytest.mark.parametrize(
    ("g", "why"),
    [("1.5 - x + 2 * sin(3 * y)", "R²"), ("3 - x - 0.08 * x**3", "near the limit state"), ("9 - x", "raise samples")],
)
def test_an_untrustworthy_surface_is_not_converged(g, why):
    result = surface(g, spread=0.3)
    assert result.status == "not_converged"
    assert why in result.message


def test_thresholds_cost_no_call_and_have_intervals_of_their_own():
    result = surface("1 - exp(0.2 * x)", thresholds=[-0.1, 0.1, -0.9])
    assert result.calls == 205
    for entry in result.thresholds:
        lower, upper = entry["pf_interval"]
        assert lower <= ndtr(-5 * np.log(1 - entry["threshold"])) <= upper < lower + 0.02


def test_a_failure_mode_that_the_design_misses_is_counted():
    result = surface("where(abs(y - 0.5) < 0.05, -0.01, 0.02 * (2.5 - x))", validation=1000)
    assert result.status == "not_converged"
    assert holds(result, 1 - ndtr(2.5) * (1 - ndtr(0.55) + ndtr(0.45)))


def test_design_points_keep_their_sign_support_and_correlation():
    variables = {
        **{f"x{i}": normal(sign * 1.0, 0.4) for i, sign in enumerate([1, -1] * 3)},
        "share": {"distribution": "uniform", "lower": 0, "upper": 1},
        "a": normal(10),
        "b": normal(16),
    }
    problem = make_problem(
        variables=variables,
        correlation=[{"between": ["a", "b"], "pearson": 0.99}],
        limit_states={"g": " + ".join(variables)},
    )
    (x,) = METHOD.plan(problem, METHOD.options(validation=0, spread=3))
    assert len(x) == 531
    assert np.all(x[:, :6] * ([1, -1] * 3) > 0)
    assert np.all((x[:, 6] > 0) & (x[:, 6] <= 1) & (x[:, 8] > x[:, 7]))


def test_a_variable_that_only_the_limit_state_reads_needs_no_runs():
    tables = {"variables": {"x": normal(), "r": normal(1)}, "model": model_of(lambda x: {"y": x})}
    result = analyse({"method": "response_surface", "samples": 50_000}, **tables, limit_states={"g": "r - y"})
    assert (result.design_runs, result.calls) == (5, 205)
    assert holds(result, ndtr(-(0.5**0.5)))


def test_failed_runs_widen_the_interval():
    model = model_of(lambda x, y: {"z": np.where(abs(y - 0.5) < 0.2, np.nan, 1 - x)}, "z")
    analysis = {"method": "response_surface", "samples": 20_000}
    result = analyse(analysis, variables=PAIR, model=model, limit_states={"g": "z"})
    assert result.status != "converged"
    assert holds(result, 1 - ndtr(1) * (1 - ndtr(0.7) + ndtr(0.3)))


def test_a_design_that_mostly_fails_gives_no_answer():
    result = surface("sqrt(-x - 0.5) + y")
    assert (result.status, result.pf) == ("not_converged", None)
