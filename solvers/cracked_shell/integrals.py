"""The boundary integrals: their matrix, and the derivative of its product with a solution.

`elements` has a row for each: the coefficients of x and y in 1, xi and xi^2, then the taper of its shape
functions. `probes` has x, y and the normal of the cut. `kinds` has, for each probe, the element that it lies
on (or -1), its node there, whether it reads tractions, and the matrix row of each reading (or -1).
`material` is [[nu, lam]]. Columns run over displacements, then tractions; in each, by node and component.
"""

from typing import Any

import numpy as np

from solvers.compiled import cached, inlined
from solvers.complex_step import Array

from .dual import LANES, add_to, read, reciprocal, root, value
from .element import NODE
from .kernels import displacement, radial, traction
from .quadrature import MAX_POINTS, fill_rule


@inlined
def seen_from(elements: Array, e: int, probes: Array, p: int, node: int, own: bool) -> Any:
    """The element about an origin: the probe's node on its own element, so that offsets lose no digits."""
    origin = NODE * (node - 1) if own else 0.0
    bx, by, cx, cy = read(elements, e, 2), read(elements, e, 3), read(elements, e, 4), read(elements, e, 5)
    apart = 0.0 if own else 1.0
    gx, gy = read(probes, p, 0) - read(elements, e, 0), read(probes, p, 1) - read(elements, e, 1)
    taper = read(elements, e, 6)
    ends = reciprocal(1.0 - NODE * taper), reciprocal(1.0 + NODE * taper)
    return (apart * gx, apart * gy, bx + 2 * origin * cx, by + 2 * origin * cy, cx, cy, taper, ends), origin


@inlined
def choose_rule(rule: Array, seen: Any, origin: float, own: bool, lam: float) -> int:
    gap, b = complex(value(seen[0]), value(seen[1])), complex(value(seen[2]), value(seen[3]))
    return fill_rule(rule, gap, b, complex(value(seen[4]), value(seen[5])), origin, own, lam)


@inlined
def at_point(seen: Any, origin: float, s: float, weight: float) -> Any:
    """The offset to the probe, the normal times the Jacobian, the Jacobian, and weighted shape functions."""
    gx, gy, bx, by, cx, cy, taper, ends = seen
    nx, ny = by + 2 * s * cy, -2 * s * cx - bx
    t = (origin + s) / NODE
    scale = weight * (1.0 + (origin + s) * taper)
    shapes = 0.5 * t * (t - 1) * scale * ends[0], (1 - t * t) * scale, 0.5 * t * (t + 1) * scale * ends[1]
    return gx - s * (bx + s * cx), gy - s * (by + s * cy), (nx, ny), root(nx * nx + ny * ny), shapes


@cached
def assemble(elements: Array, probes: Array, material: Array, kinds: Array, plate: bool, matrix: Array) -> None:
    """Fills `matrix`, whose product with the boundary values is the integral that each probe reads."""
    nu, lam, size = material[0, 0], material[0, 1], 3 if plate else 2
    rule, block, nothing = np.empty((MAX_POINTS, 2)), np.empty((2, 3, 3, 3)), (0.0, 0.0, 0.0)
    for p in range(len(probes)):
        facing = probes[p, 2], probes[p, 3]
        for e in range(len(elements)):
            own = kinds[p, 0] == e
            seen, origin = seen_from(elements, e, probes, p, kinds[p, 1], own)
            block[:] = 0.0
            for q in range(choose_rule(rule, seen, origin, own, lam)):
                dx, dy, normal, jacobian, shapes = at_point(seen, origin, rule[q, 0], rule[q, 1])
                at = radial(dx, dy, nu, lam, plate)
                for k in range(size):
                    load = 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)
                    if kinds[p, 2]:
                        h = traction(at, nu, plate, nothing, load, normal, facing)
                        g = traction(at, nu, plate, load, nothing, normal, facing)
                    else:
                        h = displacement(at, nu, plate, nothing, load, normal)
                        g = displacement(at, nu, plate, load, nothing, normal)
                    for node in range(3):
                        for i in range(3):
                            block[0, k, node, i] += h[i] * shapes[node]
                            block[1, k, node, i] += g[i] * shapes[node] * jacobian
            for i in range(3):
                row = kinds[p, 3 + i]
                for half in range(2 if row >= 0 else 0):
                    first = (half * len(elements) + e) * 3 * size
                    for node in range(3):
                        for k in range(size):
                            matrix[row, first + node * size + k] = block[half, k, node, i]


@inlined
def _interpolated(nodal: Array, first: int, shapes: Any) -> Any:
    a, b, c = shapes
    return (
        a * nodal[first, 0] + b * nodal[first + 1, 0] + c * nodal[first + 2, 0],
        a * nodal[first, 1] + b * nodal[first + 1, 1] + c * nodal[first + 2, 1],
        a * nodal[first, 2] + b * nodal[first + 1, 2] + c * nodal[first + 2, 2],
    )


@cached
def differentiate(elements: Array, probes: Array, material: Array, kinds: Array, plate: bool, nodal: Array) -> Array:
    """Each probe's three integrals of fixed boundary values, for tables of dual numbers. Builds no matrix.

    `nodal` has three components for each node's displacement, then for each node's traction.
    """
    nu, lam = read(material, 0, 0), read(material, 0, 1)
    rule, result = np.empty((MAX_POINTS, 2)), np.zeros((len(probes), 3, LANES))
    for p in range(len(probes)):
        facing = read(probes, p, 2), read(probes, p, 3)
        for e in range(len(elements)):
            own = kinds[p, 0] == e
            seen, origin = seen_from(elements, e, probes, p, kinds[p, 1], own)
            for q in range(choose_rule(rule, seen, origin, own, value(lam))):
                dx, dy, normal, jacobian, shapes = at_point(seen, origin, rule[q, 0], rule[q, 1])
                at = radial(dx, dy, nu, lam, plate)
                jump = _interpolated(nodal, 3 * e, shapes)
                tx, ty, tz = _interpolated(nodal, 3 * (len(elements) + e), shapes)
                force = tx * jacobian, ty * jacobian, tz * jacobian
                if kinds[p, 2]:
                    x, y, z = traction(at, nu, plate, force, jump, normal, facing)
                else:
                    x, y, z = displacement(at, nu, plate, force, jump, normal)
                add_to(result, p, 0, x)
                add_to(result, p, 1, y)
                add_to(result, p, 2, z)
    return result
