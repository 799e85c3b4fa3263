"""The laminated panel: its deflection, and the stresses through its plies."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from solvers.drawing import Page, Sheet

Fields = Mapping[str, Any]
_MOST_LABELLED_PLIES = 12


def add_figures(description: Fields, page: Page) -> None:
    w = np.array(description["w"], float)
    caption = (
        f"Over the panel, laid flat; positive along the load. The largest is {page.number(w.flat[abs(w).argmax()])}."
    )
    page.figure("deflection", "Deflection", caption, partial(_draw_deflection, description))
    caption = "Under the panel's centre, in each ply's own axes. The plies' angles are on the right."
    page.figure(
        "stresses", "Stresses through the thickness", caption, partial(_draw_stresses, description["plies"], page)
    )


def _draw_deflection(grid: Fields, sheet: Sheet) -> None:
    x, y, w = (np.array(grid[key], float) for key in "xyw")
    along, across = "along a", "along b"
    if y[-1] > x[-1]:  # the longer side lies across the page
        x, y, w, along, across = y, x, w.T, across, along
    axes = sheet.axes(along, across)
    reach = abs(w).max() or 1.0
    filled = axes.contourf(x, y, w, 10, cmap="RdBu", vmin=-reach, vmax=reach)
    axes.grid(False)
    axes.set_aspect("equal" if x[-1] < 6 * y[-1] else "auto")
    sheet.colour_bar(filled, axes, "deflection w")


def _draw_stresses(plies: list[Fields], page: Page, sheet: Sheet) -> None:
    axes = sheet.axes("stress", "height z")
    z = np.array([level for ply in plies for level in ply["z"]], float)
    legend = [
        (axes.plot(np.array([s for ply in plies for s in ply["center"][key]], float), z, color=colour)[0], label)
        for key, label, colour in (("sigma1", "along the fibres", "C0"), ("sigma2", "across the fibres", "C1"))
    ]
    for face in np.append(z[::3], z[-1]):
        axes.axhline(face, color=sheet.light_grey, linewidth=0.8, zorder=0)
    axes.grid(False)
    axes.axvline(0, color=sheet.grey, linewidth=0.8)
    axes.set_ylim(z[0], z[-1])
    if len(plies) <= _MOST_LABELLED_PLIES:
        angles = axes.secondary_yaxis("right")
        angles.set_ticks(z[1::3], [f"{page.number(float(ply['angle']), 3)}°" for ply in plies])
        angles.tick_params(length=0)
    sheet.legend(legend)
