"""Principal curvatures of the surface at a design point: positive where it bends away from the origin."""

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.descent import DesignPoint
from campaign.methods.form.surface import Array, Surface

LANCZOS_STEPS = 3


def strongest_curvatures(surface: Surface, point: DesignPoint, generator: np.random.Generator) -> tuple[Array, Array]:
    """Estimates of the extreme ones, ascending, and their directions as rows, for a few gradients (Lanczos)."""
    step = max(0.1, 3 * surface.precision.step)
    basis = [point.outward]
    products: list[Array] = []
    direction = generator.standard_normal(surface.dimension)
    for _ in range(min(LANCZOS_STEPS, surface.dimension - 1)):
        direction = direction - (np.array(basis) @ direction) @ np.array(basis)
        if products and not norm(direction) * point.distance > 0.03:
            break
        direction /= norm(direction)
        gradient = surface.linearise(point.u + step * direction)[1][point.component]
        if not 0 < norm(gradient) < np.inf:
            break
        basis.append(direction)
        direction = (point.outward + gradient / norm(gradient)) / step
        products.append(direction)
    if not products:
        return np.empty(0), np.empty((0, surface.dimension))
    return _principal(np.array(products) @ np.transpose(basis[1:]), np.array(basis[1:]))


def all_curvatures(surface: Surface, point: DesignPoint) -> tuple[Array, Array, float]:
    """All of them, ascending, their directions and the slope of g, from one batch. NaN if a run fails."""
    count, component = surface.dimension - 1, point.component
    tangents = np.linalg.svd(point.outward[None])[2][1:]
    if surface.has_gradients:
        step = 0.02
        offsets = step * np.vstack([tangents, -tangents, np.zeros(surface.dimension)])
        gradients = surface.jacobians(point.u + offsets)[:, component]
        slope = float(norm(gradients[-1]))
        hessian = (gradients[:count] - gradients[count:-1]) @ tangents.T / (2 * step)
    else:
        step = 0.5 if surface.precision.central else 0.05
        i, j = np.triu_indices(count, 1)
        offsets = step * np.vstack([point.outward, tangents, tangents[i] + tangents[j]])
        found = surface.values(np.vstack([point.u, point.u + offsets, point.u - offsets]))[:, component]
        ahead, behind = np.split(found[1:], 2)
        slope = float(behind[0] - ahead[0]) / (2 * step)
        second = (ahead + behind - 2 * found[0])[1:] / step**2
        hessian = np.diag(second[:count])
        hessian[i, j] = hessian[j, i] = (second[count:] - second[i] - second[j]) / 2
    if not (np.isfinite(hessian).all() and slope > 0):
        return np.full(count, np.nan), tangents, np.nan
    return *_principal(hessian / slope, tangents), slope


def _principal(matrix: Array, basis: Array) -> tuple[Array, Array]:
    curvatures, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    directions = vectors.T @ basis
    # The sign of an eigenvector depends on the LAPACK, and must not decide the order of later points.
    signs = np.where(directions @ np.sqrt(np.arange(2.0, basis.shape[1] + 2)) < 0, -1.0, 1.0)
    return curvatures, directions * signs[:, None]
