import numpy as np
import pytest
from scipy.special import ndtr

from campaign.methods.sampling.weighted_mean import WeightedMean
from problems.reliability import OWN, PUBLIC
from problems.running import analyse
from tests.methods.test_reliability_methods import assert_close, solve


@pytest.mark.parametrize("name", ["RP25", "RP28", "RP54", "RP110", "four-branch", "plane-1e-9", "sphere-4"])
def test_benchmark_problems_to_the_target(name):
    problem = {**PUBLIC, **OWN}[name]
    result = analyse({"method": "importance_sampling", "target_cov": 0.04}, name="t", **problem.tables())
    assert_close(result, problem.pf)
    assert result.cov <= 0.04


def test_intervals_hold():
    problem, analysis = PUBLIC["RP22"], {"method": "importance_sampling"}
    intervals = [analyse(analysis, name="t", seed=seed, **problem.tables()).pf_interval for seed in range(80)]
    assert np.mean([lower < problem.pf < upper for lower, upper in intervals]) >= 0.9


def test_a_jump_has_no_design_point_but_can_be_sampled():
    assert_close(solve("importance_sampling", "where(x > 3, -1, 1) + 0 * y"), ndtr(-3))


def test_beta_is_kept_where_pf_rounds_to_one():
    result = solve("importance_sampling", "x - 9")
    assert result.pf == 1 and result.beta == pytest.approx(-9, abs=0.03)


def test_too_few_samples_are_not_marked_converged():
    result = solve("importance_sampling", "4 - x", {"samples": 300, "target_cov": 0.01})
    assert (result.status, result.samples) == ("not_converged", 300)


def test_weighted_mean_of_tiny_terms_in_batches():
    terms, mean = np.random.default_rng(0).exponential(size=1000), WeightedMean()
    for batch in np.split(np.append(np.zeros(200), np.sort(terms)), 6):
        mean.add(1e-200 * batch)
    assert mean.mean * 1e200 == pytest.approx(terms.sum() / 1200)
    assert mean.freedom == pytest.approx(np.sum(terms**2) ** 2 / np.sum(terms**4))
