"""Calls and errors of `rbdo`, with default options, over several seeds."""

import time

import numpy as np

from benchmarks import figures
from benchmarks.rbdo_problems import FURTHER, PUBLISHED, DesignProblem
from tests.support import analyse

SEEDS, FEWER_SEEDS = range(1, 11), range(1, 5)
MOST_CALLS = dict(zip(PUBLISHED, (40, 40, 40, 80, 100), strict=True))


def measure(name: str, problem: DesignProblem, seeds=FEWER_SEEDS, **options) -> list[object]:
    optimum, rows = problem.optimum(), []
    for seed in seeds:
        began = time.process_time()
        result = analyse(problem.analysis | options, seed=seed, **problem.tables)
        seconds = time.process_time() - began
        miss = np.min(problem.betas(np.array(list(result.design.values()))) - problem.targets)
        excess = result.cost / optimum - 1
        rows.append((result.status == "converged", result.calls, result.verification_calls, excess, miss, seconds))
        print(name, seed, *np.round(rows[-1], 4), result.message or "", flush=True)
    converged, calls, verification, excess, miss, seconds = np.array(rows).T
    return [
        name,
        f"{optimum:.5g}",
        f"{converged.sum():.0f} of {len(rows)}",
        f"{np.median(calls):.0f} / {calls.max():.0f}",
        MOST_CALLS.get(name, "-"),
        f"{np.median(verification):.0f} / {verification.max():.0f}",
        f"{excess.min():+.2%} to {excess.max():+.2%}",
        f"{miss.min():+.3f} to {miss.max():+.3f}",
        f"{np.median(seconds):.0f}",
    ]


def main() -> None:
    header = ["Problem", "Optimal cost", "Converged", "Calls, median / most", "Target", "Verification calls"]
    header += ["Error of cost", "True beta less target", "CPU s"]
    rows = [measure(name, problem, SEEDS) for name, problem in PUBLISHED.items()]
    rows += [measure(name, problem) for name, problem in FURTHER.items()]
    rows.append(measure("Youn and Choi, score function", PUBLISHED["Youn and Choi"], pf_gradient="score"))
    rows.append(measure("short column, SLSQP", PUBLISHED["short column"], optimizer="slsqp"))
    figures.publish(
        "validation",
        "Reliability-based design",
        """Each run has its own seed, and default options unless the row names one. The target is a cost within 0.5%
        of the optimum and beta within 0.05 of its target, in the calls shown. The optimum and the true beta of each
        design come from SciPy and importance sampling on the true limit states, in code that shares nothing with the
        method. With several requirements the beta is that of the one with the least to spare.""",
        figures.table(header, rows),
        """The short column starts where it nearly always fails. Of the problems without a target, the cantilever
        starts so too and has a target for each limit state. The tube is a series system with a Gumbel load, a uniform
        thickness whose mean is designed, and a very safe start. The stepped beam has five parameters, none a mean,
        and its optimum is at no corner. The chain's one limit state is the least of three links, so it has kinks; the
        hull's is the lesser of two modes, in ten variables at beta = 6.""",
    )


if __name__ == "__main__":
    main()
