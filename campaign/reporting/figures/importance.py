"""Which variables matter: importance factors, sensitivities and Sobol indices."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from campaign.reporting.blocks import Chart
from campaign.reporting.figures.sheet import BLUE, PALE, SOFT, Sheet, floats
from campaign.results import DesignPointResult, FormResult, ResponseSurfaceResult, SensitivityResult, SobolResult

_MOST_BARS = 14
_MOST_OUTPUTS = 4
Shares = Mapping[str, float | None]


def importance_factors(result: DesignPointResult) -> Iterator[Chart]:
    if shares := getattr(result, "importance_factors", None):
        caption = "Each variable's share of the variance of g, linearised at the design point."
        yield from _chart("importance", "Importance factors", caption, {"importance factor": shares})


def on_response_surface(result: ResponseSurfaceResult) -> Iterator[Chart]:
    if hasattr(result, "form"):
        yield from importance_factors(FormResult(result.form["status"], details=result.form))
    yield from sensitivities(result)


def sensitivities(result: SensitivityResult | ResponseSurfaceResult) -> Iterator[Chart]:
    for output, table in list(getattr(result, "sensitivities", {}).items())[:_MOST_OUTPUTS]:
        caption = "Shares of the squared change that the same small percentage in each input makes, at the means."
        series = {"share": table["importance"]}
        yield from _chart(f"sensitivity-{output}", f"Sensitivity of {output}", caption, series)


def sobol_indices(result: SobolResult) -> Iterator[Chart]:
    for output, table in list(getattr(result, "indices", {}).items())[:_MOST_OUTPUTS]:
        caption = "Each variable's share of the variance: alone (first order), and with its interactions (total)."
        series = {"total": table["total"], "first order": table["first_order"]}
        yield from _chart(f"sobol-{output}", f"Sobol indices of {output}", caption, series)


def _chart(key: str, title: str, caption: str, series: Mapping[str, Shares]) -> Iterator[Chart]:
    leading = {name: share for name, share in (next(iter(series.values())) or {}).items() if share is not None}
    names = sorted(leading, key=lambda name: -leading[name])
    if len(names) > _MOST_BARS:
        caption += f" The largest {_MOST_BARS} of {len(names):,}."
    if names:
        yield Chart(key, title, caption, partial(_draw_bars, names[:_MOST_BARS], series))


def _draw_bars(names: list[str], series: Mapping[str, Shares], sheet: Sheet) -> None:
    """The first series is the largest, and the second lies over it."""
    axes = sheet.axes(next(iter(series)) if len(series) == 1 else "share of the variance")
    columns = [floats(shares.get(name) for name in names) for shares in series.values()]
    bars = [
        axes.barh(range(len(names)), values, 0.62, color=colour)
        for values, colour in zip(columns, (PALE, BLUE)[-len(columns) :], strict=True)
    ]
    labels = [" / ".join(f"{value:z.3f}" for value in reversed(row)) for row in zip(*columns, strict=True)]
    axes.bar_label(bars[0], labels, padding=4, color=SOFT, fontsize=8)
    axes.set_xlim(0, (np.nanmax(columns) or 1) * (1 + 0.17 * len(series)))
    axes.set_xticks([tick for tick in axes.get_xticks() if tick <= min(axes.get_xlim()[1], 1.001)])
    sheet.rows(axes, names, pitch=0.24)
    if len(series) > 1:
        sheet.legend(list(zip(bars, series, strict=True))[::-1])
