import pytest
from scipy.special import ndtr

from campaign.methods import meta_is
from campaign.methods.journal import Journal
from campaign.methods.learning.surrogate import Surrogate
from problems.misled import misled
from problems.reliability import OWN, PUBLIC
from problems.running import analyse, make_problem

METHOD = {"method": "meta_is"}


def tables(dimension, **limit_states):
    variables = {f"x{i}": {"distribution": "normal", "mean": 0, "std": 1} for i in range(dimension)}
    return {"variables": variables, "limit_states": limit_states}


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


@pytest.mark.parametrize("error", [lambda u: 0.03 + 0 * u[:, 0], lambda u: -0.1 + 0.02 * u[:, 1]])
def test_a_sure_but_wrong_surrogate_at_beta_6_is_corrected(error):
    with misled(error):
        result = analyse(METHOD, seed=3, **tables(3, g="6 - x0 + 0 * x1 * x2"))
    assert_right(result, ndtr(-6))
    assert result.contradictions > 0 and abs(result.surrogate_pf / ndtr(-6) - 1) > 0.15


def test_a_failure_where_the_surrogate_is_sure_of_safety_is_never_outvoted():
    with misled(lambda u: 1.0 + 0 * u[:, 1]):
        result = analyse(METHOD, seed=3, **tables(2, g="3 - x0 + 0 * x1"))
    assert (result.status, result.pf_interval[1]) == ("not_converged", 1)
    assert "sure of safety" in result.message


def test_a_perfect_surrogate_still_leaves_an_interval():
    result = analyse(METHOD, seed=4, **tables(2, g="4 - x0"))
    assert result.contradictions == 0 and 20 <= result.correction_calls < 30
    assert result.pf_interval[1] > 1.1 * result.pf_interval[0]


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
    def run():
        problem = make_problem(METHOD, journal=Journal(entries), seed=8, **tables(3, g="3 - x0 + 0.1 * x1 * x2"))
        return meta_is.run(problem, meta_is.MetaIsOptions(batch=8))

    entries = []
    first = run()
    monkeypatch.setattr(Surrogate, "fitted", None)
    assert run() == first
    assert first.correction_calls % 8 == 0
