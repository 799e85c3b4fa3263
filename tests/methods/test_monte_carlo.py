import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from campaign.formula import Formula
from campaign.methods.cdf import Tally
from campaign.methods.estimates import binomial_interval
from campaign.methods.monte_carlo import METHOD, MonteCarloOptions
from problems.reliability import PUBLIC
from problems.running import make_problem
from tests.methods.test_reliability_methods import solve


@pytest.mark.parametrize(("failures", "samples"), [(0, 100), (3, 50), (50, 50), (7, 10**7)])
def test_interval_is_clopper_and_pearsons(failures, samples):
    exact = stats.binomtest(failures, samples).proportion_ci()
    assert binomial_interval(failures, samples) == pytest.approx(tuple(exact), rel=1e-4)


def test_no_failure_gives_a_bound_and_says_so():
    fixed = solve("monte_carlo", "9 - x", {"samples": 1000})
    assert (fixed.pf, fixed.beta, fixed.cov) == (0, None, None) and "pf < 0.0037" in fixed.message
    assert fixed.pf_interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    assert solve("monte_carlo", "9 - x", {"samples": 1000, "target_cov": 0.1}).status == "not_converged"


def test_nothing_but_failures():
    result = solve("monte_carlo", "-9 - x", {"samples": None})
    assert (result.status, result.pf, result.beta) == ("converged", 1, None) and 0.9 < result.pf_interval[0] < 1


@pytest.mark.parametrize(("beta", "target"), [(0.5, 0.1), (1.5, 0.02), (3, 0.1)])
def test_target_cov_is_met_without_overspending(beta, target):
    for seed in range(4):
        result = solve("monte_carlo", f"{beta} - x", {"samples": None, "target_cov": target}, seed=seed)
        assert result.status == "converged" and 0.85 * target < result.cov <= target


def test_a_cap_that_is_too_low_says_what_is_needed():
    result = solve("monte_carlo", "2 - x", {"samples": 500, "target_cov": 0.01})
    assert (result.status, result.calls) == ("not_converged", 500) and "needs about" in result.message


def test_thresholds_and_curve_follow_the_true_distribution():
    result = solve("monte_carlo", "3 - x", {"thresholds": [1, 4.5]})
    for entry in result.thresholds:
        assert entry["pf"] == pytest.approx(ndtr(entry["threshold"] - 3), rel=4 * entry["cov"])
    g, probability = np.array(result.cdf["g"]), np.array(result.cdf["probability"])
    assert np.abs(probability - ndtr(g - 3)).max() < 1.95 / 40_000**0.5  # Kolmogorov's bound at 0.1%
    assert probability[0] == 1 / 40_000 and len(g) > 40
    assert (result.history["samples"][-1], result.history["pf"][-1]) == (40_000, result.pf)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 6000), min_size=1, max_size=5), st.integers(0, 3))
def test_tally_counts_exactly_however_it_is_fed(sizes, decimals):
    g = np.round(1 + np.random.default_rng(sizes).standard_normal(sum(sizes)), decimals)
    g[5::97], g[7::101] = np.nan, -np.inf
    tally = Tally([0.5])
    for block in np.split(g, np.cumsum(sizes)[:-1]):
        tally.add(block)
    result, decided = tally.result(), g[~np.isnan(g)]
    assert result.cdf["probability"] == pytest.approx([np.mean(decided <= t) for t in result.cdf["g"]])
    heads = [g[:count][~np.isnan(g[:count])] for count in result.history["samples"]]
    assert result.history["pf"] == pytest.approx([np.mean(head <= 0) for head in heads])


def test_plan_is_what_the_run_evaluates():
    seen = []

    def model(x1, x2):
        seen.append(np.column_stack([x1, x2]))
        return {"y": x1 - x2}

    tables = {**PUBLIC["R-S"].tables(), "limit_states": {"g": "y"}, "name": "t"}
    problem = make_problem(model={"python": model, "outputs": ["y"], "vectorized": True}, **tables)
    options = MonteCarloOptions(samples=9000)
    METHOD.run(problem, options)
    assert np.array_equal(
        np.sort(np.vstack(seen), axis=0), np.sort(np.vstack([*METHOD.plan(problem, options)]), axis=0)
    )


def test_memory_does_not_grow_with_the_samples():
    class Forgetful:
        inputs, outputs = ("x1", "x2"), ()

        def evaluate(self, points):
            return np.empty((len(points), 0))

    problem = make_problem(name="t", **PUBLIC["R-S"].tables())
    problem = replace(problem, evaluator=Forgetful(), limit_states={"g": Formula("x1 - x2")})

    def peak(samples):
        tracemalloc.start()
        try:
            METHOD.run(problem, MonteCarloOptions(samples=samples))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4_000_000) < 1.2 * peak(1_000_000)
