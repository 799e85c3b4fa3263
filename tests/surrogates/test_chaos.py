import numpy as np
import pytest

from surrogates.chaos import PolynomialChaos


def test_a_sparse_polynomial_is_found_from_fewer_points_than_candidates():
    x = np.random.default_rng(1).normal(size=(120, 12))
    chaos = PolynomialChaos.fit(x, 3 + 2 * x[:, 0] + x[:, 1] ** 2 + x[:, 0] * x[:, 2] * x[:, 3], ["hermite"] * 12)
    assert (chaos.mean, chaos.variance) == pytest.approx((4, 7))
    assert (chaos.first_order([0]), chaos.total([0]), chaos.total([5])) == pytest.approx((4 / 7, 5 / 7, 0))


def test_the_moments_of_a_smooth_function_converge():
    x = np.random.default_rng(2).uniform(-1, 1, (60, 1))
    chaos = PolynomialChaos.fit(x, np.exp(x[:, 0]), ["legendre"])
    assert (chaos.mean, chaos.variance) == pytest.approx((np.sinh(1), np.sinh(2) / 2 - np.sinh(1) ** 2), rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_mistaken_for_a_fit(seed):
    rng = np.random.default_rng(seed)
    assert PolynomialChaos.fit(rng.normal(size=(40, 5)), rng.normal(size=40), ["hermite"] * 5).loo_error > 0.7


def test_leave_one_out_equals_refitting():
    rng = np.random.default_rng(3)
    x = rng.normal(size=(50, 1))
    y = x[:, 0] + 0.1 * rng.normal(size=50)
    chaos = PolynomialChaos.fit(x, y, ["hermite"])
    assert chaos.degrees.tolist() == [[0], [1]]
    assert chaos.leave_one_out(x, y)[0] == pytest.approx(np.polyval(np.polyfit(x[1:, 0], y[1:], 1), x[0, 0]))
