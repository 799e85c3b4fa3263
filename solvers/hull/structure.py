"""The finite-element model of a bay: plating, web and flange, welded, supported and loaded.

The axis is z, from 0 to Ls, and the frame stands half-way. Both ends are planes of symmetry.
"""

import math

import numpy as np

from solvers.hull.bay import Bay, Waves
from solvers.hull.options import PROOF_STRAIN, Layout
from solvers.shell import Constraints, Junction, Material, Mesh, Pressure, Shell, Tangent, grid

AXIS = np.array([0.0, 0.0, 1.0])


def steel(bay: Bay, ultimate_strain: float) -> Material:
    """The law whose plastic strain is 0.2% at sigma_y, and `ultimate_strain` at sigma_u."""
    n = math.log(ultimate_strain / PROOF_STRAIN) / math.log(bay.sigma_u / bay.sigma_y)
    return Material(bay.E, bay.nu, bay.sigma_y, PROOF_STRAIN * bay.E / bay.sigma_y, n)


class BayMesh:
    """`part`, `theta` and `across` place each node: across is z, but in the web the depth below the plating."""

    PARTS = ("plating", "web", "flange")

    def __init__(self, bay: Bay, waves: Waves, layout: Layout) -> None:
        self.layout = layout
        self._angles = np.linspace(0, layout.angle, layout.around + 1)
        # The web yields in bending at its root.
        down = np.linspace(0, 1, layout.web + 1)
        self._edges = [
            _about_the_web(bay, bay.Ls, layout.plating),
            bay.hw * (down + 19 * down**3) / 20,
            _about_the_web(bay, bay.wf, layout.flange),
        ]
        grids = [grid(self._angles, edges, closed=layout.sectors == 1) for edges in self._edges]
        counts = [len(coordinates) for coordinates, _ in grids]
        part = np.repeat(np.arange(3), counts)
        theta, across = np.concatenate([coordinates for coordinates, _ in grids]).T
        # Numbering section by section, with the frame amid the plating, gives the tangent a narrow band.
        order = np.lexsort((across, part, (part == 0) * np.sign(across - bay.Ls / 2), theta))
        self.part, self.theta, self.across = part[order], theta[order], across[order]
        elements = np.argsort(order)[np.concatenate([grids[i][1] + sum(counts[:i]) for i in range(3)])]
        self.element_part = self.part[elements[:, 0]]

        in_web = self.part == 1
        z = np.where(in_web, bay.Ls / 2, self.across)
        interframe = np.cos(np.pi * z / bay.Ls) * np.cos(waves.interframe_waves * self.theta)  # Eq. 28
        radius = bay.A_overall * np.cos(waves.overall_waves * self.theta) + np.choose(  # Eq. 27
            self.part,
            [bay.R + bay.A_interframe * interframe, bay.R - bay.e / 2 - self.across, bay.bore + bay.ef / 2],
        )
        outward = np.column_stack([np.cos(self.theta), np.sin(self.theta), np.zeros_like(z)])
        half_thickness = np.array([bay.e, bay.ew, bay.ef])[self.part, None] / 2
        directors = half_thickness * np.where(in_web[:, None], AXIS, outward)
        geometry = np.stack([radius[:, None] * outward + z[:, None] * AXIS, directors], axis=1)

        # The web's edges lie on the plating's inner face and the flange's outer one, so no steel counts twice.
        faces = bay.Ls / 2 + np.array([-bay.ew, bay.ew]) / 2
        root = self._weld(in_web & (self.across == 0), faces, 0, -1.0)
        toe = self._weld(in_web & (self.across == self._edges[1][-1]), faces, 2, 1.0)
        self.junction = Junction(*(np.concatenate(pair) for pair in zip(root, toe, strict=True)))
        self.mesh = self.junction.fit(Mesh(geometry, elements))

    def _weld(self, edge: np.ndarray, faces: np.ndarray, part: int, zeta: float) -> tuple[np.ndarray, ...]:
        nodes = np.flatnonzero(edge)
        station = np.rint(2 * self.theta[nodes, None] / self._angles[1]).astype(int)
        column = np.minimum(station // 2, self.layout.around - 1)
        edges = self._edges[part]
        row = np.array([len(edges) - 2, len(edges) - 1]) // 2  # the middle element, or the middle two
        eta = np.clip(2 * (faces - edges[row]) / np.diff(edges)[row] - 1, -1, 1).round(11)
        hosts = np.searchsorted(self.element_part, part) + column * (len(edges) - 1) + row
        return nodes, hosts, np.stack(np.broadcast_arrays(station - 2 * column - 1, eta, zeta), axis=-1)


def _about_the_web(bay: Bay, width: float, count: int) -> np.ndarray:
    """Element edges across the plating or the flange: shortest by the web, and smooth in the inputs.

    An odd count gives the web's footprint an element of its own, and converges far faster than an even one.
    """
    s = np.linspace(0, 1, count // 2 + 1) if count > 1 else np.ones(1)
    half = (bay.ew + (width - bay.ew) * s * (0.45 + 0.55 * s)) / 2
    half[-1] = width / 2
    return bay.Ls / 2 + np.concatenate([-half[::-1], half] if count % 2 else [-half[:0:-1], [0], half[1:]])


def loaded_shell(bay: Bay, model: BayMesh, material: Material, tangent: Tangent) -> Shell:
    """The load factor is the pressure."""
    mesh, layout = model.mesh, model.layout
    near, far = (np.flatnonzero((model.part == 0) & (model.across == z)) for z in (0, bay.Ls))
    held = Constraints(mesh, model.junction)
    held.symmetry(near, AXIS)
    held.symmetry(far, AXIS, floating=True)
    if layout.sectors > 1:
        held.symmetry(model.theta == 0, (0, 1, 0))
        held.symmetry(model.theta == layout.angle, (-math.sin(layout.angle), math.cos(layout.angle), 0))
    # Rigid motions that the planes leave. The loads balance, so these supports carry nothing.
    if layout.sectors <= 2:
        held.support(near[:1], (1, 0, 0))
    if layout.sectors == 1:
        held.support(near[[0, len(near) // 2]], (0, 1, 0))

    plating = np.flatnonzero(model.element_part == 0)
    lid = Pressure.on_lid(plating[layout.plating - 1 :: layout.plating])
    # The end load is p pi R^2, as in the paper. It follows the end's area from there, as a real bulkhead's
    # would: that changes it by a few parts in a thousand, and makes the tangent symmetric.
    forces = np.zeros_like(mesh.points)
    forces[far[0], 2] = -math.pi * bay.R**2 / layout.sectors - lid.resultant(mesh)[2]
    return Shell(mesh, material, held, forces, [Pressure.on_face(plating), lid], layout.layers, tangent)
