import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.methods.systems import as_system
from problems.running import analyse, make_problem
from tests.methods.tables import normal

VARIABLES = {name: normal() for name in "xyz"}


def problem_of(system=None, **limit_states):
    analysis = {"method": "form"} | ({"system": system} if system else {})
    return make_problem(analysis, variables=VARIABLES, constants={"c": -2.0}, limit_states=limit_states)


@pytest.mark.parametrize(
    ("g", "system", "count"),
    [
        ("min(x, y, z) + 3", "series", 3),
        ("3 - max(x, y) / 2", "series", 2),
        ("c * min(x, y)", "parallel", 2),
        ("min(x, y) - max(y, z)", "series", 4),
        ("max(min(x, y), -1)", "series", 2),
        ("x * min(y, z)", None, 1),
        ("min(x, c)", None, 1),
    ],
)
def test_components(g, system, count):
    split = as_system(problem_of(g=g))
    assert split.system == system
    assert list(split.limit_states) == ([f"g[{k + 1}]" for k in range(count)] if count > 1 else ["g"])


def test_the_members_of_a_system_are_split_too():
    split = as_system(problem_of("parallel", a="max(x, y)", b="min(y, z)"))
    assert list(split.limit_states) == ["a[1]", "a[2]", "b"] and split.limit_states["a[2]"].names == {"y"}


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "z", "c", "0", "0.5"]),
    lambda part: st.builds(
        str.format, st.sampled_from(["min({}, {})", "max({}, {})", "({} - {})", "({} * {})", "-({} + {})"]), part, part
    ),
    max_leaves=8,
)


@settings(max_examples=60, deadline=None)
@given(FORMULAS)
def test_the_failure_domain_never_changes(text):
    problem = problem_of(g=f"{text} + 0.1 * x")
    x = problem.sample(0, 200)
    assert np.array_equal(as_system(problem).evaluate(x).g <= 0, problem.evaluate(x).g <= 0)


@pytest.mark.parametrize("g", ["1 - max(S/R, 0.2)", "min(R/S, 3) - 1", "max(R - S, 0)"])
def test_a_clamp_does_not_move_the_design_point(g):
    variables = {"R": normal(200, 20), "S": normal(100, 15)}
    result = analyse({"method": "form"}, variables=variables, limit_states={"g": g})
    assert result.status == "converged" and result.beta == pytest.approx(4, abs=1e-3)
