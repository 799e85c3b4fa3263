"""Every method on the generated problems: how often it converges, and how often it is then wrong.

With no arguments it runs the reported seeds and rewrites the validation page. To develop, name methods and seeds:
`python -m benchmarks.test_bed form sorm --seeds 0 110 --family kink`.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from itertools import chain

import numpy as np

from benchmarks import figures
from problems.generated import FAMILIES, REPORTED
from problems.trials import trial

METHODS = ("active_kriging", "meta_is", "rbdo", "form", "sorm", "importance_sampling", "subset", "response_surface")
COUNT = 28 * len(FAMILIES)


def trials_of(methods, options, seed):
    trials = [trial(method, seed, **options) for method in methods]
    for each in trials:
        print(json.dumps(asdict(each)), file=sys.stderr, flush=True)
    return trials


def row(name, trials):
    converged = [each for each in trials if each.converged]
    return [
        name,
        len(trials),
        len(converged),
        sum(each.wrong for each in trials),
        f"{sum(each.held for each in converged)} of {len(converged)}",
        f"{sum(each.held for each in trials)} of {len(trials)}",
        f"{np.median([each.calls for each in trials]):.0f}",
        f"{np.median([each.seconds for each in trials]):.1f}",
    ]


def table(trials):
    header = ["Family", "Problems", "Converged", "Wrong", "Held, converged", "Held, all", "Median calls", "CPU s"]
    groups = {family: [each for each in trials if each.family == family] for family in FAMILIES} | {"all": trials}
    return figures.table(header, [row(name, group) for name, group in groups.items() if group])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "END"))
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--options", type=json.loads, default={}, help="of the analysis, as JSON")
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    seeds = range(*given.seeds or (REPORTED, REPORTED + COUNT))
    seeds = [seed for seed in seeds if FAMILIES[seed % len(FAMILIES)] in given.family]
    with ProcessPoolExecutor(given.workers) as pool:
        trials = list(chain.from_iterable(pool.map(partial(trials_of, given.methods, given.options), seeds)))
    for method in given.methods:
        print(method, table([each for each in trials if each.method == method]), sep="\n\n", end="\n\n")


if __name__ == "__main__":
    main()
