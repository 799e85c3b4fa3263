"""The cracked panel: where the crack lies, how it opens, and how its intensity rises as it grows."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from solvers.drawing import Page, Sheet

Fields = Mapping[str, Any]
_SHEET = "#dce8f4"
_JUMPS = {"normal": "opening", "sliding": "sliding", "tearing": "tearing"}


def add_figures(description: Fields, page: Page) -> None:
    caption = "In plan, and close up. The dots are the ends of the boundary elements."
    page.figure("crack", "The panel and its crack", caption, partial(_draw_panel, description))
    caption = "The jump in displacement from one face to the other, at the middle surface, in the crack's own axes."
    page.figure("opening", "The crack's opening", caption, partial(_draw_opening, description["opening"]))
    if len(growth := description["growth"]) > 1:
        caption = "Before each increment of growth, and after the last."
        page.figure("growth", "K_eff as the crack grows", caption, partial(_draw_growth, growth))
    if tips := description["tips"]:
        page.table("At each tip", list(tips[0]), [list(tip.values()) for tip in tips])


def _draw_panel(description: Fields, sheet: Sheet) -> None:
    whole, close = sheet.figure.subplots(1, 2, width_ratios=(9, 7))
    crack = np.array(description["crack"], float)
    corner = (crack.min(axis=0) + crack.max(axis=0)) / 2 - (reach := 0.9 * np.ptp(crack, axis=0).max())
    for axes in (whole, close):
        _draw_plan(axes, description)
    whole.add_patch(Rectangle(corner, 2 * reach, 2 * reach, fill=False, edgecolor=sheet.grey, linewidth=0.7, zorder=4))
    whole.set(xlabel="x", ylabel="y")
    close.plot(*np.array(description["elements"], float)[:, 0].T, "o", color="C0", markersize=2.5)
    close.plot(*np.array([tip["at"] for tip in description["tips"]], float).T, "o", color="C1", markersize=4, zorder=4)
    close.set(xlim=corner[0] + [0, 2 * reach], ylim=corner[1] + [0, 2 * reach], xlabel="x")
    close.spines[:].set_visible(True)


def _draw_plan(axes: Any, description: Fields) -> None:
    for hole, loop in enumerate(description["outline"]):
        axes.fill(*np.array(loop, float).T, facecolor="white" if hole else _SHEET, edgecolor="C0", linewidth=1)
    axes.plot(*np.array(description["crack"], float).T, color="C1", linewidth=1.8, zorder=3, solid_capstyle="butt")
    axes.set_aspect("equal")
    axes.grid(False)
    axes.locator_params(nbins=3)


def _draw_opening(opening: Fields, sheet: Sheet) -> None:
    axes = sheet.axes("distance along the crack", "jump in displacement")
    lines = [
        (axes.plot(opening["distance"], np.array(opening[key], float), color=colour, linestyle=style)[0], label)
        for (key, label), colour, style in zip(_JUMPS.items(), ("C0", "C1", "C2"), ("-", "--", ":"), strict=True)
    ]
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=6)
    sheet.legend(lines)


def _draw_growth(growth: list[Fields], sheet: Sheet) -> None:
    axes = sheet.axes("crack length", "K_eff")
    axes.plot(*np.array([(step["crack_length"], step["K_eff"]) for step in growth], float).T, "o-", color="C0")
    axes.locator_params(axis="x", nbins=6)
