"""The dual boundary integral equations of one half of the shell: its membrane, or its plate.

The field is a particular solution plus a homogeneous one, which Somigliana's identity gives from its
boundary values. The edges carry the displacement equation. On the crack the unknown is the opening, found
from the traction equation on one face; the displacement equation on the other gives the mean of the two
faces. That mean enters no other equation, so it is found afterwards, and only when it is asked for.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.complex_step import Array, left_of

from . import integrals
from .dual import slopes_of
from .factors import Factors
from .panel import Panel
from .reciprocity import membrane_fields, plate_fields

COMPONENTS = {True: slice(0, 3), False: slice(3, 5)}
"""Of the plate and of the membrane, in (phi_x, phi_y, w, u_x, u_y)."""


class Equations:
    """All but the integrals, for a panel that may carry a derivative.

    The unknowns are a displacement, or a traction where that is held, for each node and component; then the
    reactions that keep an unsupported sheet from moving as a rigid body.
    """

    def __init__(self, panel: Panel, plate: bool) -> None:
        self.panel, self.plate, self.size = panel, plate, 3 if plate else 2
        mesh = panel.mesh
        edges, on_edge = mesh.shape.outline.edges, np.repeat(mesh.edges, 3)
        self.count, self.on_edges = self.size * len(mesh.nodes), self.size * mesh.edge_nodes
        self.held = np.zeros(self.count, dtype=bool)
        self.held[: self.on_edges] = mesh.shape.held[on_edge, COMPONENTS[plate]].ravel()
        self.columns = np.arange(self.count) + self.count * self.held
        loads = np.array([edge.load for edge in edges])[on_edge]
        pull = (panel.moment if plate else panel.tension) * loads[:, None] * mesh.normals[: len(loads)]
        self.known = np.zeros(2 * self.count, dtype=pull.dtype)
        self.known[self.count :].reshape(-1, self.size)[: len(pull), :2] = pull
        self.known[self.columns] = 0
        sprung = np.array([plate and edge.support == "elastic" for edge in edges])[on_edge]
        self.sprung, self.spring = 3 * np.flatnonzero(sprung) + 2, panel.edge_stiffness
        reacting = loads != 0 if plate and loads.any() else mesh.shape.loops[on_edge] == 0
        self.modes = self._rigid_modes(reacting)[: 0 if self.held.any() else 3]
        self.constraints = self.modes * np.repeat(mesh.weights, self.size)
        self.fields = plate_fields(panel.nu, panel.lam) if plate else membrane_fields(panel.nu, *panel.curvatures)

    def _rigid_modes(self, reacting: Array) -> Array:
        nodes, where = self.panel.mesh.nodes, np.flatnonzero(reacting)
        modes = np.zeros((3, len(nodes), self.size), dtype=nodes.dtype)
        if self.plate:
            modes[0, where, 2], modes[1:, where, 2] = 1, nodes[where].T
        else:
            modes[0, where, 0], modes[1, where, 1], modes[2, where] = 1, 1, left_of(nodes[where])
        return modes.reshape(3, -1)

    @property
    def tables(self) -> tuple[Array, Array, Array]:
        """The elements, probes and material that the integrals read."""
        panel = self.panel
        normals = np.vstack([panel.mesh.normals, np.tile((1.0, 0.0), (len(panel.centres.points), 1))])
        material = np.array([[panel.nu, panel.lam if self.plate else 0.0]])
        return panel.mesh.elements, np.hstack([panel.points, normals]), material

    def boundary_values(self, unknowns: Array) -> Array:
        values = self.known.astype(np.result_type(self.known, self.modes, self.spring))
        values[self.columns] = unknowns[: self.count]
        values[self.count + self.sprung] -= self.spring * unknowns[self.sprung]
        values[self.count :] += unknowns[self.count :] @ self.modes
        return values

    def particular(self, potentials: Array) -> tuple[Array, Array]:
        """The boundary values and the probes' readings of particular solutions, a column for each.

        They are continuous across the crack, where they add neither an opening nor a net force.
        """
        mesh, (moves, stresses) = self.panel.mesh, self.fields
        nodes, columns = len(mesh.nodes), potentials.shape[2]
        displacements = (moves @ potentials[: mesh.edge_nodes]).reshape(-1, columns)
        tractions = (np.tensordot(mesh.normals, stresses, 1) @ potentials[:nodes]).reshape(-1, columns)
        sampled = moves[2:] if self.plate else stresses[(0, 1), (0, 1)]
        samples = (sampled @ potentials[nodes:]).reshape(-1, columns)
        nothing = np.zeros((self.count - self.on_edges, columns))
        values = np.vstack([displacements, nothing, tractions[: self.on_edges], nothing])
        return values, np.vstack([displacements, tractions[self.on_edges :], samples])

    def split(self, readings: Array, values: Array) -> tuple[Array, Array]:
        """The residuals, and the samples for the other half, by columns."""
        residuals = np.vstack([readings[: self.count], self.constraints @ values[: self.count]])
        residuals[: self.on_edges] -= values[: self.on_edges]
        return residuals, self.sampled(readings[self.count :], values[self.on_edges : self.count])

    def sampled(self, readings: Array, openings: Array) -> Array:
        """What the other half needs: w or curvature : N at the centres, then the crack's opening."""
        kx, ky = self.panel.curvatures * self.panel.stiffness_ratio
        return np.vstack([readings if self.plate else kx * readings[::2] + ky * readings[1::2], openings])


