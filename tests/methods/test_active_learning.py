import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate
from scipy.special import ndtr

from campaign.methods.active_learning import learning, stopping
from campaign.methods.active_learning.estimator import MARGIN, pf_bounds


def two_planes(beta, std):
    return lambda u: (beta - np.abs(u[:, 0]), np.full(len(u), std))


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(0.5, 6.5), st.integers(1, 12))
def test_bounds_are_the_probabilities_of_the_shifted_planes(beta, dimension):
    bounds = pf_bounds(two_planes(beta, 0.03), dimension, np.random.default_rng(0), target_cov=0.01)
    exact = 2 * ndtr(-beta + 0.03 * MARGIN * np.array([-1, 0, 1]))
    assert bounds.cov <= 0.01
    assert [bounds.lower, bounds.pf, bounds.upper] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_region_that_subset_simulation_loses_is_still_measured(seed):
    def predict(u):
        return np.minimum(5 - u[:, 0], 30 * (5 - u[:, 1:].sum(axis=1) / 3)), np.full(len(u), 1e-3)

    assert pf_bounds(predict, 10, np.random.default_rng(seed)).pf == pytest.approx(2 * ndtr(-5), rel=0.2)


def test_margin_samples_follow_their_density():
    generator, predict = np.random.default_rng(1), two_planes(3, 0.2)
    u = learning.margin_samples(predict, pf_bounds(predict, 2, generator, samples=40_000).population, 4000, generator)
    t = np.linspace(0, 6, 6001)
    density = np.exp(-(t**2) / 2) * ndtr(-np.abs(3 - t) / 0.2)
    mean = integrate.trapezoid(t * density) / integrate.trapezoid(density)
    assert np.abs(u[:, 0]).mean() == pytest.approx(mean, abs=0.02)
    assert u[:, 1].std() == pytest.approx(1, abs=0.06)


def test_a_batch_is_spread_over_both_parts_of_the_margin():
    generator, predict = np.random.default_rng(2), two_planes(4, 0.1)
    population = pf_bounds(predict, 3, generator).population
    for u in (learning.by_margin(predict, population, 6, generator), learning.by_u_function(population, 6)):
        assert len(np.unique(u, axis=0)) == 6
        assert np.abs(u[:, 0]) == pytest.approx(4, abs=0.1 * MARGIN)
        assert set(np.sign(u[:, 0])) == {-1, 1}


def test_variance_reduction_takes_the_middle_of_each_group_largest_first():
    u = np.array([0, 0.3, 0.6, 10, 10.2, 10.4, 10.6, 10.8])[:, None]
    chosen = learning.by_variance_reduction(u, lambda u: np.exp(-((u - u.T) ** 2) / 2), np.zeros(8), 2)
    assert chosen.ravel().tolist() == [10.4, 0.3]


def test_only_recent_surprises_widen_the_margin():
    assert stopping.inflation([]) == stopping.inflation([0.1, -0.2]) == stopping.inflation([9] + [0.5] * 6) == 1
    assert stopping.inflation([3, -3]) == pytest.approx(3)
