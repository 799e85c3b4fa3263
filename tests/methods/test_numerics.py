import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from campaign.methods.numerics.bfgs import damped_bfgs
from campaign.methods.numerics.differences import Differences, differences, resolution
from campaign.methods.numerics.least_distance import least_distance

SEEDS = st.integers(0, 10**6)
RATES = np.array([0.2, -0.1, 0.05])


def smooth(points):
    return 7 * np.exp(points @ RATES)[:, None]


def printed(values, digits):
    return np.vectorize(lambda y: float(f"{y:.{digits}g}"))(values)


def measured(function):
    gradients = Differences(function, 1e-3, 1.0, 5.0)
    return gradients, gradients(np.full(3, 0.1))[1][0] / (smooth(np.full((1, 3), 0.1))[0] * RATES) - 1


def test_a_smooth_output_keeps_its_step_at_one_more_call():
    seen = set()
    gradients, errors = measured(lambda points: (seen.update(map(tuple, points)), smooth(points))[1])
    assert (gradients.noise, len(seen)) == (None, 5) and errors == pytest.approx(0, abs=2e-4)


@pytest.mark.parametrize("digits", [3, 4, 5])
@pytest.mark.parametrize("factor", [1, np.pi])
def test_rounding_is_measured_even_where_a_factor_hides_the_digits(digits, factor):
    gradients, errors = measured(lambda points: printed(factor * smooth(points), digits) / factor)
    unit = 10.0 ** (np.floor(np.log10(7 * factor)) + 1 - digits) / factor
    assert 0.1 * unit < gradients.noise[0] < unit and np.abs(errors).max() < 100 * 10.0**-digits + 0.002


def test_an_input_that_is_read_to_few_digits_has_no_zero_slope():
    def coarse(points):
        return smooth(np.column_stack([points[:, :2], points[:, 2].round(1)]))

    assert np.abs(measured(coarse)[1]).max() < 0.2


def test_a_kink_nearby_is_not_noise():
    gradients = Differences(lambda points: np.maximum(points[:, :1], 0.2) + points[:, 1:], 1e-3, 1.0, 5.0)
    assert gradients(np.zeros(2))[1][0] == pytest.approx([0, 1]) and gradients.noise is None


def test_resolution_of_printed_columns():
    assert resolution(np.array([[120.1, 3, np.pi], [99.97, 3, np.e]])) == pytest.approx([0.1, 0, 0])


def test_differences_stay_in_the_cube():
    slopes = differences(lambda points: np.where((points < 0) | (points > 1), 1e9, points**2), np.array([1.0, 0.0]))
    assert slopes == pytest.approx(np.diag([2.0, 0]), abs=1e-6)


@given(SEEDS)
def test_bfgs_meets_the_secant_equation_or_stays_positive(seed):
    step, change = np.random.default_rng(seed).standard_normal((2, 4))
    updated = damped_bfgs(np.eye(4), step, change)
    assert np.linalg.eigvalsh(updated)[0] > 0
    assert step @ change < 0.2 * step @ step or updated @ step == pytest.approx(change)


@settings(max_examples=30)
@given(SEEDS)
def test_least_distance_against_linear_programming_and_optimality(seed):
    rng = np.random.default_rng(seed)
    normals, offsets = rng.standard_normal((5, 3))[rng.integers(5, size=7)], rng.uniform(-1, 2, 7)
    found = least_distance(normals, offsets)
    feasible = optimize.linprog(np.zeros(3), -normals, -offsets, bounds=(-1000, 1000)).success
    assert found is not None or not feasible
    if found is not None:
        slack = normals @ found[0] - offsets
        scale = 1e-6 * (1 + found[0] @ found[0])
        assert slack.min() > -scale and found[1].min() >= 0 and np.all(slack[found[1] > 0] < scale)
