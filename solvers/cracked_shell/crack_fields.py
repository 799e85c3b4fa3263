"""Functions of dual reciprocity that come from the crack itself.

The membrane stress is singular at a tip and the deflection has a fold or a step along the crack, which
radial functions follow poorly. Both are known: they are the fields of the crack's opening in an endless
flat sheet. So each nodal opening adds one function, and the radial ones interpolate a smooth remainder.

The potentials are integrals along the crack of derivatives of G = r^6 (log r - 11/6) / (4608 pi), whose
bilaplacian is the g of the kernels. Those up to order 8 are sums of a few harmonics,
r^(6 - n) (a log r + b) times cos or sin of m theta, and the compiled loops integrate the harmonics.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from solvers.compiled import cached, inlined
from solvers.complex_step import Array, length

from .dual import LANES, add_to, log, read, reciprocal, root
from .integrals import at_point, choose_rule, seen_from
from .panel import Panel
from .quadrature import MAX_POINTS
from .reciprocity import ORDERS

_HIGHEST = 8
_PAIRS = [(m, n) for m in range(_HIGHEST + 1) for n in range(m, _HIGHEST + 1, 2)]
HARMONICS = 2 * len(_PAIRS)


def _radial_factors(m: int, n: int) -> tuple[float, float]:
    """(a, b) for p derivatives in z and q in its conjugate: r^2v log r is half the slope of (z conj z)^v in v."""
    falling = math.prod(
        (Polynomial([-k, 1]) for p in ((n - m) // 2, (n + m) // 2) for k in range(p)), start=Polynomial([1])
    )
    return falling(3) / (4608 * math.pi), (falling.deriv()(3) / 2 - 11 / 6 * falling(3)) / (4608 * math.pi)


def _in_harmonics(i: int, j: int) -> Array:
    """The derivative of G, i times in x and j times in y."""
    row = np.zeros((len(_PAIRS), 2))
    for q, factor in enumerate((Polynomial([1, 1]) ** i * Polynomial([1j, -1j]) ** j).coef):
        m = 2 * q - i - j
        row[_PAIRS.index((abs(m), i + j))] += factor.real, -np.sign(m) * factor.imag
    return row.ravel()


_FACTORS = np.array([_radial_factors(m, n) for m, n in _PAIRS])
_DERIVATIVES = {(n - j, j): _in_harmonics(n - j, j) for n in range(_HIGHEST + 1) for j in range(n + 1)}
_PRODUCTS = np.array([[_DERIVATIVES[i + p, j + q] for p, q in ORDERS] for i, j in ORDERS]).transpose(0, 2, 1)
"""By the source's derivative, the harmonic, and the potential's derivative."""


def sources(panel: Panel, plate: bool) -> Array:
    """The operator on G for each crack node and component of its opening, as a row of `ORDERS`.

    The plate's functions are curvature : N of the membrane's opening; the membrane's are w of the plate's.
    """
    mesh, nu = panel.mesh, panel.nu
    nx, ny = mesh.normals[mesh.edge_nodes :].T
    table = np.zeros(
        (len(nx), 2 if plate else 3, len(ORDERS)), dtype=np.result_type(nx, nu, panel.curvatures, panel.lam)
    )
    second, third, fourth = slice(3, 6), slice(6, 10), slice(10, 15)
    if plate:
        kx, ky = panel.curvatures * panel.stiffness_ratio * (1 - nu**2)
        airy = np.array([[0 * nx, -ny, nx], [ny, -nx, 0 * nx]]).transpose(2, 0, 1)
        table[..., fourth] = airy @ (ky * np.eye(3, 5) + kx * np.eye(3, 5, 2))
    else:
        table[:, 0, second] = np.transpose([nx, (1 - nu) * ny, nu * nx])
        table[:, 1, second] = np.transpose([nu * ny, (1 - nu) * nx, ny])
        table[:, 2, third] = -np.transpose([nx, ny, nx, ny])
    if mesh.shape.outline.has_mouth:
        # An opening that stopped short at the mouth would be singular there, where the true field is not.
        mouth, tip = mesh.shape.branches[0][[0, -1]]
        fractions = length(mesh.nodes[mesh.edge_nodes :] - mouth) / length(tip - mouth)
        table = table * np.sin(np.pi / 2 * fractions)[:, None, None] ** 2
    return table


def in_harmonics(operators: Array) -> Array:
    """Replaces the last axis by two: the harmonic, and the potential's derivative."""
    return np.tensordot(operators, _PRODUCTS, 1)


@inlined
def _integrate(elements: Array, e: int, probes: Array, p: int, host: Array, rule: Array, block: Array) -> None:
    """Adds each harmonic's integral against each shape function of one element."""
    own = host[0] == e
    seen, origin = seen_from(elements, e, probes, p, host[1], own)
    for q in range(choose_rule(rule, seen, origin, own, 0.0)):
        dx, dy, _, jacobian, shapes = at_point(seen, origin, rule[q, 0], rule[q, 1])
        rr = dx * dx + dy * dy
        by_rr, log_r = reciprocal(rr), log(root(rr))
        cosine, sine, k = jacobian * rr * rr * rr, 0.0 * rr, 0
        for m in range(_HIGHEST + 1):
            x, y = cosine, sine
            for _ in range(m, _HIGHEST + 1, 2):
                factor = _FACTORS[k, 0] * log_r + _FACTORS[k, 1]
                for node in range(3):
                    add_to(block, node, 2 * k, shapes[node] * (factor * x))
                    add_to(block, node, 2 * k + 1, shapes[node] * (factor * y))
                x, y, k = x * by_rr, y * by_rr, k + 1
            cosine, sine = (cosine * dx - sine * dy) * by_rr, (sine * dx + cosine * dy) * by_rr


@cached
def integrate(elements: Array, probes: Array, hosts: Array) -> Array:
    """By crack node, probe and harmonic. `hosts` has the crack element and the node that each probe lies on."""
    rule, result = np.empty((MAX_POINTS, 2)), np.empty((3 * len(elements), len(probes), HARMONICS))
    block = np.empty((3, HARMONICS))
    for e in range(len(elements)):
        for p in range(len(probes)):
            block[:] = 0.0
            _integrate(elements, e, probes, p, hosts[p], rule, block)
            for node in range(3):
                for k in range(HARMONICS):
                    result[3 * e + node, p, k] = block[node, k]
    return result


@cached
def differentiate(elements: Array, probes: Array, hosts: Array, weights: Array) -> Any:
    """For tables of dual numbers, the same summed with `weights`, which run by node, harmonic and column."""
    rule, result = np.empty((MAX_POINTS, 2)), np.zeros((len(probes), weights.shape[2], LANES))
    block = np.empty((3, HARMONICS, LANES))
    for e in range(len(elements)):
        nodes, harmonics, columns = np.nonzero(weights[3 * e : 3 * e + 3])
        for p in range(len(probes)):
            block[:] = 0.0
            _integrate(elements, e, probes, p, hosts[p], rule, block)
            for k in range(len(nodes)):
                weight = weights[3 * e + nodes[k], harmonics[k], columns[k]]
                add_to(result, p, columns[k], weight * read(block, nodes[k], harmonics[k]))
    return result
