import math

import numpy as np
import pytest
from scipy import stats

from campaign.probability import RandomInputs, Variable


def variable(family, mean=10, cov=0.3):
    return Variable(distribution=family, mean=mean, cov=cov)


def pair(first, second, pearson):
    return RandomInputs({"a": first, "b": second}, [("a", "b", pearson)]).at({})


@pytest.mark.parametrize(
    ("first", "second", "normal"),
    [
        ("normal", "normal", 0.6),
        ("uniform", "uniform", 2 * math.sin(math.pi * 0.6 / 6)),
        ("normal", "uniform", 0.6 * math.sqrt(math.pi / 3)),
        ("normal", "lognormal", 0.6 * 0.3 / math.sqrt(math.log(1.09))),
        ("lognormal", "lognormal", math.log(1 + 0.6 * 0.09) / math.log(1.09)),
    ],
)
def test_copula_correlation_matches_its_closed_form(first, second, normal):
    assert pair(variable(first), variable(second), 0.6).cholesky[1, 0] == pytest.approx(normal, abs=1e-10)


@pytest.mark.parametrize("pearson", [-0.7, 0.9])
@pytest.mark.parametrize("second", [variable("weibull"), variable("gamma", cov=0.8), stats.t(8)])
def test_variables_have_the_correlation_that_was_asked_for(second, pearson):
    joint = pair(variable("gumbel"), second, pearson)
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    u = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    scores = (joint.from_standard(u) - joint.means) / joint.stds
    assert np.average(scores.prod(axis=1), weights=np.outer(weights, weights).ravel()) == pytest.approx(pearson)


def test_density_and_jacobian_agree_with_the_map():
    joint = pair(variable("gumbel"), variable("weibull"), -0.5)
    u = np.array([[0.3, -1.0], [4.0, 2.0], [-20.0, 20.0]])
    x, jacobian = joint.from_standard(u), joint.jacobian(u)
    assert joint.to_standard(x) == pytest.approx(u)
    for j, step in enumerate(1e-6 * np.eye(2)):
        differences = (joint.from_standard(u + step) - joint.from_standard(u - step)) / 2e-6
        assert jacobian[:, :, j] == pytest.approx(differences, rel=1e-6, abs=1e-9)
    assert joint.logpdf(x) == pytest.approx(stats.norm.logpdf(u).sum(axis=1) - np.log(np.linalg.det(jacobian)))


def test_a_point_outside_the_support_spoils_nothing_else():
    joint, x = pair(variable("normal"), variable("lognormal"), 0.5), np.array([[13.0, -1.0]])
    assert joint.logpdf(x).tolist() == [-np.inf]
    assert joint.to_standard(x).tolist() == [[1.0, -np.inf]]


def test_means_and_correlations_follow_the_design():
    moving = Variable(distribution="lognormal", mean="d", std=1)
    inputs = RandomInputs({"a": moving, "b": variable("normal")}, [("a", "b", 0.8)])
    assert inputs.means_by_design == {"a": "d"}
    assert inputs.at({"d": 5.0}) is inputs.at({"d": 5.0, "other": 1.0})
    assert inputs.at({"d": 2.0}).cholesky[1, 0] == pytest.approx(0.8 * 0.5 / math.sqrt(math.log(1.25)))
    with pytest.raises(ValueError, match=r"a and b: 0.8 is out of reach"):
        inputs.at({"d": 0.3})
    with pytest.raises(ValueError, match=r"a: the mean .* above 0"):
        inputs.at({"d": -1.0})


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9)], r"a and c \(-0.9\).*not positive definite"),
        ([("a", "b", 1.0)], "strictly between -1 and 1"),
        ([("a", "a", 0.5)], "itself"),
        ([("a", "b", 0.5), ("b", "a", 0.5)], "twice"),
        ([("a", "z", 0.5)], "no random variable"),
        ([("a", "heavy", 0.5)], "finite variance"),
    ],
)
def test_impossible_correlations_are_named(pairs, message):
    with pytest.raises(ValueError, match=message):
        RandomInputs({**dict.fromkeys("abc", variable("normal")), "heavy": stats.cauchy()}, pairs).at({})


def test_no_variables():
    joint, none = RandomInputs({}).at({}), np.empty((3, 0))
    assert joint.from_standard(none).shape == (3, 0) and joint.logpdf(none).tolist() == [0, 0, 0]
