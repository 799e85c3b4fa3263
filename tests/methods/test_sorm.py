import numpy as np
import pytest
from scipy.special import ndtr

from campaign.errors import InputError
from campaign.methods.sorm import asymptotic_probabilities, paraboloid_probability
from problems.reliability import OWN, PUBLIC
from problems.running import analyse
from tests.methods.test_reliability_methods import solve


@pytest.mark.parametrize("gradient", ["model", "finite_difference"])
def test_curvatures_of_a_turned_paraboloid(gradient):
    result = solve("sorm", "3 - x + 0.1 * (y + z)**2 - 0.025 * (y - z)**2", {"gradient": gradient}, names="xyz")
    assert result.curvatures == pytest.approx([-0.1, 0.4], abs=1e-3)
    assert result.pf_breitung == pytest.approx(ndtr(-3) / np.sqrt(0.7 * 2.2), rel=2e-3)
    assert (result.pf_form, result.beta_form) == pytest.approx((ndtr(-3), 3), rel=1e-4)


@pytest.mark.parametrize("name", ["RP22", "RP63", "four-branch", "convex-8", "concave-8", "RP8", "RP28", "oscillator"])
def test_near_paraboloids_come_out_right(name):
    problem = {**PUBLIC, **OWN}[name]
    result = analyse({"method": "sorm"}, name="t", **problem.tables())
    assert result.status == "converged" and result.pf == pytest.approx(problem.pf, rel=0.01)


@pytest.mark.parametrize(
    ("name", "why"), [("RP25", "kink"), ("RP31", "no paraboloid"), ("rastrigin", "thin"), ("sphere-4", "bends around")]
)
def test_other_shapes_are_not_marked_converged(name, why):
    result = analyse({"method": "sorm"}, name="t", **{**PUBLIC, **OWN}[name].tables())
    assert result.status == "not_converged" and why in result.message


@pytest.mark.parametrize("distance", [0, 0.5, 3, 8, 30])
def test_integral_over_a_flat_paraboloid_is_the_normal_tail(distance):
    assert paraboloid_probability(distance, np.zeros(2)) == pytest.approx(ndtr(-distance), rel=1e-7, abs=0)


def test_asymptotic_formulas_approach_the_integral():
    curvatures = np.array([-0.02, 0.1, 0.2])
    errors = np.abs(np.array(asymptotic_probabilities(6, curvatures)) / paraboloid_probability(6, curvatures) - 1)
    assert np.all(errors < [0.02, 0.005, 0.005])


def test_a_parallel_system_is_refused():
    with pytest.raises(InputError, match="corner"):
        solve("sorm", {"a": "2 - x", "b": "2 - y"}, {"system": "parallel"})
