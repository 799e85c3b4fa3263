"""Meta-IS: the whole method on problems with known answers, and its correction of surrogates that are wrong."""

import sys

import numpy as np
from scipy.special import ndtr

from benchmarks import figures
from benchmarks.active_kriging import survey
from campaign.methods.meta_is.correction import correct
from problems.reliability import OWN, PUBLIC
from problems.running import make_problem

NAMES = ["RP8", "RP25", "RP28", "RP75", "RP107", "four-branch", "oscillator", "plane-1e-9", "wedge"]
BETA, CURVATURE, SEEDS = 6.0, 0.02, range(20)


def truth(u):
    return BETA - u[:, 0] + CURVATURE * u[:, 1] ** 2


SURROGATES = {
    "exact": truth,
    "0.3 too safe": lambda u: truth(u) + 0.3,
    "tilted by 0.1": lambda u: truth(u) + 0.1 * u[:, 2],
    "wrongly curved": lambda u: truth(u) - 0.02 * (u[:, 1:] ** 2).sum(axis=1),
}


def method():
    problems = {**PUBLIC, **OWN}
    figures.publish(
        "validation",
        "Meta-IS",
        """Default options (a c.o.v. of 5%), ten seeds. Calls are those of learning and correction together. "Held"
        counts the runs whose 95% interval holds the true pf; the target is 90%.""",
        *survey({name: problems[name] for name in NAMES}, method="meta_is"),
    )


def correction():
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    pf = weights @ ndtr(-BETA - CURVATURE * nodes**2) / weights.sum()
    tables = {
        "variables": {f"x{i}": {"distribution": "normal", "mean": 0, "std": 1} for i in range(10)},
        "limit_states": {"g": f"{BETA} - x0 + {CURVATURE}*x1**2"},
    }
    rows = []
    for name, mean in SURROGATES.items():
        results = [
            correct(make_problem(seed=seed, **tables), lambda u, mean=mean: (mean(u), np.zeros(len(u))))
            for seed in SEEDS
        ]
        ratios = np.array([result.pf / pf for result in results])
        held = sum(result.pf_interval[0] <= pf <= result.pf_interval[1] for result in results)
        calls = np.median([result.correction_calls for result in results])
        error = ratios.std(ddof=1)
        bias = f"{ratios.mean():.3f} ± {error / len(SEEDS) ** 0.5:.3f}"
        rows.append([name, f"{calls:g}", bias, f"{error:.1%}", f"{held}/{len(SEEDS)}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    figures.publish(
        "validation",
        "Meta-IS: correcting a wrong surrogate",
        f"""Beta = 6 in ten variables, to a c.o.v. of 5%, {len(SEEDS)} seeds. Every surrogate claims to have no error
        at all. This is the check that `rbdo` makes of its final design.""",
        figures.table(["Surrogate", "Median calls", "Mean of pf / true pf", "Scatter", "Held"], rows),
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (method, correction)}
    for name in sys.argv[1:] or parts:
        parts[name]()
