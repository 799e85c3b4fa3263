import numpy as np
import pytest

from problems.running import analyse
from tests.methods.tables import model_of, normal

THREE = {name: normal() for name in "abc"}


def sobol(g, variables=THREE, samples=100, **tables):
    return analyse({"method": "sobol", "samples": samples}, variables=variables, limit_states={"g": g}, **tables)


def test_ishigami():
    variables = {name: {"distribution": "uniform", "lower": -np.pi, "upper": np.pi} for name in "abc"}
    result = sobol("sin(a) + 7 * sin(b)**2 + 0.1 * c**4 * sin(a)", variables)
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
    a, b, ac = parts / parts.sum()
    indices = result.indices["g"]
    assert (result.status, result.calls) == ("converged", 100)
    assert indices["first_order"] == pytest.approx({"a": a, "b": b, "c": 0}, abs=1e-4)
    assert indices["total"] == pytest.approx({"a": a + ac, "b": b, "c": ac}, abs=1e-4)
    assert indices["second_order"] == [{"between": ["a", "c"], "index": pytest.approx(ac, abs=1e-4)}]


def test_correlated_variables_count_as_one_input():
    result = sobol("a + b + c", correlation=[{"between": ["a", "c"], "pearson": 0.5}])
    assert result.indices["g"]["first_order"] == pytest.approx({"a+c": 0.75, "b": 0.25})
    assert "a+c" in result.warnings[0]


def test_a_random_capacity_has_a_share_in_the_limit_state_but_not_in_the_output():
    indices = sobol("2 * c - y", model=model_of(lambda a: {"y": a})).indices
    assert indices["y"]["total"] == pytest.approx({"a": 1, "b": 0, "c": 0})
    assert indices["g"]["total"] == pytest.approx({"a": 0.2, "b": 0, "c": 0.8})


@pytest.mark.parametrize(
    ("g", "status", "why"),
    [
        ("sin(1000 * a * b)", "not_converged", "raise samples"),
        ("0 * a + 1", "not_converged", "no variance"),
        ("sqrt(a + 1) + b", "incomplete", "no finite value"),
    ],
)
def test_indices_that_cannot_be_trusted_say_so(g, status, why):
    result = sobol(g)
    assert result.status == status
    assert why in result.message