class Sheet:
    """The equations with their integrals, assembled and factorised."""

    def __init__(self, panel: Panel, plate: bool) -> None:
        self.equations = equations = Equations(panel, plate)
        count, on_edges = equations.count, equations.on_edges
        self._read = self._kinds[:, 3:] >= 0
        # A probe on an edge reads half of the field there; one on the crack, the mean of the faces.
        on_edge = (self._kinds[:, 0] >= 0) & (self._kinds[:, 0] < len(panel.mesh.edges))
        self._free_terms = np.repeat(1.0 + on_edge, self._read.sum(axis=1))
        self.integrals = np.empty((len(self._free_terms), 2 * count))
        integrals.assemble(*equations.tables, self._kinds, plate, self.integrals)
        self.integrals *= self._free_terms[:, None]
        size = count + len(equations.modes)
        readings = np.empty((len(self.integrals), size))
        readings[:, :count] = self.integrals[:, :count]
        held = np.flatnonzero(equations.held)
        readings[:, held] = self.integrals[:, count + held]
        readings[:, equations.sprung] -= equations.spring * self.integrals[:, count + equations.sprung]
        readings[:, count:] = self.integrals[:, count:] @ equations.modes.T
        self.sampling = equations.sampled(readings[count:], np.eye(count - on_edges, size, on_edges))
        matrix = np.zeros((size, size))
        matrix[:count], matrix[count:, :count] = readings[:count], equations.constraints
        moving = np.flatnonzero(~equations.held[:on_edges])
        matrix[moving, moving] -= 1
        self.factors = Factors(matrix)

    @cached_property
    def _kinds(self) -> Array:
        panel, size = self.equations.panel, self.equations.size
        kinds, nodes = np.full((len(panel.points), 6), -1, dtype=np.int64), len(panel.mesh.nodes)
        kinds[:, :2] = panel.hosts
        kinds[:nodes, 2], kinds[nodes:, 2] = np.arange(nodes) >= panel.mesh.edge_nodes, size == 2
        read = np.zeros((len(kinds), 3), dtype=bool)
        read[:nodes, :size], read[nodes:] = True, (size == 2, False, True)
        kinds[:, 3:][read] = np.arange(read.sum())
        return kinds

    def respond(self, values: Array, potentials: Array) -> tuple[Array, Array]:
        """The residuals and samples of these boundary values and particular solutions, by columns."""
        particular, readings = self.equations.particular(potentials)
        return self.equations.split(self.integrals @ (values - particular) + readings, values)

    def homogeneous(self, unknowns: Array, potential: Array) -> Array:
        return self.equations.boundary_values(unknowns) - self.equations.particular(potential)[0][:, 0]

    def slopes(self, stepped: Sequence[Equations], homogeneous: Array) -> Array:
        """The derivative of the integrals times these boundary values: a row for each direction."""
        plate, nodal = self.equations.plate, self._nodal(homogeneous)
        changes = slopes_of(
            lambda *tables: integrals.differentiate(*tables, self._kinds, plate, nodal),
            [equations.tables for equations in stepped],
            (len(self._kinds), 3),
        )
        return changes[:, self._read] * self._free_terms

    def crack_means(self, unknowns: Array, potential: Array) -> Array:
        """The mean displacement of the two faces at the crack's nodes, from the displacement equation."""
        equations, mesh = self.equations, self.equations.panel.mesh
        crack, (elements, probes, material) = slice(mesh.edge_nodes, len(mesh.nodes)), equations.tables
        kinds = self._kinds[crack].copy()
        kinds[:, 2], kinds[:, 3 : 3 + equations.size] = 0, kinds[:, 3 : 3 + equations.size] - equations.on_edges
        matrix = np.empty((equations.count - equations.on_edges, 2 * equations.count))
        integrals.assemble(elements, probes[crack], material, kinds, equations.plate, matrix)
        means = (matrix @ self.homogeneous(unknowns, potential)).reshape(len(kinds), -1)
        return means + (equations.fields[0] @ potential[crack])[..., 0]

    def _nodal(self, values: Array) -> Array:
        nodal = np.zeros((len(values) // self.equations.size, 3))
        nodal[:, : self.equations.size] = values.reshape(len(nodal), -1)
        return nodal
