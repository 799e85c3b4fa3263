"""Where the failed runs lie among the others."""

from collections.abc import Iterator, Sequence

import numpy as np

from campaign.reporting.blocks import Chart
from campaign.reporting.figures.sheet import ORANGE, PALE, Sheet
from campaign.rows import Array


def where_runs_fail(names: Sequence[str], sound: Array, failed: Array) -> Iterator[Chart]:
    """`sound` and `failed` are samples of inputs, a run in each row."""
    both = np.vstack([sound, failed])
    varied = np.flatnonzero(np.isfinite(both).all(axis=0) & (both != both[0]).any(axis=0))
    if not (len(sound) and len(varied)):
        return
    chosen = sorted(varied.tolist(), key=lambda i: -_separation(sound[:, i], failed[:, i]))[:2]

    def draw(sheet: Sheet) -> None:
        axes = sheet.axes(*(names[i] for i in chosen))
        legend = []
        for row, (label, runs, marker, colour) in enumerate(
            (("gave a result", sound, "o", PALE), ("failed", failed, "x", ORANGE))
        ):
            y = runs[:, chosen[1]] if len(chosen) > 1 else np.full(len(runs), row)
            legend.append((axes.plot(runs[:, chosen[0]], y, marker, color=colour, markersize=3.5)[0], label))
        axes.locator_params(axis="x", nbins=6)
        if len(chosen) > 1:
            sheet.legend(legend)
        else:
            sheet.rows(axes, [label for _, label in legend])

    caption = (
        f"{len(failed):,} of the failed runs and {len(sound):,} of the others, against the inputs that best tell"
        " them apart."
    )
    yield Chart("inputs", "Where runs fail", caption, draw)


def _separation(one: Array, other: Array) -> float:
    """The Kolmogorov-Smirnov distance."""
    both = np.concatenate([one, other])
    below = [np.searchsorted(np.sort(sample), both, side="right") / len(sample) for sample in (one, other)]
    return float(np.abs(below[0] - below[1]).max())
