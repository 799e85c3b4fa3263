"""Subset simulation: a small probability as a product of large conditional ones."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from campaign.methods.cdf import Thresholds, cdf_fields, quantile_grid
from campaign.methods.estimates import undecided_message
from campaign.methods.method import Cost, Method, Options
from campaign.methods.problem import Problem
from campaign.methods.sampling.subset import SubsetRun, subset_simulation
from campaign.methods.standard_space import StandardSpace
from campaign.result import Result

_FEWEST_FAMILIES = 4.0


class SubsetOptions(Options):
    samples_per_level: int = Field(10_000, ge=100, le=10**7, strict=True, description="Samples in each level.")
    level_probability: float = Field(
        0.1, ge=0.01, le=0.5, strict=True, description="The share of each level that seeds the next."
    )
    min_pf: float = Field(
        1e-20, ge=1e-100, le=0.1, strict=True, description="Give up, with a bound, below this probability."
    )
    thresholds: Thresholds = ()


def run(problem: Problem, options: SubsetOptions) -> Result:
    space = StandardSpace(problem)

    def report(so_far: SubsetRun) -> None:
        result = _result(so_far, space, options)
        problem.report(replace(result, status="incomplete", message=f"after level {len(so_far.levels)}"))

    finished = subset_simulation(
        space.g,
        space.dimension,
        problem.streams.generator("subset"),
        options.samples_per_level,
        level_probability=options.level_probability,
        min_pf=options.min_pf,
        target=min((0.0, *options.thresholds)),
        on_level=report,
    )
    return _result(finished, space, options)


def _result(run: SubsetRun, space: StandardSpace, options: SubsetOptions) -> Result:
    first, last = run.levels[0], run.levels[-1]
    grid = [quantile_grid(first.g)]
    grid += [quantile_grid(level.g, np.geomspace(0.1, 0.8, 5)) for level in run.levels[1:]]
    details: dict[str, Any] = {
        "levels": [
            {
                "threshold": level.threshold,
                "probability": math.exp(level.log_probability),
                "acceptance": level.acceptance,
            }
            for level in run.levels
        ],
        "undecided": space.undecided,
        **cdf_fields(run.both_readings, np.unique(np.concatenate([[0.0], *grid])), options.thresholds),
    }
    estimate = run.both_readings(0.0)
    if space.undecided:
        return estimate.result("incomplete", undecided_message(space.undecided, space.evaluations), **details)
    if not estimate.pf:
        reason = (
            f"down to min_pf = {options.min_pf:g}"
            if last.log_probability < math.log(options.min_pf)
            else f"and g falls no further than {last.g.min():.6g}, so nothing leads towards one"
        )
        bound = f"no failure was found {reason}; all that is known is pf < {estimate.interval[1]:.2g}"
        return estimate.result("not_converged", bound, **details)
    level = run.level_of(0.0)
    if level is not first and level.families(level.g <= 0) < _FEWEST_FAMILIES:
        doubt = "the failures descend from too few first samples to trust the interval; raise samples_per_level"
        return estimate.result("not_converged", doubt, **details)
    return estimate.result("converged", **details)


def cost(problem: Problem, options: SubsetOptions) -> Cost:
    """For a pf of 1e-5."""
    levels = math.log(1e-5) / math.log(options.level_probability)
    return Cost(round(options.samples_per_level * (1 + (levels - 1) * (1 - options.level_probability))))


METHOD = Method(SubsetOptions, run, cost)
