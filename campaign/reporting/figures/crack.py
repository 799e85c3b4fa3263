"""The cracked panel: where the crack lies, how it opens, and how its intensity rises as it grows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from campaign.reporting.answers import Fields
from campaign.reporting.blocks import Chart
from campaign.reporting.figures.sheet import BLUE, COLOURS, ORANGE, SOFT, Sheet, column, floats

_SHEET = "#dce8f4"
_JUMPS = {"normal": "opening", "sliding": "sliding", "tearing": "tearing"}


def crack_charts(description: Fields) -> Iterator[Chart]:
    caption = "In plan, and close up. The dots are the ends of the boundary elements."
    yield Chart("crack", "The panel and its crack", caption, partial(_draw_panel, description))
    caption = "The jump in displacement from one face to the other, at the middle surface, in the crack's own axes."
    yield Chart("opening", "The crack's opening", caption, partial(_draw_opening, description["opening"]))
    if len(growth := description["growth"]) > 1:
        caption = "Before each increment of growth, and after the last."
        yield Chart("growth", "K_eff as the crack grows", caption, partial(_draw_growth, growth))


def _draw_panel(description: Fields, sheet: Sheet) -> None:
    whole, close = sheet.figure.subplots(1, 2, width_ratios=(9, 7))
    crack = floats(description["crack"])
    corner = (crack.min(axis=0) + crack.max(axis=0)) / 2 - (reach := 0.9 * np.ptp(crack, axis=0).max())
    for axes in (whole, close):
        _draw_plan(axes, description)
    whole.add_patch(Rectangle(corner, 2 * reach, 2 * reach, fill=False, edgecolor=SOFT, linewidth=0.7, zorder=4))
    whole.set(xlabel="x", ylabel="y")
    close.plot(*floats(description["elements"])[:, 0].T, "o", color=BLUE, markersize=2.5)
    close.plot(*floats(tip["at"] for tip in description["tips"]).T, "o", color=ORANGE, markersize=4, zorder=4)
    close.set(xlim=corner[0] + [0, 2 * reach], ylim=corner[1] + [0, 2 * reach], xlabel="x")
    close.spines[:].set_visible(True)


def _draw_plan(axes: Any, description: Fields) -> None:
    for hole, loop in enumerate(description["outline"]):
        axes.fill(*floats(loop).T, facecolor="white" if hole else _SHEET, edgecolor=BLUE, linewidth=1)
    axes.plot(*floats(description["crack"]).T, color=ORANGE, linewidth=1.8, zorder=3, solid_capstyle="butt")
    axes.set_aspect("equal")
    axes.grid(False)
    axes.locator_params(nbins=3)


def _draw_opening(opening: Fields, sheet: Sheet) -> None:
    axes = sheet.axes("distance along the crack", "jump in displacement")
    lines = [
        (axes.plot(opening["distance"], column(opening, key), color=colour, linestyle=style)[0], label)
        for (key, label), colour, style in zip(_JUMPS.items(), COLOURS, ("-", "--", ":"), strict=False)
    ]
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=6)
    sheet.legend(lines)


def _draw_growth(growth: list[Fields], sheet: Sheet) -> None:
    axes = sheet.axes("crack length", "K_eff")
    axes.plot(column(growth, "crack_length"), column(growth, "K_eff"), "o-", color=BLUE)
    axes.locator_params(axis="x", nbins=6)
