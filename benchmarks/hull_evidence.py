"""Calculations that explain why our designs differ from the paper's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scipy.optimize import brentq

from benchmarks import hull_calculix
from benchmarks.hull_interrupt import command
from problems.hull import DIMENSIONS, PAPER, bay
from solvers.hull import Hull

EXAMPLES = Path(__file__).parent.parent / "campaign" / "examples"
ACCIDENTAL_PRESSURE = 2.5
METHODS = {"hull": 'method = "form"', "hull-formula": 'method = "subset"\nsystem = "series"'}


def reliability_of_the_papers(example: str, folder: Path) -> dict[str, Any]:
    """The paper's reliability-based design at 250 m, on our model."""
    tables = (EXAMPLES / example / f"{example}.toml").read_text().partition("[analyses.")[0]
    starts = zip(DIMENSIONS, PAPER[example, "optimum"][0], strict=False)
    design = ", ".join(f'"design.mu_{name}.start" = {value}' for name, value in starts)
    study = folder / f"paper-{example}.toml"
    study.write_text(f"{tables}[analyses.paper]\n{METHODS[example]}\nset = {{ {design} }}\n")
    return command("run", study, "--store", study.with_suffix(".zarr"), "--engine", "serial")["analyses"]["paper"]


def fatal_bay(design: Sequence[float], imperfection: str) -> dict[str, float]:
    """The means, with one imperfection grown until the bay collapses at 250 m."""
    model, means = Hull(), bay(*design, 4.1467, 2)
    amplitude = brentq(
        lambda A: model.evaluate(means | {imperfection: A})["p_collapse"] - ACCIDENTAL_PRESSURE, 10, 100, xtol=0.05
    )
    return means | {imperfection: amplitude}


def second_opinions(design: Sequence[float], imperfection: str) -> dict[str, float]:
    """Where our design fails, by models that could show a flaw which the optimiser has exploited."""
    values = fatal_bay(design, imperfection)
    return {
        "amplitude": values[imperfection],
        "default": Hull().evaluate(values)["p_collapse"],
        "whole_ring": Hull(Hull.Options(mesh="paper")).evaluate(values)["p_collapse"],
        "calculix": hull_calculix.collapse(values, ceiling=4)[0],
    }
