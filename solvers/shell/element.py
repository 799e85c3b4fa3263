"""The eight-node, seven-parameter shell of Büchter and Ramm, integrated at 2 x 2 points.

The director's change is an unknown vector, not a rotation. So the Green-Lagrange strains are exactly
quadratic in the unknowns at any rotation, which is what the asymptotic numerical method needs.
"""

import numpy as np

from solvers import serendipity
from solvers.shell.material import Material
from solvers.shell.mesh import Mesh
from solvers.shell.products import Bilinear, Series
from solvers.shell.section import Sections

# Five vectors at a point: the slopes of x along two orthonormal tangents, the director, and its two slopes.
X1, X2, D, D1, D2 = range(5)
# Each strain of a section is a sum of their scalar products: (strain, vector, vector, factor).
PRODUCTS = [
    *[(0, X1, X1, 0.5), (1, X2, X2, 0.5), (2, D, D, 0.5), (3, X1, X2, 1), (4, X1, D, 1), (5, X2, D, 1)],
    *[(6, X1, D1, 1), (7, X2, D2, 1), (9, X1, D2, 1), (9, X2, D1, 1), (10, D1, D, 1), (11, D2, D, 1)],
]
TERMS = [(s, 3 * i + c, 3 * j + c, factor) for s, i, j, factor in PRODUCTS for c in range(3)]
STRAIN = Bilinear(TERMS)
# What does work on a change of the five vectors, from the resultants and those vectors.
CONJUGATE = Bilinear([*((i, s, j, f) for s, i, j, f in TERMS), *((j, s, i, f) for s, i, j, f in TERMS)])
HESSIAN = np.zeros((12, 5, 5))
for _strain, _i, _j, _factor in PRODUCTS:
    HESSIAN[_strain, _i, _j] += _factor
    HESSIAN[_strain, _j, _i] += _factor

SHEAR, SHEAR_SLOPE = [4, 5], [10, 11]
# Reduced integration alone lets eight-node elements lock in shear when they are very thin. The shear modulus
# is scaled by h^2 / (h^2 + SHEAR_RELIEF area), which bounds it and tends to 1 as the mesh is refined.
SHEAR_RELIEF = 0.01


class Elements:
    """Internal forces, tangent and series of some elements of a mesh. Fields and forces are flat."""

    def __init__(self, mesh: Mesh, elements: np.ndarray, material: Material, layers: int) -> None:
        places, weights = serendipity.gauss(2)
        shape, gradient = serendipity.shape(places), serendipity.shape_gradient(places)
        nodal = mesh.geometry[mesh.elements[elements]]
        tangents = gradient @ nodal[:, None, :, 0]
        normal = np.cross(tangents[:, :, 0], tangents[:, :, 1])
        half_volume = (normal * (shape @ nodal[:, :, 1])).sum(axis=-1)
        area = np.linalg.norm(normal, axis=-1)
        half_thickness = half_volume / area
        # The metric's Cholesky factor takes the natural slopes to those along orthonormal tangents.
        slopes = np.linalg.solve(np.linalg.cholesky(tangents @ tangents.swapaxes(2, 3)), gradient[None])

        self._weights = np.zeros((len(elements), 4, 5, 16))
        self._weights[:, :, [X1, X2], :8] = self._weights[:, :, [D1, D2], 8:] = slopes
        self._weights[:, :, D, 8:] = shape / half_thickness[..., None]
        self._operator = mesh.operator(elements, self._weights)
        self._transpose = self._operator.T
        self._reference = self._vectors(mesh.geometry.ravel())

        points = area.size
        slenderness = (area @ weights)[:, None] / (2 * half_thickness) ** 2
        self._scale = np.ones((12, points))
        self._scale[SHEAR] = np.sqrt(5 / 6 / (1 + SHEAR_RELIEF * slenderness)).ravel()
        # The shear's slope alone resists hourglass modes of the thickness, so it must stay clear of rounding.
        self._scale[SHEAR_SLOPE] = np.maximum(self._scale[SHEAR], 0.05)
        self._measure = self._scale * (2 * half_volume * weights).ravel()
        self.sections = Sections(material, points, layers)
        self._g, self._resultants = Series(15, points), Series(12, points)

    def move_to(self, field: np.ndarray) -> np.ndarray:
        """The internal forces."""
        change = self._vectors(field)
        g = self._g.terms[0] = self._reference + change
        # Written so, small strains suffer no cancellation.
        strain = STRAIN(self._reference, change) + STRAIN(change, g)
        self._resultants.terms[0] = self._measure * self.sections.move_to(self._scale * strain)
        return self._transpose @ CONJUGATE(self._resultants.terms[0], g).ravel()

    def stiffness(self) -> np.ndarray:
        """(elements, 48, 48), by component and then by the element's 16 vectors."""
        count = len(self._weights)
        weights, g = self._weights.reshape(-1, 5, 16), self._g.terms[0].reshape(5, -1)
        rates = (HESSIAN.reshape(60, 5) @ g).reshape(12, 5, 3, -1).transpose(3, 0, 2, 1)
        B = (rates.reshape(-1, 36, 5) @ weights).reshape(-1, 12, 48)
        moduli = self.sections.tangent() * self._measure.T[:, :, None] * self._scale.T[:, None]
        matrices = B.reshape(count, 48, 48).swapaxes(1, 2) @ (moduli @ B).reshape(count, 48, 48)

        stress = (self._resultants.terms[0].T @ HESSIAN.reshape(12, 25)).reshape(-1, 5, 5)
        geometric = weights.reshape(count, 20, 16).swapaxes(1, 2) @ (stress @ weights).reshape(count, 20, 16)
        for start in (0, 16, 32):
            matrices[:, start : start + 16, start : start + 16] += geometric
        return matrices

    def remainder(self, order: int, field: np.ndarray) -> np.ndarray:
        """Takes the field's term of this order. Returns the forces' next term, were the field's zero."""
        g, resultants = self._g.reserve(order + 1), self._resultants.reserve(order + 1)
        g[order], g[order + 1] = self._vectors(field), 0
        if order == 1:
            resultants[1] = 0
            self._quadratic = np.zeros_like(self._scale)
        linear = self._scale * (STRAIN(g[0], g[order]) + STRAIN(g[order], g[0]))
        resultants[order] += self._measure * self.sections.respond(linear)

        material = self.sections.remainder(order, linear + self._quadratic)
        self._quadratic = self._scale * STRAIN.cauchy(g[1 : order + 1], g[1 : order + 1])
        resultants[order + 1] = self._measure * (material + self.sections.respond(self._quadratic))
        return self._transpose @ CONJUGATE.cauchy(resultants[1 : order + 2], g[: order + 1]).ravel()

    def _vectors(self, field: np.ndarray) -> np.ndarray:
        return (self._operator @ field).reshape(15, -1)
