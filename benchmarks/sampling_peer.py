"""The benchmark problems in OpenTURNS, with its default settings and our formula as a black box."""

import numpy as np
import openturns as ot

from campaign.formula import Formula
from campaign.probability import RandomInputs, Variable
from problems.reliability import Benchmark

ot.Log.Show(ot.Log.NONE)
VERSION = ot.__version__


def _marginal(table: dict) -> ot.Distribution:
    if table["distribution"] == "uniform":
        return ot.Uniform(table["lower"], table["upper"])
    mean, std = table["mean"], table["std"]
    return {
        "normal": lambda: ot.Normal(mean, std),
        "lognormal": lambda: ot.LogNormalMuSigma(mean, std).getDistribution(),
        "gumbel": lambda: ot.GumbelMuSigma(mean, std).getDistribution(),
        "exponential": lambda: ot.Exponential(1 / std, mean - std),
    }[table["distribution"]]()


class Peer:
    def __init__(self, problem: Benchmark) -> None:
        self.calls = 0
        formula = Formula(problem.g)

        def g(rows: ot.Sample) -> np.ndarray:
            x = np.asarray(rows)
            self.calls += len(x)
            return np.reshape(formula(dict(zip(problem.variables, x.T, strict=True))), (-1, 1))

        pairs = [(*entry["between"], entry["pearson"]) for entry in problem.correlation]
        variables = {name: Variable(**table) for name, table in problem.variables.items()}
        factor = RandomInputs(variables, pairs).at({}).cholesky
        marginals = [_marginal(table) for table in problem.variables.values()]
        if factor is None:
            self.distribution = ot.JointDistribution(marginals)
        else:
            matrix = factor @ factor.T
            np.fill_diagonal(matrix, 1)
            self.distribution = ot.JointDistribution(marginals, ot.NormalCopula(ot.CorrelationMatrix(matrix)))
        function = ot.PythonFunction(problem.dimension, 1, func_sample=g)
        response = ot.CompositeRandomVector(function, ot.RandomVector(self.distribution))
        self.event = ot.ThresholdEvent(response, ot.LessOrEqual(), 0.0)

    def form(self, solver: str) -> tuple[float | None, int]:
        """Beta, or None where OpenTURNS raises, and the calls."""
        self.calls = 0
        optimiser = getattr(ot, solver)()
        optimiser.setStartingPoint(self.distribution.getMean())
        try:
            algorithm = ot.FORM(optimiser, self.event)
            algorithm.run()
        except (RuntimeError, TypeError):
            return None, self.calls
        return algorithm.getResult().getGeneralisedReliabilityIndex(), self.calls

    def subset(self, samples: int, seed: int) -> tuple[float, float, int]:
        """pf, the half-length of its 95% interval, and the calls."""
        self.calls = 0
        ot.RandomGenerator.SetSeed(seed)
        algorithm = ot.SubsetSampling(self.event)
        algorithm.setBlockSize(samples // 10)
        algorithm.setMaximumOuterSampling(10)
        algorithm.run()
        result = algorithm.getResult()
        return result.getProbabilityEstimate(), result.getConfidenceLength(0.95) / 2, self.calls
