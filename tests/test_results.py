"""Typed results: the same JSON and behaviour as a plain `Result`, and fields that are what they declare."""

import copy
import pickle
import subprocess
import sys
from dataclasses import FrozenInstanceError, replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import campaign
from campaign import Result, results
from campaign.methods import MODULES
from campaign.results import FormResult, MonteCarloResult, SolveForResult, SweepResult
from problems.running import analyse

TABLES = {
    "variables": {
        "R": {"distribution": "normal", "mean": "d", "std": 1},
        "S": {"distribution": "normal", "mean": 2, "std": 1},
    },
    "design": {"d": {"start": 5, "lower": 3, "upper": 9}},
    "limit_states": {"g": "R - S"},
}
OPTIONS = {
    "monte_carlo": {"samples": 500, "thresholds": [1]},
    "subset": {"samples_per_level": 200},
    "response_surface": {"samples": 10_000},
    "rbdo": {"minimize": "d", "target_beta": 2},
    "optimize": {"minimize": "d"},
}
NUMBERS = st.none() | st.floats(0, 1)


@pytest.mark.parametrize("method", MODULES)
def test_every_method_declares_all_that_it_reports(method):
    result = analyse({"method": method, **OPTIONS.get(method, {})}, **TABLES)
    assert isinstance(result, results.TypedResult) and result.title and result.details
    assert [name for name in result.details if not result.declares(name)] == []
    assert all(getattr(result, name) == value for name, value in result.details.items())
    for again in (Result.from_dict(result.to_dict()), pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert type(again) is type(result) and again == result


@given(NUMBERS, st.fixed_dictionaries({}, optional={"pf_all_points": NUMBERS, "warnings": st.lists(st.text())}))
def test_a_typed_result_is_the_plain_one_with_the_same_details(pf, details):
    typed = FormResult("converged", pf=pf, method="form", **details)
    plain = Result("converged", pf=pf, method="form", details=details)
    assert typed == plain and plain == typed and typed != replace(plain, calls=1)
    assert list(typed.to_dict().items()) == list(plain.to_dict().items())
    assert hasattr(typed, "warnings") == ("warnings" in details)


def test_fields_are_frozen_checked_and_replaceable():
    result = MonteCarloResult("converged", samples=10, failures=1)
    assert replace(result, samples=20).details == {"samples": 20, "failures": 1} and result.samples == 10
    assert replace(result, details={"samples": 5}).details == {"samples": 5}
    with pytest.raises(FrozenInstanceError):
        result.samples = 11
    with pytest.raises(TypeError, match="sampels"):
        MonteCarloResult("converged", sampels=10)


def test_an_unknown_method_or_field_is_kept():
    assert type(Result.from_dict({"method": "later", "status": "converged"})) is Result
    assert Result.from_dict({"method": "form", "status": "converged", "later": 3}).later == 3


def test_sweeps_and_searches_hold_results_of_their_method():
    swept = analyse({"method": "form", "sweep": {"variables.S.mean": [1, 2]}}, **TABLES)
    assert type(swept) is SweepResult and [type(case) for case in swept.cases] == [FormResult] * 2
    assert [case.beta for case in swept.cases] == pytest.approx([4 / 2**0.5, 3 / 2**0.5], abs=1e-4)
    search = {"key": "variables.S.mean", "lower": 0, "upper": 4, "target_beta": 2}
    solved = analyse({"method": "form", "solve_for": search}, **TABLES)
    assert type(solved) is SolveForResult and type(solved.at_solution) is FormResult
    assert solved.at_solution.design_point == solved.design_point


def test_the_results_of_a_released_store_get_their_types():
    stored = campaign.Store(Path(__file__).parent / "store" / "formats" / "1.zarr").status()["analyses"]
    assert stored
    for fields in stored.values():
        result = Result.from_dict(fields)
        assert isinstance(result, results.TypedResult) and result.to_dict() == fields


def test_reading_a_result_needs_no_numpy():
    script = (
        "import sys, campaign; print(type(campaign.Result.from_dict({'method': 'rbdo', 'status': 'converged'})));"
        "sys.exit('numpy' in sys.modules)"
    )
    assert (
        "RbdoResult"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout
    )
