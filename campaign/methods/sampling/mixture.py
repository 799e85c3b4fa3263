"""A density in standard space that imitates a failure domain, in any dimension, from samples of it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from campaign.methods.sampling.space_filling import farthest

Array = NDArray[np.float64]

_WIDE_SHARE = 0.08  # a defensive part: it bounds the weights where no lobe reaches, at little cost in variance
_MOST_LOBES = 10  # each adds to the cost of every weight
_SAMPLES_PER_UNKNOWN = 12  # with fewer, a lobe fits the samples' scatter
_PARALLEL = math.sqrt(0.002)  # unit vectors this close, at 2.6 degrees, share a lobe


def log_sum_exp(terms: Array) -> Array:
    """Down the columns."""
    largest = terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(np.maximum(terms - largest, -100)).sum(axis=0)))


@dataclass(frozen=True)
class LobeMixture:
    """Lobes that point away from the origin, and one wide normal around it for what they miss.

    Along its axis a lobe is a Gumbel distribution, which like a normal tail starts sharply and decays
    exponentially. Across, it is normal. So it has only dimension + 3 unknowns.
    """

    shares: Array
    axes: Array
    modes: Array
    lengths: Array
    widths: Array
    wide: float

    @classmethod
    def fit(cls, u: Array, generator: np.random.Generator, independent: float | None = None) -> "LobeMixture":
        """To rows that are worth `independent` independent ones: all of them by default."""
        count, dimension = u.shape
        worth = count if independent is None else independent
        lobes = int(np.clip(worth // (_SAMPLES_PER_UNKNOWN * (dimension + 1)), 1, _MOST_LOBES))
        radii2 = np.einsum("ij,ij->i", u, u)
        labels = _cluster_directions(u / np.sqrt(radii2 + 1e-300)[:, None], lobes, generator)
        members = (labels == np.unique(labels)[:, None]).astype(float)
        sizes = members.sum(axis=1)
        axes = members @ u + 1e-100
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        along = axes @ u.T
        centres = (members * along).sum(axis=1) / sizes
        # Two imagined samples of ordinary spread keep a lobe of few, or repeated, rows from collapsing.
        spreads = ((members * (along - centres[:, None]) ** 2).sum(axis=1) + 0.2) / (sizes + 2)
        across = (members * (radii2 - along**2)).sum(axis=1) / max(dimension - 1, 1)
        lengths = np.sqrt(6 * spreads) / math.pi
        widths = np.sqrt((across + 0.5) / (sizes + 2)) * (1 + 0.2 / dimension)
        wide = math.sqrt(max(radii2.mean() / dimension, 0.01))
        return cls(sizes / count, axes, centres - np.euler_gamma * lengths, lengths, widths, wide)

    @classmethod
    def beyond(cls, points: Array, shares: Array) -> "LobeMixture":
        """For the half-spaces whose nearest points these are, from the moments of a normal tail."""
        distances = np.linalg.norm(points, axis=1)
        centres = math.sqrt(2 / math.pi) / special.erfcx(distances / math.sqrt(2))
        lengths = np.sqrt(6 * (1 - centres * (centres - distances))) / math.pi
        wide = math.sqrt(1 + distances.min() ** 2 / points.shape[1])
        modes = centres - np.euler_gamma * lengths
        return cls(shares, points / distances[:, None], modes, lengths, np.ones(len(points)), wide)

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        lobe = np.searchsorted(np.cumsum(self.shares[:-1]), generator.random(count))
        noise = generator.standard_normal((count, self.axes.shape[1]))
        axes = self.axes[lobe]
        u = noise * self.widths[lobe, None]
        along = self.modes[lobe] + self.lengths[lobe] * generator.gumbel(size=count)
        u += (along - np.einsum("ij,ij->i", u, axes))[:, None] * axes
        wide = generator.random(count) < _WIDE_SHARE
        u[wide] = self.wide * noise[wide]
        return u

    def log_ratio(self, u: Array) -> Array:
        """The logarithm of this density over the standard normal one."""
        dimension = u.shape[1]
        radii2 = np.einsum("ij,ij->i", u, u)
        along = self.axes @ u.T
        reduced = np.maximum((along - self.modes[:, None]) / self.lengths[:, None], -30)
        heights = (1 - _WIDE_SHARE) * self.shares * math.sqrt(2 * math.pi) / self.lengths
        terms = np.empty((len(self.shares) + 1, len(u)))
        terms[1:] = (np.log(heights) - (dimension - 1) * np.log(self.widths))[:, None]
        terms[1:] -= reduced + np.exp(-reduced) + (radii2 - along**2) / (2 * self.widths[:, None] ** 2)
        terms[0] = math.log(_WIDE_SHARE) - dimension * math.log(self.wide) - radii2 / (2 * self.wide**2)
        return log_sum_exp(terms) + radii2 / 2


def _cluster_directions(directions: Array, count: int, generator: np.random.Generator) -> NDArray[np.intp]:
    """Spherical k-means, started from directions far apart so that a small region gets its own."""
    first = directions[[generator.integers(len(directions))]]
    centres = np.vstack([first, directions[farthest(directions, first, count - 1, _PARALLEL)]])
    labels = np.argmax(directions @ centres.T, axis=1)
    for _ in range(4 if len(centres) > 1 else 0):
        sums = (labels == np.arange(len(centres))[:, None]) @ directions
        sums /= np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300
        labels = np.argmax(directions @ sums.T, axis=1)
    return labels
