import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from surrogates.accuracy import Accuracy
from surrogates.experiments import central_composite
from surrogates.quadratic import Quadratic


@settings(max_examples=25)
@given(st.integers(1, 12), st.integers(0, 1000))
def test_any_quadratic_is_recovered_in_any_units(n, seed):
    rng = np.random.default_rng(seed)
    units, linear, square = 10 ** rng.uniform(-9, 12, n), rng.normal(size=n), rng.normal(size=(n, n))

    def y(z):
        return 2 + z @ linear + np.sum(z @ square * z, axis=1)

    design, new = central_composite(n), rng.normal(size=(5, n))
    surface = Quadratic.fit((design + 10) * units, y(design))
    assert surface.predict((new + 10) * units) == pytest.approx(y(new), abs=1e-8)
    assert surface.gradient((new + 10) * units) * units == pytest.approx(linear + new @ (square + square.T), abs=1e-8)


def test_corners_alone_cannot_give_curvature():
    corners = central_composite(6)[13:]
    with pytest.raises(ValueError, match="do not determine"):
        Quadratic.fit(corners, corners.sum(axis=1))


def test_error_measures():
    accuracy = Accuracy.of([1, 2, 3, 6], [1, 3, 3, 3])
    assert (accuracy.rmse, accuracy.r2, accuracy.mean_error) == pytest.approx((2.5**0.5, 1 - 10 / 14, 0.25))
    assert np.isnan(Accuracy.of([2, 2], [2, 2]).r2)
