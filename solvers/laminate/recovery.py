"""From nodal values to the largest deflection, and to strains anywhere on the grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solvers.laminate.element import OPERATORS, Array, operator_scales, operators
from solvers.laminate.mesh import Mesh
from solvers.laminate.unknowns import Symmetry, modelled_elements
from solvers.serendipity import gauss, shape

# Where each element is searched for the largest deflection: a sine's peak is missed by 0.01% at most.
_SEARCH = shape(np.stack(np.meshgrid(*[np.linspace(-1, 1, 13)] * 2), axis=-1).reshape(-1, 2))


def _interpolation(known: Array, wanted: Array) -> Array:
    """The matrix of Lagrange's cubics through the four known points nearest to each wanted one."""
    near = np.clip(np.searchsorted(known, wanted) - 2, 0, len(known) - 4)[:, None] + np.arange(4)
    offsets = known[near] - wanted[:, None]
    powers = (offsets / np.ptp(offsets, axis=1, keepdims=True))[..., None] ** np.arange(4)
    matrix = np.zeros((len(wanted), len(known)))
    np.put_along_axis(matrix, near, np.linalg.inv(powers)[:, 0], axis=1)
    return matrix


class Recovery:
    """Strains are most accurate at the 2 x 2 Gauss points. Those form a grid, which cubics interpolate."""

    def __init__(self, mesh: Mesh, used: tuple[Symmetry, ...]) -> None:
        self._elements = mesh.elements[modelled_elements(mesh, used)]
        points, _ = gauss(2)
        weights = operator_scales(mesh.sizes)[:, :, None, None] * operators(points)
        i, j = (2 * mesh.cells[:, None] + (points > 0)).transpose(2, 0, 1)
        rows = (i * 2 * mesh.counts[1] + j)[:, None, :, None] * OPERATORS + np.arange(OPERATORS)[:, None, None]
        rows, columns = np.broadcast_arrays(rows, mesh.elements[:, None, None, :])
        self._at_gauss_points = sparse.csr_array((weights.ravel(), (rows.ravel(), columns.ravel())))
        halved = [symmetry.axes[0] for symmetry in used]
        self._along = []
        for axis, line in enumerate(mesh.lines):
            known = line[1::2, None] + np.diff(line[::2])[:, None] / 2 * points[:2, 0]
            wanted = line[: mesh.counts[axis] + 1] if axis in halved else line
            self._along.append(_interpolation(known.ravel(), wanted))

    def strains(self, nodal: NDArray[Any]) -> NDArray[Any]:
        """Each operator on each field, on the modelled part of the grid, as (s, r, operator and field)."""
        along_s, along_r = self._along
        sampled = (self._at_gauss_points @ nodal).reshape(along_s.shape[1], -1)
        return along_r @ (along_s @ sampled).reshape(len(along_s), along_r.shape[1], -1)

    def deflections(self, w: NDArray[Any]) -> NDArray[Any]:
        """The deflection at closely spaced points of the modelled part."""
        return (w[self._elements] @ _SEARCH.T).ravel()
