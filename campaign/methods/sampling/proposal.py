"""The density that importance sampling draws from: a mixture of any densities in standard space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from campaign.methods.sampling.mixture import Array, log_sum_exp


class Density(Protocol):
    def sample(self, count: int, generator: np.random.Generator) -> Array: ...

    def log_ratio(self, u: Array) -> Array:
        """The logarithm of this density over the standard normal one."""


@dataclass(frozen=True)
class Normal:
    """Independent normal coordinates of one standard deviation."""

    centre: Array
    width: float = 1.0

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        return self.centre + self.width * generator.standard_normal((count, len(self.centre)))

    def log_ratio(self, u: Array) -> Array:
        offsets = (u - self.centre) / self.width
        squares = np.einsum("ij,ij->i", u, u) - np.einsum("ij,ij->i", offsets, offsets)
        return np.asarray(squares / 2 - len(self.centre) * math.log(self.width))


@dataclass(frozen=True)
class Proposal:
    parts: Sequence[Density]
    shares: Array | None = None
    """In any scale. By default the parts are equal."""

    def draw(self, count: int, generator: np.random.Generator) -> tuple[Array, Array]:
        """Independent points, ordered by part, and the standard normal density over this one at each."""
        # A part that is listed again is evaluated once.
        parts, given = {id(part): part for part in self.parts}, dict.fromkeys(map(id, self.parts), 0.0)
        for part, share in zip(
            self.parts, np.ones(len(self.parts)) if self.shares is None else self.shares, strict=True
        ):
            given[id(part)] += share
        shares = np.array(list(given.values())) / sum(given.values())
        sizes = generator.multinomial(count, shares)
        u = np.vstack([part.sample(size, generator) for part, size in zip(parts.values(), sizes, strict=True)])
        ratios = log_sum_exp(np.array([part.log_ratio(u) for part in parts.values()]) + np.log(shares)[:, None])
        return u, np.exp(np.minimum(-ratios, 300))  # a bound under overflow, which no sample comes near
