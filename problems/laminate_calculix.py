"""The same panel in CalculiX: twenty-node bricks, one through each ply, on a cylinder round the Z axis."""

import subprocess
from itertools import product
from pathlib import Path

import numpy as np

from solvers.laminate.mesh import Mesh
from solvers.serendipity import NODES, gauss, shape

RADIAL, ALONG_S, ALONG_R = 1, 2, 3
# C3D20's nodes, as steps on a grid that includes the mid-sides.
BRICK = [(*NODES[node], level) for nodes in (range(4), range(4, 8)) for level in (-1, 1) for node in nodes]
BRICK = np.array([*BRICK, *((*corner, 0) for corner in NODES[:4])], dtype=int)


def _row(*items):
    return ", ".join(f"{item:.12e}" if isinstance(item, float) else str(item) for item in items)


def deck(layup, values, along_s, along_r, load="sinusoidal", support="simply_supported"):
    """The input text, and the loaded mid-surface's nodes with their places as fractions of a and b.

    The plies must be even in number. Divisions that stop at 0.5 model a quarter.
    """
    mesh, plies, radius = Mesh(along_s, along_r), len(layup), values["Rs"]
    numbers = 1 + np.arange(mesh.grid.size * (2 * plies + 1)).reshape(*mesh.grid.shape, -1)
    lines, used = [], set()
    for (i, j), (ply, angle) in product(mesh.cells, enumerate(np.radians(layup))):
        nodes = numbers[tuple((2 * np.array([i, j, ply]) + 1 + BRICK).T)]
        used.update(nodes)
        lines += [f"*ELEMENT, TYPE=C3D20R, ELSET=E{i}P{ply}", _row(nodes[0], *nodes[:15]) + ",", _row(*nodes[15:])]
        if j == mesh.counts[1] - 1:
            turn = mesh.lines[0][2 * i + 1] * values["a"] / radius
            s, r = np.array([-np.sin(turn), np.cos(turn), 0]), np.array([0, 0, 1.0])
            axes = _row(*(np.cos(angle) * s + np.sin(angle) * r), *(np.cos(angle) * r - np.sin(angle) * s))
            lines += [f"*ORIENTATION, NAME=O{i}P{ply}", axes]
            lines += [f"*SOLID SECTION, ELSET=E{i}P{ply}, MATERIAL=PLY, ORIENTATION=O{i}P{ply}"]
    points = ["*NODE, NSET=ALL"]
    for (i, j, k), number in np.ndenumerate(numbers):
        if number in used:
            distance, turn = radius + (k - plies) * values["t_ply"] / 2, mesh.lines[0][i] * values["a"] / radius
            points += [_row(number, distance * np.cos(turn), distance * np.sin(turn), mesh.lines[1][j] * values["b"])]
    E1, E2, nu12, G12, G13, G23 = (float(values[name]) for name in ("E1", "E2", "nu12", "G12", "G13", "G23"))
    lines += ["*MATERIAL, NAME=PLY", "*ELASTIC, TYPE=ENGINEERING CONSTANTS"]
    lines += [_row(E1, E2, E2, nu12, nu12, 0.25, G12, G13), _row(G23)]
    lines += ["*TRANSFORM, NSET=ALL, TYPE=C", "0, 0, 0, 0, 0, 1", "*BOUNDARY"]
    held = set()
    for axis, (normal, tangent) in enumerate(((ALONG_S, ALONG_R), (ALONG_R, ALONG_S))):
        for end in (0, -1):
            directions = (RADIAL, tangent, normal) if support == "clamped" else (RADIAL, tangent)
            mirror = end == -1 and mesh.lines[axis][-1] == 0.5
            held |= set(product(used & set(numbers.take(end, axis).flat), (normal,) if mirror else directions))
    lines += [_row(node, direction, direction) for node, direction in sorted(held)]
    middle = numbers[mesh.places[:, 0], mesh.places[:, 1], plies]
    lines += ["*NSET, NSET=MIDDLE", *map(str, middle), "*STEP", "*STATIC", "*CLOAD"]
    lines += [_row(node, RADIAL, force) for node, force in zip(middle, _forces(mesh, values, load), strict=True)]
    lines += ["*NODE PRINT, NSET=MIDDLE", "U", "*END STEP", ""]
    return "\n".join(points + lines), dict(zip(middle, map(tuple, mesh.points), strict=True))


def _forces(mesh, values, load):
    forces = np.zeros(len(mesh.points))
    for nodes, size in zip(mesh.elements, mesh.sizes, strict=True):
        for point, weight in zip(*gauss(4), strict=True):
            wave = np.sin(np.pi * shape(point) @ mesh.points[nodes]).prod() if load == "sinusoidal" else 1
            forces[nodes] += shape(point) * wave * weight * size.prod() / 4
    return forces * values["P0"] * values["a"] * values["b"]


def deflections(folder, *panel, **options):
    """Runs CalculiX on a `deck`. Gives w by place on the mid-surface."""
    text, places = deck(*panel, **options)
    Path(folder, "panel.inp").write_text(text)
    done = subprocess.run(["ccx", "panel"], cwd=folder, capture_output=True, text=True, timeout=600)
    assert "Job finished" in done.stdout, done.stdout
    rows = [line.split() for line in Path(folder, "panel.dat").read_text().splitlines()]
    return {tuple(np.round(places[int(row[0])], 9)): float(row[1]) for row in rows if row and row[0].isdigit()}
