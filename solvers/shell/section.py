"""Integration through the thickness, with the seventh parameter condensed out.

The twelve strains of a section are the six of `material.BASIS` at the mid-surface, then their slopes in
zeta. The slope of the thickness strain is not given by the displacements: it is the enhanced assumed strain
of Büchter, Ramm and Roehl, which frees bending of Poisson locking. Its field is bilinear in the element, so
with 2 x 2 points it is independent at each, where it makes its own resultant vanish.
"""

import numpy as np

from solvers.shell.material import BASIS, Material, MaterialPoints

ENHANCED = 8


class Sections:
    """Strains and resultants have twelve rows and a column for each point. Resultants are per unit volume."""

    def __init__(self, material: Material, points: int, layers: int) -> None:
        zeta, weights = np.polynomial.legendre.leggauss(layers)
        self._shape = (6, layers, points)
        self._points = MaterialPoints(material, layers * points)
        # Rows run over the components, then over the layers.
        self._spread = np.hstack([np.kron(BASIS, np.ones((layers, 1))), np.kron(BASIS, zeta[:, None])])
        self._weights = weights / 2
        self._unbalanced = np.zeros(points)
        self._gather = self._spread.T * np.tile(self._weights, 6)

    def move_to(self, strain: np.ndarray) -> np.ndarray:
        """The resultants."""
        nu = self._points.material.nu
        strain = strain.copy()
        strain[ENHANCED] = -nu / (1 - nu) * (strain[6] + strain[7])
        size = abs(strain).max(axis=0)
        column = self._spread[:, ENHANCED]
        # Newton's method, on a convex energy that the bulk modulus keeps close to quadratic.
        for _ in range(50):
            resultants = self._integrate(self._points.move_to(self._at_layers(strain)))
            flow = np.einsum("cl,clp->lp", column.reshape(6, -1)[1:], self._by_layer(self._points.flow))
            stiffness = (self._gather[ENHANCED] * column) @ self._points.moduli.reshape(len(column), -1)
            stiffness -= self._weights @ (self._points.softening.reshape(flow.shape) * flow**2)
            change = resultants[ENHANCED] / stiffness
            if not (abs(change) > 1e-13 * size).any():
                break
            strain[ENHANCED] -= change
        return resultants

    def tangent(self) -> np.ndarray:
        """The condensed tangent, (points, 12, 12). The series that follow use it."""
        _, layers, points = self._shape
        dyads = np.einsum("ir,rj->rij", self._gather, self._spread).reshape(-1, 144)
        full = (self._points.moduli.reshape(len(dyads), points).T @ dyads).reshape(points, 12, 12)
        deviators = self._spread.reshape(6, layers, 12)[1:].swapaxes(0, 1)
        flow = (self._by_layer(self._points.flow).transpose(1, 2, 0) @ deviators).swapaxes(0, 1)
        softening = self._points.softening.reshape(layers, points).T * self._weights
        full -= (flow * softening[..., None]).swapaxes(1, 2) @ flow
        self._pivot = full[:, ENHANCED, ENHANCED].copy()
        ratios = full[:, ENHANCED] / self._pivot[:, None]
        full -= full[:, :, ENHANCED, None] * ratios[:, None]
        self._ratios = np.ascontiguousarray(ratios.T)
        self._condensed = np.ascontiguousarray(full.transpose(1, 2, 0))
        return full

    def respond(self, strain: np.ndarray) -> np.ndarray:
        """The tangent times a change of strain."""
        return np.einsum("ijp,jp->ip", self._condensed, strain)

    def remainder(self, order: int, strain: np.ndarray) -> np.ndarray:
        """Takes the strain's term of this order. Returns the resultants' next, were the strain's zero."""
        strain = strain.copy()
        strain[ENHANCED] = 0
        strain[ENHANCED] = -np.einsum("ip,ip->p", self._ratios, strain)
        if order > 1:
            strain[ENHANCED] -= self._unbalanced / self._pivot
        resultants = self._integrate(self._points.remainder(order, self._at_layers(strain)))
        self._unbalanced = resultants[ENHANCED]
        return resultants - self._ratios * self._unbalanced

    def equivalent_stress(self) -> np.ndarray:
        """Von Mises's stress, the greatest of each section's layers."""
        return self._points.equivalent_stress().reshape(self._shape[1:]).max(axis=0)

    def _at_layers(self, strain: np.ndarray) -> np.ndarray:
        return (self._spread @ strain).reshape(6, -1)

    def _by_layer(self, field: np.ndarray) -> np.ndarray:
        return field.reshape(len(field), *self._shape[1:])

    def _integrate(self, stress: np.ndarray) -> np.ndarray:
        return self._gather @ stress.reshape(len(self._spread), -1)
