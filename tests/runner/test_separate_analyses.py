"""Analyses share evaluations, but each has its own [model] settings, limit states and counts."""

import time

import numpy as np
import pytest
from scipy import stats

import campaign
from campaign.engines.local import SerialEngine
from campaign.runner.progress import Progress
from campaign.runner.session import Session
from campaign.stopping import Stop
from problems.running import analyse

X = {"x": {"distribution": "normal", "mean": 0, "std": 1}}
SAMPLING = {"method": "monte_carlo", "samples": 50}


def run(analyses, store=None, **tables):
    return campaign.run(campaign.Study(**tables, analyses=analyses), store=store, engine="serial")


def fragile(x):
    return {"y": x if x < 1 else float("nan")}


def slow(x):
    time.sleep(0.3)
    return {"y": x}


def test_each_analysis_has_its_own_on_failure():
    tables = {"variables": X, "model": fragile, "limit_states": {"g": "3 - y"}}
    strict = {**SAMPLING, "set": {"model.on_failure": "stop"}}
    with pytest.raises(campaign.ModelError, match="on_failure") as ending:
        run({"lenient": SAMPLING, "strict": strict}, **tables)
    assert ending.value.outcome["lenient"].samples == 50
    narrow = {**strict, "set": {**strict["set"], "variables.x.std": 0.01}}
    outcome = run({"strict": narrow, "lenient": SAMPLING}, **tables)
    assert outcome["strict"].status == "converged" and outcome["lenient"].failed > 0


def test_each_analysis_has_its_own_timeout_even_at_the_same_point(tmp_path):
    tables = {"variables": X, "limit_states": {"g": "3 - y"}}
    tables["model"] = {"python": slow, "outputs": ["y"], "timeout": 60}
    patient = {"method": "sensitivity"}
    hasty = {**patient, "set": {"model.timeout": 0.05}}
    first = run({"hasty": hasty}, tmp_path / "s.zarr", **tables)
    assert first["hasty"].failed == 3
    second = run({"hasty": hasty, "patient": patient}, tmp_path / "s.zarr", **tables)
    assert second["hasty"].failed == 3 and second.evaluations.new == 3
    assert second["patient"].sensitivities["y"]["gradient"]["x"] == pytest.approx(1)
    elsewhere = {**hasty, "set": {**hasty["set"], "variables.x.mean": 1}}
    assert run({"patient": patient, "hasty": elsewhere}, tmp_path / "s.zarr", **tables)["hasty"].failed == 3


@pytest.mark.parametrize("other", ["sqrt(1 - x)", "sqrt(-50 - x)"])
@pytest.mark.parametrize("method", ["monte_carlo", "form", "subset", "response_surface", "active_kriging"])
def test_a_limit_state_that_was_not_chosen_may_be_undefined(method, other):
    tables = {"variables": X, "model": {"on_failure": "stop"}, "limit_states": {"g": "2 - x", "a": other}}
    outcome = run({"a": {"method": method, "limit_state": "g"}}, **tables)
    assert outcome["a"].status == "converged" and outcome["a"].pf == pytest.approx(stats.norm.sf(2), rel=0.15)
    assert outcome.evaluations.failed == 0 and not hasattr(outcome["a"], "failed")


@pytest.mark.parametrize(("options", "best"), [({"method": "optimize"}, 0), ({"method": "rbdo", "target_beta": 2}, 2)])
def test_nor_does_it_hinder_a_design(options, best):
    tables = {"variables": X, "design": {"d": {"start": 4, "lower": -1, "upper": 5}}}
    analysis = {**options, "minimize": "d", "limit_state": "g"}
    result = analyse(analysis, **tables, limit_states={"g": "d - x", "a": "sqrt(d - x - 3)"})
    assert result.status == "converged" and result.design["d"] == pytest.approx(best, abs=0.06)


def test_runs_stored_as_failed_serve_the_limit_state_that_is_defined(tmp_path):
    tables = {"variables": X, "limit_states": {"g": "0.5 - x", "a": "sqrt(1 - x)"}}
    both = run({"a": {**SAMPLING, "system": "series"}}, tmp_path / "s.zarr", **tables)["a"]
    undefined = run({"a": {**SAMPLING, "limit_state": "a"}}, tmp_path / "s.zarr", **tables)["a"]
    outcome = run({"a": {**SAMPLING, "limit_state": "g"}}, tmp_path / "s.zarr", **tables)
    x = campaign.Store(tmp_path / "s.zarr").dataset().x.values
    assert both.status == undefined.status == "incomplete" and both.failed == undefined.failed == np.sum(x > 1) > 0
    assert outcome["a"].status == "converged" and outcome["a"].pf == np.mean(x >= 0.5)
    assert outcome.evaluations.new == 0


def test_progress_counts_distinct_evaluations_as_calls_does(tmp_path):
    study = campaign.Study(variables=X, limit_states={"g": "2 - x"}, analyses={"a": SAMPLING})
    session = Session(SerialEngine(), Stop(), Progress(), tmp_path)
    evaluator = session.evaluator(study.case(study.analyses["a"]))
    for points in ([1.0, 1.0, 2.0], [2.0, 3.0], [1.0]):
        evaluator.evaluate(np.array(points)[:, None])
    assert session.progress.done == evaluator.calls == 3
