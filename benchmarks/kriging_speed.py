"""Kriging at 850 points in 10 variables: the fit beside OpenTURNS's, and prediction beside bare NumPy."""

import time

import numpy as np
import openturns as ot
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from benchmarks import figures
from surrogates.kriging import Kriging

POINTS, VARIABLES, PREDICTIONS = 850, 10, 100_000


def response(x):
    """Every variable matters, unequally, and some interact."""
    weights = np.linspace(1, 0.2, VARIABLES)
    return np.sin(x * weights).sum(axis=1) + 0.3 * x[:, 0] * x[:, 1] + np.exp(0.1 * x @ weights)


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def fit_openturns(x, y):
    ot.TBB.SetThreadsNumber(1)
    kernel, trend = ot.SquaredExponential([1.0] * VARIABLES), ot.ConstantBasisFactory(VARIABLES).build()
    fitter = ot.GaussianProcessFitter(ot.Sample(x), ot.Sample(y[:, None]), kernel, trend)
    fitter.run()
    return np.array(fitter.getResult().getCovarianceModel().getScale())


def bare_numpy(x, new, scales):
    """A function for the least that a mean and a variance need: correlations, and one triangular solve."""

    def correlations(a, b):
        r = a @ b.T
        r -= 0.5 * (a**2).sum(axis=1)[:, None]
        r -= 0.5 * (b**2).sum(axis=1)
        return np.exp(r, out=r)

    x, new = x / scales, new / scales
    cholesky = np.linalg.cholesky(correlations(x, x) + 1e-8 * np.eye(len(x)))

    def predict():
        for chunk in np.array_split(new, len(new) // 2000):
            r = correlations(chunk, x)
            r @ cholesky[-1]
            white = solve_triangular(cholesky, r.T, lower=True, overwrite_b=True, check_finite=False)
            np.einsum("ij,ij->j", white, white)

    return predict


def main():
    generator = np.random.default_rng(0)
    x, new = generator.standard_normal((POINTS, VARIABLES)), generator.standard_normal((PREDICTIONS, VARIABLES))
    y, test = response(x), new[:5000]
    Kriging.fit(x[:20], y[:20])  # imports the optimiser
    ours, our_time = timed(lambda: Kriging.fit(x, y))
    _, warm_time = timed(lambda: Kriging.fit(x[:-10], y[:-10], start=ours.length_scales))
    scales, their_time = timed(lambda: fit_openturns(x, y))
    theirs = Kriging(x, y, scales)
    floor = bare_numpy(x, new, ours.length_scales)
    bare, full, mean = np.min(
        [[timed(work)[1] for work in (floor, lambda: ours.predict(new), lambda: ours.mean(new))] for _ in range(2)], 0
    )
    fits = [
        (name, f"{seconds:.2f}", f"{model.log_likelihood:.2f}", f"{np.std(model.mean(test) - response(test)):.4f}")
        for name, seconds, model in (("campaign", our_time, ours), (f"OpenTURNS {ot.__version__}", their_time, theirs))
    ]
    figures.publish(
        "performance",
        "Kriging",
        f"""{POINTS} points in {VARIABLES} variables, squared-exponential kernel, constant trend, one thread, default
        optimisers. Both sets of length scales are scored by the same code.""",
        figures.table(["Fit", "CPU s", "Log-likelihood", "Error at new points, r.m.s."], fits),
        f"""The fit is {their_time / our_time:.0f} times faster; the target is 10, to no worse a likelihood. A warm
        start, with ten points changed, takes {warm_time:.2f} s.""",
        figures.table(
            [f"Prediction at {PREDICTIONS:,} points", "CPU s"],
            [
                ("Bare NumPy: correlations and a triangular solve", f"{bare:.2f}"),
                ("Mean and variance", f"{full:.2f}"),
                ("Mean alone", f"{mean:.2f}"),
            ],
        ),
        f"Mean and variance take {full / bare:.2f} times the bare NumPy time; the target is at most 1.3.",
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
