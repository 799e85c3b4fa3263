"""Markov chains on the standard normal distribution restricted to g <= threshold, all advanced as one batch.

The local move is adaptive conditional sampling (see docs/methods/subset.md for its source). The jump is
an independence Metropolis move from a mixture fitted to the seeds: it forgets the past at once, and carries
chains between separate failure regions. Each is used in proportion to how well it has been doing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from campaign.methods.sampling.mixture import Array, LobeMixture
from campaign.methods.sampling.moves import crank_nicolson

LimitState = Callable[[Array], Array]
Indices = NDArray[np.intp]

_BEST_ACCEPTANCE = 0.44  # optimal for a one-dimensional move, and so for the direction that matters
_FEWEST_TO_FIT = 10  # seeds: with fewer, their spread says nothing


@dataclass(frozen=True)
class Tuning:
    scale: float = 0.6
    jump_share: float = 0.5


@dataclass(frozen=True)
class Chains:
    """The states visited, seeds included, a row each."""

    u: Array
    g: Array
    seed: Indices
    """The seed from which each row descends."""
    acceptance: float
    tuning: Tuning


def conditional_samples(
    limit_state: LimitState,
    seeds: Array,
    values: Array,
    threshold: float,
    count: int,
    generator: np.random.Generator,
    *,
    families: Indices | None = None,
    tuning: Tuning | None = None,
) -> Chains:
    """Grows `seeds`, whose g are `values`, into `count` samples of the domain. NaN lies outside it.

    Seeds of one family are related. Half of the families are moved by what was learnt from the other half,
    since a move that was fitted to the very states it moves would not keep their distribution.
    """
    tuning = tuning or Tuning()
    scale, jump_share = tuning.scale, tuning.jump_share
    order = generator.permutation(len(seeds))[:count]
    u, g = seeds[order], values[order]
    odd = np.unique(order if families is None else families[order], return_inverse=True)[1] % 2 == 1
    spreads = np.where(odd[:, None], _spread(u[~odd]), _spread(u[odd]))
    can_jump = min(odd.sum(), (~odd).sum()) >= _FEWEST_TO_FIT
    mixtures = [_fit(u[others], generator) for others in (odd, ~odd)] if can_jump else []
    visited = [(u.copy(), g.copy(), order)]
    jumps, landed, moved = 2.0, 2.0 * jump_share, 0
    for step, done in enumerate(range(len(order), count, len(order)), start=1):
        active = min(len(order), count - done)
        candidates = crank_nicolson(u[:active], np.minimum(scale * spreads[:active], 1.0), generator)
        jumping = generator.random(active) < jump_share * can_jump
        accepted = np.ones(active, dtype=bool)
        for half, mixture in enumerate(mixtures):
            rows = np.flatnonzero(jumping & (odd[:active] == half))
            candidates[rows] = mixture.sample(len(rows), generator)
            here, there = np.split(mixture.log_ratio(np.vstack([u[rows], candidates[rows]])), 2)
            # Tested before g, so that a jump which the densities refuse costs no call.
            accepted[rows] = generator.standard_exponential(len(rows)) > there - here
        tried = np.flatnonzero(accepted)
        if len(tried):
            found = limit_state(candidates[tried])
            accepted[tried] = inside = found <= threshold
            u[tried[inside]], g[tried[inside]] = candidates[tried[inside]], found[inside]
        visited.append((u[:active].copy(), g[:active].copy(), order[:active]))
        moved += int(accepted.sum())
        if not jumping.all():
            scale *= math.exp((accepted[~jumping].mean() - _BEST_ACCEPTANCE) / math.sqrt(step))
            scale = min(scale, 1 / spreads.min())
        if can_jump:
            jumps, landed = jumps + jumping.sum(), landed + accepted[jumping].sum()
            jump_share = float(np.clip(2.5 * landed / jumps - 0.1, 0.05, 0.9))
    all_u, all_g, seed = (np.concatenate(part) for part in zip(*visited, strict=True))
    return Chains(all_u, all_g, seed, moved / max(count - len(order), 1), Tuning(scale, jump_share))


def _fit(u: Array, generator: np.random.Generator) -> LobeMixture:
    return LobeMixture.fit(u[:2000], generator, len(np.unique(u[:2000, 0])))


def _spread(u: Array) -> Array:
    if len(u) < _FEWEST_TO_FIT:
        return np.ones(u.shape[1])
    return np.asarray(np.clip(u.std(axis=0), 1e-6, 1.0))
