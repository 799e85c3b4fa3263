"""The design problem on the surrogates: its local solution, and how sure they are of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from campaign.methods.active_learning import learning
from campaign.methods.active_learning.estimator import MARGIN
from campaign.methods.numerics.differences import differences
from campaign.methods.optimization.optimizers import minimise
from campaign.methods.optimization.program import Program, Solution
from campaign.methods.problem import Array
from campaign.methods.rbdo.options import RbdoOptions
from campaign.methods.rbdo.surrogate import Margin, Surrogates
from campaign.methods.rbdo.tail import Tail, locate, quantile
from campaign.methods.sampling.mixture import LobeMixture

_REMEMBERED = 6  # densities of earlier designs, lest the optimiser walk into a failure mode that it had left
_REFRESHES = 3
_SCEPTICISM = 2.5


@dataclass(frozen=True)
class Standing:
    """One requirement at one design, in units of beta."""

    tail: Tail
    excess: float
    """Over the index that is aimed at. Beyond about one it is an extrapolation."""
    doubt: float
    """The half-width of the margin of uncertainty (Dubourg et al. 2017, Eq. 24)."""

    def need(self, tolerance: float) -> float:
        """Above one, the surrogate is too unsure. Far from its target, a requirement needs only its sign."""
        return self.doubt / max(tolerance, abs(self.excess) / _SCEPTICISM)

    def lessons(self, count: int, generator: np.random.Generator) -> Array:
        """Up to `count` points of standard space that would best remove the doubt."""
        tail, level = self.tail, self.tail.level(self.tail.anchor)

        def predict(u: Array) -> tuple[Array, Array]:
            mean, std = tail.margin.predict(tail.space.at(u, tail.anchor))
            return mean - level, np.maximum(std, tail.blur)  # a margin any thinner would hold no sample

        population = tail.population()
        population = replace(population, mean=population.mean - level, std=np.maximum(population.std, tail.blur))
        u = learning.margin_samples(predict, population, max(200, 3 * count), generator)
        mean, std = predict(u)
        return learning.by_variance_reduction(
            u, lambda u: tail.margin.covariance(tail.space.at(u, tail.anchor)), np.abs(mean) / std, count
        )


@dataclass
class Landscape:
    surrogates: Surrogates
    margins: Sequence[Margin]
    aims: Sequence[float]
    mixtures: list[list[LobeMixture]]
    """For each requirement, densities over its tail at recent designs."""
    options: RbdoOptions
    samples: int
    generator: np.random.Generator

    def descend(self, start: Array, reach: float) -> tuple[Solution, list[Standing]]:
        """The best design within `reach` of the start, with samples drawn anew until they suit it."""
        lower, upper = np.maximum(start - reach, 0), np.minimum(start + reach, 1)
        if not any(self.mixtures):
            self._locate(start)
        tails = self._tails(start)
        for _ in range(_REFRESHES):
            solution = minimise(self._program(tails, lower, upper), start, self.options.optimizer)
            standings = self.assess(solution.point)
            expected = -solution.values[-len(tails) :]
            found = np.array([standing.excess for standing in standings])
            if np.all((np.abs(found - expected) < 0.04 + 0.3 * np.abs(expected)) | (np.minimum(found, expected) > 0.1)):
                break
            start, tails = solution.point, [standing.tail for standing in standings]
        return solution, standings

    def assess(self, point: Array) -> list[Standing]:
        self._locate(point)
        return [_standing(tail) for tail in self._tails(point, doubtful=True)]

    def deterministic(self, points: Array) -> Array:
        return self.surrogates.space.statement.values(points, self.surrogates.at_means)

    def _locate(self, point: Array) -> None:
        for j, earlier in enumerate(self.mixtures):
            self.mixtures[j] = [*self._density(j, point, doubtful=False), *earlier][:_REMEMBERED]

    def _density(self, j: int, point: Array, doubtful: bool) -> list[LobeMixture]:
        space, margin = self.surrogates.space, self.margins[j]

        def g(u: Array) -> Array:
            if not doubtful:
                return margin.mean(space.at(u, point))
            mean, std = margin.predict(space.at(u, point))
            return mean - MARGIN * std

        return locate(g, space.statement.problem.dimension, self.aims[j], self.generator, thorough=not doubtful)

    def _tails(self, point: Array, doubtful: bool = False) -> list[Tail]:
        tails = []
        for j, (margin, aim, mixtures) in enumerate(zip(self.margins, self.aims, self.mixtures, strict=True)):
            parts = [*mixtures[:1], *mixtures, *(self._density(j, point, doubtful) if doubtful else [])]
            tails.append(Tail.draw(self.surrogates.space, margin, aim, point, parts, self.samples, self.generator))
        return tails

    def _program(self, tails: Sequence[Tail], lower: Array, upper: Array) -> Program:
        score = self.options.pf_gradient == "score"

        def values(point: Array) -> Array:
            return np.append(self.deterministic(point[None])[0], [-tail.level(point) / tail.unit for tail in tails])

        def gradients(point: Array) -> Array:
            # Kriging's mean has rounding noise, which a short step would magnify.
            fixed = differences(self.deterministic, point, 1e-3 if self.surrogates.outputs else 1e-7)
            return np.vstack([fixed, *(-tail.gradient(point, score) / tail.unit for tail in tails)])

        return Program(values, gradients, lower, upper, tolerance=1e-5, iterations=30)


def _standing(tail: Tail) -> Standing:
    population, level = tail.population(), tail.level(tail.anchor)
    mean, margin, weights = population.mean, MARGIN * population.std, population.weights
    low, high = (quantile(mean + side * margin, weights, tail.probability) for side in (-1, 1))
    excess = level / tail.unit
    pf = float(np.mean(weights * (mean <= 0)))
    if 0.2 < abs(excess) < 1 and 0 < pf < 1:
        excess = -float(ndtri(pf)) - tail.beta
    # Far from the target, only the side that faces it can change the verdict.
    width = level - low if excess > 0.2 else high - level if excess < -0.2 else (high - low) / 2
    return Standing(tail, excess, max(width, 0.0) / tail.unit)
