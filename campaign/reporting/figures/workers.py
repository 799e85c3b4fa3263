"""Workers' use over time, by host."""

from collections.abc import Iterator

import numpy as np

from campaign.reporting.blocks import Chart
from campaign.reporting.figures.sheet import COLOURS, INK, Sheet
from campaign.reporting.occupancy import Occupancy
from campaign.reporting.text import counted, moment, time_unit


def use_over_time(occupancy: Occupancy) -> Iterator[Chart]:
    clock = occupancy.clock
    ranked = sorted(occupancy.hosts.items(), key=lambda item: -item[1].seconds)
    layers = [(name, host.busy) for name, host in ranked if host.busy.max() > 0]
    if len(layers) > len(COLOURS):
        rest = layers[len(COLOURS) - 1 :]
        layers[len(COLOURS) - 1 :] = [(counted(len(rest), "other host"), np.sum([busy for _, busy in rest], axis=0))]
    size, unit = time_unit(clock.length)

    def draw(sheet: Sheet) -> None:
        axes = sheet.axes(f"time, {unit}", "workers in the model")
        edges, floor, legend = occupancy.edges / size, np.zeros_like(layers[0][1]), []
        for (name, busy), colour in zip(layers, COLOURS, strict=False):
            legend.append((axes.stairs(floor + busy, edges, baseline=floor, fill=True, color=colour), name))
            floor = floor + busy
        for pause in clock.pauses:
            axes.axvline(pause / size, color=INK, linewidth=0.8, linestyle=":")
        axes.set(xlim=(0, edges[-1]), ylim=(0, max(1.0, floor.max()) * 1.06))
        sheet.legend(legend)

    caption = (
        f"The mean number of evaluations under way, stacked by host, from {moment(clock.began)}. In a gap the workers"
        " waited, as for a surrogate to be fitted."
    )
    caption += " A dotted line stands for a pause between runs, which is left out." * bool(len(clock.pauses))
    if layers:
        yield Chart("use", "Workers' use over time", caption, draw)
