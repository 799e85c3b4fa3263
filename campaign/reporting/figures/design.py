"""The design's history: its cost, its reliability and its parameters, against calls."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from campaign.reporting.answers import Fields
from campaign.reporting.blocks import Chart
from campaign.reporting.figures.sheet import BLUE, COLOURS, PALE, SOFT, Sheet, column, intervals, whole_numbers
from campaign.reporting.text import counted
from campaign.results import DesignResult, RbdoResult
from campaign.rows import Array

_FAR = 3  # in beta


def design_history(result: DesignResult, bounds: Mapping[str, Fields], target_beta: Any) -> Iterator[Chart]:
    """`bounds` is the study's [design] table."""
    if not (steps := getattr(result, "history", [])):
        return
    calls = column(steps, "calls")
    by_calls = bool(calls[-1] > calls[0])  # a design that needs no model makes none
    x = calls if by_calls else np.arange(1.0, len(steps) + 1)

    def against_calls(sheet: Sheet, label: str) -> Any:
        axes = sheet.axes("calls of the model" if by_calls else "iteration", label)
        whole_numbers(axes.xaxis)
        return axes

    def draw_cost(sheet: Sheet) -> None:
        against_calls(sheet, "cost").plot(x, column(steps, "cost"), "o-", color=BLUE)

    def draw_betas(sheet: Sheet) -> None:
        axes = against_calls(sheet, "reliability index β")
        legend = _lines(axes, x, betas)
        if np.isfinite(bounded := intervals(steps, "beta_bounds")).any():
            limits = axes.get_ylim()
            legend.append((axes.fill_between(x, *bounded, color=PALE, alpha=0.45, linewidth=0), "bounds"))
            axes.set_ylim(np.clip(axes.get_ylim(), limits[0] - 1, limits[1] + 1))
        if targets:
            lines = [axes.axhline(target, color=SOFT, linestyle="--", linewidth=1) for target in targets]
            legend.append((lines[0], "target"))
            # An early step may have a huge index, which would flatten the rest.
            low, high = axes.get_ylim()
            axes.set_ylim(min(max(low, -3), targets[0] - 0.3), max(min(high, targets[-1] + 6), targets[-1] + 0.3))
        sheet.legend(legend)

    def draw_parameters(sheet: Sheet) -> None:
        axes = against_calls(sheet, "place between the bounds" if scaled else "value")
        sheet.legend(_lines(axes, x, {name: _placed(v, bounds[name]) if scaled else v for name, v in values.items()}))
        if scaled:
            axes.set_yticks([0, 0.25, 0.5, 0.75, 1], ["lower", "", "middle", "", "upper"])
            axes.set_ylim(-0.04, 1.04)

    betas, values = _by_name(steps, "betas"), _by_name(steps, "design")
    if not betas and np.isfinite(column(steps, "beta")).any():
        betas = {"β": column(steps, "beta")}
    targets = sorted(_targets(result, target_beta))
    near = {name: line for name, line in betas.items() if not targets or (line < targets[-1] + _FAR).any()}
    remote = len(betas) - len(near or betas)
    betas = near or betas
    scaled = all(name in bounds for name in values)
    yield Chart("cost", "The design's cost", "At each step of the search.", draw_cost)
    if betas:
        caption = "On the surrogate at each step; the bounds are for the limit state that governs." + _cut(betas)
        caption += f" Left out: {counted(remote, 'limit state')} far above the target." * bool(remote)
        yield Chart("beta", "The design's reliability", caption, draw_betas)
    yield Chart("design", "The design's parameters", "At each step of the search." + _cut(values), draw_parameters)


def _by_name(steps: Sequence[Fields], field: str) -> dict[str, Array]:
    records = [step.get(field) or {} for step in steps]
    return {name: column(records, name) for name in records[-1]}


def _lines(axes: Any, x: Array, series: Mapping[str, Array]) -> list[tuple[Any, str]]:
    """Markers tell the lines apart in grey print."""
    return [
        (axes.plot(x, values, marker=marker, color=colour, markersize=3.5, linewidth=1.3)[0], name)
        for (name, values), colour, marker in zip(series.items(), COLOURS, "os^vDP<>", strict=False)
    ]


def _cut(series: Mapping[str, Array]) -> str:
    return f" The first {len(COLOURS)} of {len(series):,}." * (len(series) > len(COLOURS))


def _placed(values: Array, bounds: Fields) -> Array:
    lower, upper = float(bounds["lower"]), float(bounds["upper"])
    return (values - lower) / (upper - lower)


def _targets(result: DesignResult, asked: Any) -> set[float]:
    """A running search has not stated them yet, but the study has."""
    verified = getattr(result, "limit_states", {}) if isinstance(result, RbdoResult) else {}
    stated = [state["target_beta"] for state in verified.values()]
    typed = asked.values() if isinstance(asked, Mapping) else [asked]
    return {float(target) for target in stated or typed if target is not None}
