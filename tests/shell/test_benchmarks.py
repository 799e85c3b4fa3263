"""Published values: Sze, Liu and Lo (2004) and the customary linear set."""

from itertools import takewhile

import numpy as np
import pytest

from problems import shell as cases
from problems.shell_newton import arc_length, distance
from solvers.continuation import Settings, first_instability
from solvers.shell import Material


def test_scordelis_lo_roof():
    assert cases.scordelis_lo(6) == pytest.approx(0.3024, rel=0.005)


def test_pinched_cylinder():
    assert cases.pinched_cylinder(16) == pytest.approx(1.8249e-5, rel=0.015)


@pytest.mark.parametrize("h", [1e-2, 1e-3, 1e-4, 1e-5])
def test_thin_plate_does_not_lock(h):
    assert cases.clamped_plate(4, h) == pytest.approx(0.001265, rel=0.005)


def test_cantilever_at_large_rotation():
    assert cases.cantilever(8) == pytest.approx([1.604, 4.933, 3.286, 6.698], rel=0.003)


def test_hemisphere():
    assert cases.hemisphere(14) == pytest.approx([3.406, 5.902, 4.067, 8.178], rel=0.015)


@pytest.mark.parametrize(("h", "limit", "snaps_back"), [(12.7, 2226, False), (6.35, 586, True)])
def test_hinged_roof_snaps_as_newton_says(h, limit, snaps_back):
    roof = cases.hinged_roof(3, h)
    assert first_instability(roof, Settings(1000)).load == pytest.approx(limit, rel=0.01)
    path, sag, load = cases.roof_path(roof)
    assert ((np.maximum.accumulate(sag) - sag).max() > 1) == snaps_back
    assert (load.min() < -300) == snaps_back
    points = list(takewhile(lambda point: -roof.field(point[0])[0, 0, 0] < 29, arc_length(roof, 5)))
    assert len(points) > 15
    assert max(max(distance(path.steps, *point)) for point in points) < 1e-7


@pytest.mark.parametrize("oval", [0, 1e-12, 1e-9, 1e-6])
def test_long_tube_buckles_at_three_ei_over_r_cubed(oval):
    """A dead pressure would give 4 E I / R^3."""
    assert cases.tube_buckling(8, oval) == pytest.approx(cases.TUBE_PRESSURE, rel=0.002)


@pytest.mark.parametrize("n", [2.5, 4.3, 12.135, 60.7])
def test_follower_pressure_and_fractional_exponent_follow_newtons_path(n):
    tube = cases.tube(6, 0.5, Material(2e5, 0.3, 390, 1.03, n), h=8, layers=4)
    limit = first_instability(tube, Settings(30))
    reach = np.linalg.norm(limit.u)
    points = list(takewhile(lambda point: np.linalg.norm(point[0]) < 1.2 * reach, arc_length(tube, reach / 15)))
    assert max(max(distance(limit.steps, *p)) for p in points if np.linalg.norm(p[0]) < reach) < 1e-6
    assert limit.kind == "limit"
    assert 0.995 * limit.load < max(load for _, load in points) <= limit.load
