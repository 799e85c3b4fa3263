"""Principal curvatures of the surface at a design point: positive where it bends away from the origin."""

import numpy as np
from numpy.linalg import norm

from campaign.methods.form.design_point import DesignPoint
from campaign.methods.form.surface import Surface
from campaign.methods.problem import Array

_LANCZOS_STEPS = 3  # a gradient each: enough for the extreme curvatures, which weigh most
_STEP = 0.1  # in standard deviations: long beside the error of a gradient, short beside a radius of curvature
_FLAT = 0.03  # curvature times beta that changes pf by under 2%
_INSET = 0.3  # in standard deviations: a stencil this far inside a censored surface keeps clear of it


def usable_centre(point: DesignPoint) -> Array:
    """Where the shape of the surface can be measured: on it, or on a level just inside if it is censored."""
    return point.u - _INSET * (point.kind == "censored") * point.outward


def strongly_curved(surface: Surface, point: DesignPoint, generator: np.random.Generator) -> bool:
    """Whether curvature changes pf by half in Breitung's formula, judged from a few gradients (Lanczos)."""
    step = max(_STEP, 3 * float(np.max(surface.differences.step)))
    basis, products = [point.outward], list[Array]()
    direction = generator.standard_normal(surface.dimension)
    for _ in range(min(_LANCZOS_STEPS, surface.dimension - 1)):
        direction = direction - (np.array(basis) @ direction) @ np.array(basis)
        if products and not norm(direction) * point.distance > _FLAT:
            break
        direction /= norm(direction)
        gradient = surface.linearise((point.component,), usable_centre(point) + step * direction)[1][0]
        if not 0 < norm(gradient) < np.inf:
            break
        basis.append(direction)
        products.append(direction := (point.outward + gradient / norm(gradient)) / step)
    if not products:
        return False
    curvatures = _principal(np.array(products) @ np.transpose(basis[1:]), np.array(basis[1:]))[0]
    terms = np.log(np.maximum(1 + max(point.distance, 1) * curvatures, 1e-9))
    # If the iteration ran out of new directions, the curvatures that are left repeat the weakest.
    left = (surface.dimension - 1 - len(terms)) * (len(terms) < _LANCZOS_STEPS)
    return bool(abs(terms.sum() + left * terms[np.argmin(np.abs(terms))]) / 2 > np.log(1.5))


def all_curvatures(surface: Surface, point: DesignPoint) -> tuple[Array, Array, float]:
    """All of them, ascending, their directions and the slope of g, from one batch. NaN if a run fails."""
    count, component, centre = surface.dimension - 1, point.component, usable_centre(point)
    tangents = np.linalg.svd(point.outward[None])[2][1:]
    if surface.has_gradients:
        step = 0.02
        offsets = step * np.vstack([tangents, -tangents, np.zeros(surface.dimension)])
        gradients = surface.jacobians(centre + offsets)[:, component]
        slope = float(norm(gradients[-1]))
        hessian = (gradients[:count] - gradients[count:-1]) @ tangents.T / (2 * step)
    else:
        # The best step goes as the fourth root of the noise, where that of a gradient goes as the cube root.
        step = max(0.05, 2.5 * float(np.max(surface.differences.step)) ** 0.75)
        i, j = np.triu_indices(count, 1)
        offsets = step * np.vstack([point.outward, tangents, tangents[i] + tangents[j]])
        found = surface.values(np.vstack([centre, centre + offsets, centre - offsets]))[:, component]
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
