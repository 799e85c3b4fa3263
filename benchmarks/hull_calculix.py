"""The bay in CalculiX, as an independent check: a quarter of the hull in 20-node solids."""

import math
import os
import resource
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from pathlib import Path

import numpy as np

ELEMENTS_AROUND, ELEMENTS_TO_FRAME, PLATING_LAYERS, WEB_ELEMENTS = 21, 5, 2, 3
# The step aims at this pressure, and stops where no equilibrium is left.
CEILING = 8.0


def brick_nodes() -> list[np.ndarray]:
    """The nodes of a C3D20 on a 3 x 3 x 3 lattice of (radius, angle, axis)."""
    square = [(0, 0), (2, 0), (2, 2), (0, 2)]
    low, high = (np.array([(*corner, level) for corner in square]) for level in (0, 2))
    middles = [(face + np.roll(face, -1, axis=0)) // 2 for face in (low, high)]
    return [*low, *high, *middles[0], *middles[1], *(low + high) // 2]


def rectangles(v: Mapping[str, float]) -> Iterator[tuple[tuple[float, float], tuple[float, float]]]:
    """The meridional section, as spans of radius and of axial position."""
    inner, middle = v["R"] - v["e"] / 2, v["Ls"] / 2
    crowding = np.sin(np.linspace(0, math.pi / 2.6, ELEMENTS_TO_FRAME + 1))
    half = (middle - v["ew"] / 2) * crowding / crowding[-1]
    layers = np.linspace(inner, inner + v["e"], PLATING_LAYERS + 1)
    yield from product(pairwise(layers), pairwise([*half, *(v["Ls"] - half[::-1])]))
    faces, toe = (middle - v["ew"] / 2, middle + v["ew"] / 2), inner - v["hw"]
    yield from product(pairwise(np.linspace(toe, inner, WEB_ELEMENTS + 1)), [faces])
    yield from product([(toe - v["ef"], toe)], pairwise([middle - v["wf"] / 2, *faces, middle + v["wf"] / 2]))


def deck(v: Mapping[str, float], ceiling: float) -> str:
    numbers: dict[tuple[float, int, float], int] = {}
    bricks, wet = [], []
    for (radii, heights), sector in product(rectangles(v), range(ELEMENTS_AROUND)):
        r, z = np.linspace(*radii, 3).round(5), np.linspace(*heights, 3).round(5)
        places = [(r[i], 2 * sector + j, z[k]) for i, j, k in brick_nodes()]
        bricks.append([numbers.setdefault(place, len(numbers) + 1) for place in places])
        if math.isclose(radii[1], v["R"] + v["e"] / 2):
            wet.append(len(bricks))

    nodes, supports, end = [], [], []
    for (radius, station, height), number in numbers.items():
        angle = station / (2 * ELEMENTS_AROUND) * math.pi / 2
        if radius > v["R"] - v["e"] / 2 - 1e-4:
            radius += v["A_interframe"] * math.cos(math.pi * height / v["Ls"]) * math.cos(14 * angle)
        radius += v["A_overall"] * math.cos(2 * angle)
        nodes.append(f"{number},{radius * math.cos(angle):.6f},{radius * math.sin(angle):.6f},{height:.6f}")
        held = {1: station == 2 * ELEMENTS_AROUND, 2: station == 0, 3: height == 0}
        supports += [f"{number},{axis},{axis}" for axis in held if held[axis]]
        if math.isclose(height, v["Ls"]):
            end.append(number)

    exponent = math.log(0.2 / 0.002) / math.log(v["sigma_u"] / v["sigma_y"])
    law = v["E"], v["nu"], v["sigma_y"], exponent, 0.002 * v["E"] / v["sigma_y"]
    cards = {
        "NODE": nodes,
        "ELEMENT,TYPE=C3D20R,ELSET=BAY": [
            ",".join(map(str, [number, *brick[:10]])) + ",\n" + ",".join(map(str, brick[10:]))
            for number, brick in enumerate(bricks, 1)
        ],
        "BOUNDARY": supports,
        "EQUATION": [f"2\n{node},3,1.,{end[0]},3,-1." for node in end[1:]],
        "MATERIAL,NAME=STEEL": [],
        "DEFORMATION PLASTICITY": [",".join(f"{constant:.8f}" for constant in law)],
        "SOLID SECTION,ELSET=BAY,MATERIAL=STEEL": [],
        "STEP,NLGEOM,INC=200": [],
        "STATIC": ["0.1,1.,5e-5,0.05"],
        "CLOAD": [f"{end[0]},3,{-ceiling * math.pi * v['R'] ** 2 / 4:.3f}"],
        "DLOAD": [f"{number},P4,{ceiling}" for number in wet],
        "END STEP": [],
    }
    return "".join("\n".join([f"*{keyword}", *lines, ""]) for keyword, lines in cards.items())


def collapse(values: Mapping[str, float], ceiling: float = CEILING) -> tuple[float, float]:
    """The last pressure in equilibrium, with 2 and 14 waves, and the CPU seconds that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bay.inp").write_text(deck(values, ceiling))
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        run = subprocess.run(["ccx", "bay"], cwd=folder, env=environment, capture_output=True, text=True)
        increments = [line.split() for line in (folder / "bay.sta").read_text().splitlines()[2:]]
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    # An attempt that did not converge is marked U.
    reached = [float(fields[4]) for fields in increments if not fields[2].endswith("U")]
    if not reached or reached[-1] >= 1:
        raise RuntimeError(f"CalculiX found no collapse below {ceiling}:\n{run.stdout[-1000:]}")
    return ceiling * reached[-1], after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
