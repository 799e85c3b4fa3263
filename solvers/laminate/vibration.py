"""Natural frequencies, by Lanczos iteration in each family of symmetry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from solvers.laminate.assembly import Assembly
from solvers.laminate.element import Array


@dataclass(frozen=True)
class Mode:
    omega: float
    shape: Array  # of unit modal mass
    family: Assembly

    def rate(self, rigidity: Array, inertia: Array) -> float:
        """The derivative of omega, from those of the section: Rayleigh's quotient is stationary."""
        change = self.family.stiffness(rigidity) - self.omega**2 * self.family.mass(inertia)
        return float(self.shape @ self.family.operator(change)(self.shape)) / (2 * self.omega)


def lowest_modes(
    families: Sequence[Assembly], rigidity: Array, inertia: Array, count: int, rigid: int, guess: float
) -> list[Mode]:
    """The lowest `count` modes above the `rigid` ones. `guess` is of the order of the first omega^2."""
    found = []
    for family in families:
        squares, shapes = _eigenpairs(family, rigidity, inertia, count + rigid, guess)
        found += [(square, shape, family) for square, shape in zip(squares, shapes.T, strict=True)]
    found.sort(key=lambda mode: mode[0])
    if len(found) < rigid + count:
        raise ValueError(f"this mesh has fewer than {count} modes: raise elements, or lower modes")
    return [Mode(float(np.sqrt(square)), shape, family) for square, shape, family in found[rigid : rigid + count]]


def _eigenpairs(family: Assembly, rigidity: Array, inertia: Array, count: int, guess: float) -> tuple[Array, Array]:
    """Solves with K + guess M, which a rigid motion leaves positive definite."""
    mass = family.mass(inertia)
    shifted = family.stiffness(rigidity) + guess * mass
    size = family.unknowns.size
    if size <= 4 * count + 20:
        inverses, shapes = eigh(*(family.operator(data)(np.eye(size)) for data in (mass, shifted)))
        inverses, shapes = inverses[-count:], shapes[:, -count:]
        return 1 / inverses - guess, shapes / np.sqrt(inverses)
    factors = family.factors.factorize(shifted)
    # In units of the guess, since ARPACK's test of convergence turns absolute for small numbers.
    inverse = LinearOperator((size, size), matvec=lambda rhs: guess * factors.solve(rhs), dtype=float)
    weight = LinearOperator((size, size), matvec=family.operator(mass), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    squares, shapes = eigsh(inverse, count, weight, sigma=-1.0, OPinv=inverse, v0=start, tol=1e-11)
    return guess * squares, shapes
