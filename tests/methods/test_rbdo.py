import tomllib
from importlib.resources import files

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from campaign.errors import InputError
from campaign.methods import rbdo
from campaign.methods.journal import Journal
from campaign.methods.learning.response import Response
from campaign.methods.learning.rounds import Decision
from problems.running import analyse, make_problem
from tests.methods.tables import bounded, model_of, normal

ANALYSIS = {"method": "rbdo", "minimize": "d", "target_beta": 3, "batch": 2}
# With g = r - s, beta = (d - 3) / 0.5.
BAR = {"design": bounded(d=(5, 1, 12)), "variables": {"r": normal("d", 0.3), "s": normal(3, 0.4)}}


def bar(options=None, **tables):
    return analyse(ANALYSIS | (options or {}), **{"seed": 1, **BAR, "limit_states": {"g": "r - s"}, **tables})


def example(name, **options):
    tables = tomllib.loads((files("campaign") / "examples" / name / f"{name}.toml").read_text())
    return analyse(tables.pop("analyses")["optimum"] | options, **tables)


def test_the_column_at_one_in_a_billion():
    result = example("column", target_beta=6)
    variances = np.log1p(np.array([0.1, 0.05, 0.01]) ** 2)
    b, h = result.design.values()
    median = 0.6 * np.pi**2 * 1e4 * b * h**3 / (12 * 3000**2) * np.exp(-variances @ [1, 1, -2] / 2)
    beta = np.log(median / 1.4622e6) / np.sqrt(variances @ [1, 1, 4])
    assert (result.status, result.calls <= 40) == ("converged", True)
    assert beta == pytest.approx(6, abs=0.05)
    assert result.beta == pytest.approx(beta, abs=0.03)
    assert result.cost == pytest.approx(269.77**2, rel=0.005)
    assert result.limit_states["buckling"]["beta_gradient"] == {}  # neither parameter is a mean


def test_parameters_that_are_not_means_at_an_optimum_on_no_corner():
    limit_states = {"g": "1 - P * (61 / a**3 + 19 / b**3 + 1 / c**3)"}
    variables = {"P": {"distribution": "lognormal", "mean": 1, "cov": 0.2}}
    design = bounded(**dict.fromkeys("abc", (8, 1.5, 10)))
    result = bar({"minimize": "a + b + c"}, design=design, variables=variables, limit_states=limit_states)
    load = np.exp(3 * np.sqrt(np.log(1.04))) / np.sqrt(1.04)
    assert result.status == "converged"
    assert result.cost == pytest.approx(load ** (1 / 3) * (61**0.25 + 19**0.25 + 1) ** (4 / 3), rel=0.005)


def test_three_limit_states_of_which_two_are_active():
    result = example("three-constraints")
    assert (result.status, result.calls <= 80) == ("converged", True)
    assert result.design == pytest.approx({"d1": 3.454, "d2": 3.275}, abs=0.015)
    assert [state["active"] for state in result.limit_states.values()] == [True, True, False]
    assert result.limit_states["g3"]["pf_interval"][1] < ndtr(-3)


@pytest.mark.parametrize(
    ("start", "options"), [(1, {}), (12, {"optimizer": "slsqp"}), (5, {"pf_gradient": "score"})], ids=str
)
def test_from_certain_failure_and_from_underflow(start, options):
    result = bar(options, design=bounded(d=(start, 1, 12)))
    assert (result.status, result.cost) == ("converged", pytest.approx(4.5, abs=0.02))
    assert result.limit_states["g"]["beta_gradient"]["d"] == pytest.approx(2, rel=0.15)
    assert result.cov <= 0.05
    assert result.calls == result.history[-1]["calls"]


def test_a_target_for_each_limit_state_and_one_that_is_not_random():
    result = bar({"target_beta": {"g": 2, "h": 4, "fixed": 3}}, limit_states={"g": "r - s", "h": "r - 3", "fixed": "d"})
    assert (result.status, result.governing) == ("converged", "h")
    assert result.cost == pytest.approx(4.2, abs=0.015)
    assert result.limit_states["g"]["beta"] == pytest.approx(2.4, abs=0.08)


def test_a_series_system_shares_out_the_probability():
    tables = {"variables": {"x": normal(), "y": normal()}, "limit_states": {"a": "d - x", "b": "d - y"}}
    result = bar({"system": "series"}, **tables)
    assert result.cost == pytest.approx(ndtri(ndtr(3) ** 0.5), abs=0.04)


def test_outputs_in_formulas_come_from_the_model():
    model = model_of(lambda r, s: {"y": r - s, "mass": r * r}, "y", "mass")
    result = bar({"minimize": "mass", "subject_to": "mass >= 25"}, model=model, limit_states={"g": "y"})
    assert (result.status, result.cost) == ("converged", pytest.approx(25, rel=2e-3))
    assert result.cost == pytest.approx(result.design["d"] ** 2, rel=1e-9)
    assert result.beta == pytest.approx(4, abs=0.2)


def test_an_infeasible_problem_says_so():
    result = bar(design=bounded(d=(2, 1, 4)))
    assert (result.status, result.verification_calls) == ("not_converged", 0)
    assert "infeasible" in result.message and "beta >= 3 for g" in result.message


def test_running_out_of_calls_is_not_convergence():
    result = bar({"max_calls": 10})
    assert (result.status, result.calls) == ("not_converged", 10)
    assert "max_calls" in result.message


def test_verification_corrects_a_surrogate_that_is_sure_and_wrong(monkeypatch):
    def hopeful(self, rows, spread=True):
        given = predict(self, rows, spread)
        return given._replace(mean=given.mean + 0.035 / self.unit)

    predict = Response.predict
    monkeypatch.setattr(Response, "predict", hopeful)
    result = bar()
    assert min(entry["cost"] for entry in result.history) < 4.475
    assert (result.status, result.cost) == ("converged", pytest.approx(4.5, abs=0.025))


def test_failed_runs_are_not_safe():
    model = model_of(lambda r, s: {"y": np.where(r < 4, np.nan, r - s)})
    result = bar({"max_calls": 20, "max_verification_calls": 60}, model=model, limit_states={"g": "y"})
    assert result.status != "converged" or result.cost > 4.88


def test_failed_runs_beyond_the_limit_state_do_no_harm():
    result = bar(model=model_of(lambda r, s: {"y": np.where(r < s - 0.3, np.nan, r - s)}), limit_states={"g": "y"})
    assert (result.status, result.cost) == ("converged", pytest.approx(4.5, abs=0.02))


def test_a_resumed_run_reads_its_rounds_from_the_journal(monkeypatch):
    def run(entries):
        problem = make_problem(ANALYSIS, journal=Journal(entries), **BAR, limit_states={"g": "r * r - s * s"})
        return rbdo.run(problem, rbdo.RbdoOptions(minimize="d", target_beta=3, batch=2)).to_dict()

    entries = []
    whole = run(entries)
    assert run(entries[:3]) == whole
    monkeypatch.setattr(Decision, "round", lambda *given: pytest.fail("a recorded round was computed again"))
    assert run(entries[:-2]) == whole


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target_beta": {"gg": 3}}, "target_beta: 'gg' is no limit state .* did you mean 'g'"),
        ({"target_beta": {}}, "target_beta: has no target for g"),
        ({"target_beta": 12}, "target_beta: give a number from 0 to 7.5"),
        ({"minimize": "dd"}, "minimize: unknown name 'dd'"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        bar(options)
