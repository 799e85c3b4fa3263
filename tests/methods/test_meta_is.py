import numpy as np
import pytest
from scipy.special import ndtr

from campaign.methods.journal import Journal
from campaign.methods.meta_is import correction
from campaign.methods.meta_is.correction import correct
from campaign.methods.meta_is.sampler import Sampler
from problems.reliability import OWN, PUBLIC
from problems.running import analyse, make_problem

METHOD = {"method": "meta_is"}


def tables(dimension, **limit_states):
    variables = {f"x{i}": {"distribution": "normal", "mean": 0, "std": 1} for i in range(dimension)}
    return {"variables": variables, "limit_states": limit_states}


def sure_of(mean):
    return lambda u: (mean(u), np.zeros(len(u)))


def assert_right(result, pf):
    assert result.status == "converged"
    assert result.cov <= 0.05
    assert result.pf_interval[0] < pf < result.pf_interval[1]


@pytest.mark.parametrize("problem", [PUBLIC["four-branch"], OWN["plane-1e-9"]])
def test_known_answers(problem):
    result = analyse(METHOD, seed=1, **problem.tables())
    assert_right(result, problem.pf)
    assert result.pf == pytest.approx(result.surrogate_pf * result.correction)
    assert result.calls <= result.learning_calls + result.correction_calls < 150


def test_a_parallel_system():
    result = analyse({**METHOD, "system": "parallel"}, seed=2, **tables(2, a="2 - x0", b="1e6*(3 - x1)"))
    assert_right(result, ndtr(-2) * ndtr(-3))


@pytest.mark.parametrize("mean", [lambda u: 6.4 - u[:, 0], lambda u: 5.8 - u[:, 0] + 0.3 * u[:, 1]])
def test_a_sure_but_wrong_surrogate_at_beta_6_in_ten_variables(mean):
    result = correct(make_problem(METHOD, seed=3, **tables(10, g="6 - x0")), sure_of(mean))
    assert_right(result, ndtr(-6))
    assert result.correction_calls < 120


def test_a_perfect_surrogate_still_leaves_an_interval():
    result = correct(make_problem(METHOD, seed=4, **tables(2, g="4 - x0")), sure_of(lambda u: 4 - u[:, 0]))
    assert result.contradictions == 0
    assert result.correction_calls < 60
    assert result.pf_interval[1] > 1.1 * result.pf_interval[0]


def test_the_terms_are_unbiased_even_for_a_region_that_the_surrogate_lacks():
    generator = np.random.default_rng(5)
    drawn = Sampler.build(sure_of(lambda u: 2 - u[:, 0]), 2, 0.01, generator).draw(200_000, generator)
    fails = np.abs(drawn["u"][:, 0]) >= 2
    terms = drawn["surrogate_pf"] + drawn["weights"] * (fails.astype(float) - drawn["predicted"])
    error = terms.std() / len(terms) ** 0.5
    assert error < 0.05 * ndtr(-2)
    assert terms.mean() == pytest.approx(2 * ndtr(-2), abs=4 * error)


def test_failed_runs_leave_both_readings_open():
    result = analyse(METHOD, seed=6, **tables(2, g="2.5 - x0 + 0*sqrt(2.5 - x1)"))
    assert result.status == "incomplete"
    assert result.pf_interval[0] < ndtr(-2.5) * ndtr(2.5) < 1 - ndtr(2.5) ** 2 < result.pf_interval[1]


@pytest.mark.parametrize("g", ["3 - x0 + sin(5*x1)", "1 + x0**2"])
def test_too_few_calls_or_no_failure_are_not_converged(g):
    result = analyse({**METHOD, "max_calls": 60, "target_cov": 0.02}, seed=7, **tables(2, g=g))
    assert result.status == "not_converged"
    assert result.calls <= 60


def test_a_replay_needs_no_surrogate(monkeypatch):
    def run(predict):
        return correct(
            make_problem(METHOD, journal=Journal(entries), seed=8, **tables(3, g="3 - x0")), predict, batch=8
        )

    entries = []
    first = run(sure_of(lambda u: 3.1 - u[:, 0] + 0.1 * u[:, 1]))
    monkeypatch.setattr(correction, "Sampler", None)
    assert run(None) == first
    assert first.correction_calls % 8 == 0
