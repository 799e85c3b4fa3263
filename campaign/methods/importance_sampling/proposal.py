"""The density that importance sampling draws from."""

import math
from dataclasses import dataclass, replace

import numpy as np

from campaign.methods.sampling.mixture import Array, LobeMixture, log_sum_exp

_PLAIN_SHARE = 0.05
_WIDE_SHARE = 0.15
_FITTED_SHARE = 0.5
_SAMPLES_PER_UNKNOWN = 8


@dataclass(frozen=True)
class Proposal:
    """Round normal densities, and lobes: those of the tangent half-spaces until there are failures enough to fit."""

    centres: Array
    widths: Array
    shares: Array
    fitted: LobeMixture | None = None

    @classmethod
    def around(cls, points: Array) -> "Proposal":
        """A unit normal on each point. Two at the origin guard against what the points miss: the plain one
        bounds the weights, and a wide one reaches as far as the nearest point in every direction."""
        dimension = points.shape[1]
        distances2 = np.sum(points**2, axis=1)
        likelihood = np.exp((distances2.min() - distances2) / 2)
        shares = 0.75 * likelihood / likelihood.sum() + 0.25 / len(points)
        return cls(
            np.vstack([np.zeros((2, dimension)), points]),
            np.array([1.0, math.sqrt(1 + distances2.min() / dimension), *np.ones(len(points))]),
            np.array([_PLAIN_SHARE, _WIDE_SHARE, *(1 - _PLAIN_SHARE - _WIDE_SHARE) * shares]),
            LobeMixture.beyond(points, shares) if distances2.min() > 0 else None,
        )

    def adapted(self, failures: Array, weights: Array, generator: np.random.Generator) -> "Proposal":
        """To weighted failure samples, if they are worth enough independent ones."""
        worth = weights.sum() ** 2 / (weights @ weights)
        if worth < _SAMPLES_PER_UNKNOWN * (failures.shape[1] + 3):
            return self
        count = min(round(3 * worth), 3000)
        rows = np.searchsorted(np.cumsum(weights[:-1]), weights.sum() * (np.arange(count) + 0.5) / count)
        return replace(self, fitted=LobeMixture.fit(failures[rows], generator, worth))

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Points, and the standard normal density over this one at each."""
        dimension, shares = self.centres.shape[1], self.shares
        if self.fitted is not None:
            guards = shares[:2]
            shares = np.append(guards, shares[2:] * (1 - _FITTED_SHARE / shares[2:].sum()))
            shares = np.append(shares, _FITTED_SHARE)
        source = np.searchsorted(np.cumsum(shares[:-1]), generator.random(count))
        round_one = np.minimum(source, len(self.centres) - 1)
        u = self.centres[round_one] + self.widths[round_one, None] * generator.standard_normal((count, dimension))
        if self.fitted is not None:
            u[source > round_one] = self.fitted.sample(int(np.sum(source > round_one)), generator)
        radii2 = np.einsum("ij,ij->i", u, u)
        offsets2 = radii2 - 2 * self.centres @ u.T + np.sum(self.centres**2, axis=1, keepdims=True)
        ratios = (radii2 - offsets2 / self.widths[:, None] ** 2) / 2 - dimension * np.log(self.widths[:, None])
        if self.fitted is not None:
            ratios = np.vstack([ratios, self.fitted.log_ratio(u)])
        return u, np.exp(-log_sum_exp(ratios + np.log(shares)[:, None]))
