"""What is drawn, read back from the axes, against closed forms."""

import io

import matplotlib.style
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

from campaign.methods import MODULES
from campaign.reporting.analyses import analysis_section
from campaign.reporting.blocks import Chart, Note
from campaign.reporting.figures.failed import where_runs_fail
from campaign.reporting.figures.images import png, svg
from campaign.reporting.figures.sheet import STYLE, Sheet
from campaign.results import FormResult
from problems.running import analyse
from tests.reporting.pages import VARIABLES, parse

BEAM = {"variables": VARIABLES, "limit_states": {"g": "R - S"}}


def drawn(chart):
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure(layout="constrained")
        chart.draw(Sheet(figure))
        figure.savefig(io.BytesIO(), format="svg")
    return figure.axes[0]


def charts_of(result, tables=None):
    blocks = analysis_section(1, "analysis", result, tables or {}).blocks
    assert not [block for block in blocks if isinstance(block, Note)]
    return {block.key: block for block in blocks if isinstance(block, Chart)}


def charts(analysis, **tables):
    return charts_of(analyse(analysis, **tables).to_dict(), {**tables, "analyses": {"analysis": analysis}})


@pytest.mark.parametrize(
    ("formula", "label", "exact"),
    [
        ("6.5 - R", "P(R ≥ t)", lambda t: norm.sf(t, 5, 0.8)),
        ("R - 35e-1", "P(R ≤ t)", lambda t: norm.cdf(t, 5, 0.8)),
        ("R - S", "P(g ≤ t)", lambda t: norm.cdf(t, 2, 1)),
    ],
)
def test_the_threshold_curve_is_the_distribution_of_what_its_label_names(formula, label, exact):
    made = charts({"method": "monte_carlo", "samples": 20_000}, variables=VARIABLES, limit_states={"g": formula})
    axes = drawn(made["threshold"])
    t, pf = axes.lines[0].get_data()
    assert axes.get_ylabel() == label
    assert np.nanmax(np.abs(pf - exact(t))) < 1.95 / np.sqrt(20_000)  # Kolmogorov's bound at 99.9%


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        ("sorm", {"importance"}),
        ("subset", {"threshold"}),
        ("importance_sampling", {"samples", "importance"}),
        ("response_surface", {"threshold", "surrogate", "importance", "sensitivity-g"}),
        ("active_kriging", {"bounds", "surrogate"}),
        ("meta_is", {"bounds", "surrogate"}),
    ],
)
def test_the_figures_keep_up_with_the_fields_of_each_method(method, keys):
    made = charts({"method": method}, **BEAM)
    assert set(made) >= keys
    assert all(drawn(made[key]).has_data() for key in keys)


@pytest.mark.parametrize(("method", "key"), [("form", "importance"), ("sobol", "sobol-g")])
def test_bars_are_the_shares_of_the_variance_under_the_right_names(method, key):
    variables = dict(reversed(VARIABLES.items()))
    axes = drawn(charts({"method": method}, variables=variables, limit_states={"g": "R - S"})[key])
    assert [label.get_text() for label in axes.get_yticklabels()] == ["R", "S"]
    assert [bar.get_width() for bar in axes.containers[-1]] == pytest.approx([0.64, 0.36], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "optimum"), [({"method": "rbdo", "target_beta": 3}, 6), ({"method": "optimize"}, 3)]
)
def test_the_history_of_a_design_ends_at_the_optimum(options, optimum):
    tables = {
        "design": {"d": {"start": 9, "lower": 2, "upper": 12}},
        "variables": {**VARIABLES, "R": {"distribution": "normal", "mean": "d", "std": 0.8}},
    }
    made = charts({**options, "minimize": "2 * d"}, **tables, limit_states={"g": "R - S"})
    assert drawn(made["cost"]).lines[0].get_ydata()[-1] == pytest.approx(2 * optimum, rel=0.02)
    assert drawn(made["design"]).lines[0].get_ydata()[-1] == pytest.approx((optimum - 2) / 10, abs=0.012)
    assert ("beta" in made) == ("target_beta" in options)


def test_a_sweep_of_two_keys_has_a_sorted_line_for_each_value_of_the_shorter():
    sweep = {"_k": [0, 1], "variables.S.mean": [4, 2, 3]}
    made = charts(
        {"method": "form", "sweep": sweep}, variables=VARIABLES, constants={"_k": 0}, limit_states={"g": "R - S + _k"}
    )
    axes = drawn(made["sweep-beta"])
    lines = [line.get_xydata() for line in axes.lines if len(line.get_xdata())]
    assert np.array(lines) == pytest.approx(np.array([[[2, 3], [3, 2], [4, 1]], [[2, 4], [3, 3], [4, 2]]]), abs=1e-4)
    assert [text.get_text() for text in axes.figure.legends[0].get_texts()] == ["_k = 0", "_k = 1"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("formula", ["R + 100", "R - 100", "0 * R"])
def test_a_sample_with_no_failure_or_nothing_else_draws_without_complaint(formula):
    tables = {"variables": VARIABLES, "limit_states": {"g": formula}}
    plain = charts({"method": "monte_carlo", "samples": 50}, **tables)
    swept = charts({"method": "monte_carlo", "samples": 1, "sweep": {"seed": [1, 2]}}, **tables)
    assert "samples" in plain
    for chart in (*plain.values(), *swept.values()):
        low, high = drawn(chart).get_ylim()
        assert 0 <= low < high < 1.5


def test_failed_runs_are_drawn_against_the_inputs_that_explain_them():
    inputs = np.column_stack([np.ones(400), np.random.default_rng(0).normal(size=(400, 4))])
    failed = 2 * inputs[:, 3] - inputs[:, 1] > 2
    axes = drawn(next(where_runs_fail("abcde", inputs[~failed], inputs[failed])))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("d", "b")


@pytest.mark.filterwarnings("error")
def test_names_reach_the_image_as_they_are():
    def chart(*names):
        return charts_of({"method": "form", "status": "converged", "importance_factors": dict.fromkeys(names, 0.2)})[
            "importance"
        ]

    names = ["$\\frac$", "_x", "<a&b>", "板厚", "\U00013000"]
    assert set(names) <= {text.text for text in parse(svg(chart(*names), "name")).all("text")}
    assert png(chart("$\\frac$", "\U00013000")) != png(chart("$\\frac$", "\U00013001"))  # not two empty boxes


def test_figures_follow_the_type_of_a_result_and_not_the_names_of_its_fields():
    class Derived(FormResult, method="derived"):
        pass

    fields = {"status": "converged", "importance_factors": {"x": 1.0}}
    assert set(charts_of({**fields, "method": "derived"})) == {"importance"}
    assert not charts_of({**fields, "method": "monte_carlo"})


def test_a_search_for_a_target_also_has_the_figures_of_its_method():
    search = {"key": "variables.S.mean", "target_beta": 3, "lower": 1, "upper": 3}
    assert list(charts({"method": "form", "solve_for": search}, **BEAM)) == ["search", "importance"]


@pytest.mark.parametrize("method", MODULES)
def test_a_result_with_no_fields_yet_has_no_figures_and_no_apology(method):
    assert not charts_of({"method": method, "status": "incomplete"})
