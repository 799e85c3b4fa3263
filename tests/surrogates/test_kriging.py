import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from surrogates.kriging import Kriging
from surrogates.kriging.likelihood import Likelihood

KERNELS = ["squared_exponential", "matern52", "matern32"]
SCALES = np.array([0.7, 1.1, 1.6])
every_kernel = pytest.mark.parametrize("kernel", KERNELS)
every_trend = pytest.mark.parametrize("trend", ["constant", "linear"])


def wave(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] ** 2


def points(n, seed=0):
    return np.random.default_rng(seed).uniform(-2, 2, (n, 3))


def textbook_correlation(kernel, a, b):
    r = cdist(a / SCALES, b / SCALES)
    if kernel == "squared_exponential":
        return np.exp(-(r**2) / 2)
    nu = 2.5 if kernel == "matern52" else 1.5
    s = np.maximum(np.sqrt(2 * nu) * r, 1e-20)
    return 2 ** (1 - nu) / gamma(nu) * s**nu * kv(nu, s)


@every_kernel
@every_trend
def test_prediction_and_likelihood_solve_the_bordered_system(kernel, trend):
    x, new = points(25), points(3000, 1)
    y, p = wave(x), 1 if trend == "constant" else 4
    f, f_new = (np.column_stack([np.ones(len(v)), v])[:, :p] for v in (x, new))
    r = textbook_correlation(kernel, x, x)
    bordered = np.block([[r, f], [f.T, np.zeros((p, p))]])
    right = np.vstack([textbook_correlation(kernel, x, new), f_new.T])
    weights = np.linalg.solve(bordered, right)
    trend_values = f @ np.linalg.solve(bordered, np.r_[y, np.zeros(p)])[25:]
    squares = (y - trend_values) @ np.linalg.solve(r, y - trend_values)

    model = Kriging(x, y, SCALES, kernel, trend)
    mean, variance = model.predict(new)
    assert mean == pytest.approx(y @ weights[:25], abs=1e-7)
    assert model.mean(new) == pytest.approx(mean)
    assert variance == pytest.approx(squares / (25 - p) * (1 - (weights * right).sum(axis=0)), rel=1e-5)
    covariance = textbook_correlation(kernel, new[:9], new[:9]) - weights[:, :9].T @ right[:, :9]
    assert model.covariance(new[:9]) == pytest.approx(squares / (25 - p) * covariance, abs=1e-7)
    assert model.log_likelihood == pytest.approx(multivariate_normal(trend_values, r * squares / 25).logpdf(y))


@every_kernel
@every_trend
def test_gradients_match_differences(kernel, trend):
    x, new, h = points(25), points(5, 1), 1e-5
    model = Kriging(x, wave(x), SCALES, kernel, trend)
    differences = [(model.mean(new + step) - model.mean(new - step)) / (2 * h) for step in h * np.eye(3)]
    assert model.gradient(new) == pytest.approx(np.transpose(differences), abs=1e-6)

    loss, at = Likelihood(x, wave(x), kernel, trend, None).loss, np.log([*SCALES, 1e-2])
    differences = [(loss(at + step)[0] - loss(at - step)[0]) / (2 * h) for step in h * np.eye(4)]
    assert loss(at)[1] == pytest.approx(differences, abs=1e-6)


@every_trend
def test_leave_one_out_is_what_leaving_one_out_gives(trend):
    x = points(15)
    mean, variance = Kriging(x, wave(x), SCALES, trend=trend).leave_one_out()
    for i in range(15):
        rest = np.delete(x, i, axis=0)
        assert Kriging(rest, wave(rest), SCALES, trend=trend).mean(x[i]) == pytest.approx(mean[i])
    assert 0.3 < np.mean((mean - wave(x)) ** 2 / variance) < 3


def test_fit_recovers_the_length_scales_of_a_gaussian_process():
    x = points(250)
    root = np.linalg.cholesky(textbook_correlation("matern52", x, x))
    y = root @ np.random.default_rng(2).standard_normal(250)
    assert Kriging.fit(x, y, kernel="matern52").length_scales == pytest.approx(SCALES, rel=0.25)


def test_fit_ignores_an_idle_input_and_a_warm_start_stays_at_the_peak():
    x, new = points(70), 0.8 * points(200, 1)
    model = Kriging.fit(x, wave(x))
    assert model.length_scales[2] > 100 * model.length_scales[0]
    assert model.mean(new) == pytest.approx(wave(new), abs=0.01)
    assert Kriging.fit(x, wave(x), start=model.length_scales).log_likelihood > model.log_likelihood - 0.01


def test_a_fitted_nugget_finds_the_noise():
    x = points(200)
    model = Kriging.fit(x, wave(x) + np.random.default_rng(3).normal(0, 0.1, 200), nugget=None)
    assert np.std(model.mean(x) - wave(x)) < 0.05
    assert np.sqrt(np.median(model.leave_one_out()[1])) == pytest.approx(0.1, rel=0.25)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(-100, 100), st.integers(-100, 100), st.sampled_from([0, 1e-14, 1e-8]))
def test_units_and_near_duplicates_change_little(x_power, y_power, gap):
    x, new = points(60), 0.7 * points(20, 1)
    x = np.vstack([x, x[:10] + gap])
    model = Kriging.fit((x + 1000) * 10.0**x_power, (wave(x) - 1e4) * 10.0**y_power)
    mean, variance = model.predict((new + 1000) * 10.0**x_power)
    assert mean / 10.0**y_power + 1e4 == pytest.approx(wave(new), abs=0.02)
    assert np.all((variance > 0) & (variance < 1e-3 * 100.0**y_power))


@every_trend
def test_constant_values_and_a_constant_input(trend):
    x = points(12) * [1, 1, 0]
    assert Kriging.fit(x, np.full(12, 7.0), trend=trend).mean(points(4, 1)) == pytest.approx(7.0)
    assert Kriging.fit(x, x[:, 0], trend=trend).mean([0.5, 0, 0]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.full(4, np.nan)}, "finite"),
        ({"y": np.zeros(3)}, "a row for each value"),
        ({"kernel": "gauss"}, "choose one of"),
        ({"trend": "linear"}, "at least 5 points"),
        ({"start": [1, 0, 1]}, "positive"),
        ({"nugget": -1}, "nugget"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        Kriging.fit(**{"x": points(4), "y": np.arange(4.0), **change})
