"""Each fundamental and particular solution against its governing equations, and the quadrature."""

import numpy as np
import pytest
from scipy.special import k0, k1

from solvers import compiled
from solvers.cracked_shell import crack_fields, kernels, quadrature, reciprocity
from solvers.cracked_shell.bessel import bessel

NU, LAM, NOTHING, NORMAL = 0.3, 3.0, (0.0, 0.0, 0.0), (0.6, 0.8)
SHEAR = (1 - NU) * LAM**2 / 2
UNITS = [tuple(row) for row in np.eye(3)]


def field(plate, force, jump, normal=NORMAL):
    """The displacements, and the tractions on cuts facing x and y, as functions of position."""

    def moves(x):
        return np.array(kernels.displacement(kernels.radial(*x, NU, LAM, plate), NU, plate, force, jump, normal))

    def stresses(x):
        at = kernels.radial(*x, NU, LAM, plate)
        return np.array([kernels.traction(at, NU, plate, force, jump, normal, n) for n in ((1.0, 0.0), (0.0, 1.0))])

    return moves, stresses


def gradient(f, x, step=1e-5):
    return np.array([(f(x + offset) - f(x - offset)) / (2 * step) for offset in step * np.eye(2)])


def hooke(strain):
    return (1 - NU) * (strain + strain.T) / 2 + NU * np.trace(strain) * np.eye(2)


def test_bessel_functions_match_scipy():
    z = np.geomspace(1e-6, 60, 300)
    found = np.array([bessel(x) for x in z])
    assert found == pytest.approx(np.transpose([k0(z), z * k1(z), 1 - z * k1(z)]), abs=1e-12)


@pytest.mark.parametrize("plate", [False, True])
@pytest.mark.parametrize("x", [np.array([0.2, -0.1]), np.array([-0.7, 1.1])])
def test_kernels_obey_hooke_and_equilibrium(plate, x):
    for load in UNITS[: 2 + plate]:
        for moves, stresses in (field(plate, load, NOTHING), field(plate, NOTHING, load)):
            slopes, here, divergence = gradient(moves, x), stresses(x), np.trace(gradient(stresses, x))
            assert here[:, :2] == pytest.approx(hooke(slopes[:, :2]), abs=1e-6)
            if plate:
                assert here[:, 2] == pytest.approx(SHEAR * (moves(x)[:2] + slopes[:, 2]), abs=1e-6)
                assert divergence == pytest.approx([*here[:, 2], 0], abs=1e-5)
            else:
                assert here[:, 2] == pytest.approx([here[1, 1], here[0, 0]])
                assert divergence[:2] == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize("plate", [False, True])
def test_a_circle_carries_the_unit_load(plate):
    angles, size = np.arange(16) * np.pi / 8, 2 + plate
    normals = np.transpose([np.cos(angles), np.sin(angles)])
    for load in UNITS[:size]:
        tractions = np.array([n @ field(plate, load, NOTHING)[1](0.5 * n) for n in normals])
        if plate:
            tractions[:, :2] -= 0.5 * normals * tractions[:, 2:]
        assert np.pi * tractions.mean(axis=0)[:size] == pytest.approx(-np.array(load[:size]), abs=1e-10)


@pytest.mark.parametrize("plate", [False, True])
def test_the_double_layer_is_the_traction_of_the_reciprocal_load(plate):
    x, size = np.array([0.3, 0.4]), 2 + plate
    layers = np.array([field(plate, NOTHING, load)[0](x)[:size] for load in UNITS[:size]])
    tractions = np.array([(NORMAL @ field(plate, load, NOTHING)[1](-x))[:size] for load in UNITS[:size]])
    assert layers == pytest.approx(-tractions.T)


@pytest.mark.parametrize("function", [0, 2, 4, 6, 7])
def test_particular_solutions_obey_the_shell_equations(function):
    def table(x):
        """Polynomial potentials, a radial one, and the crack's."""
        values = np.zeros((1, 15, 8))
        values[..., :6] = reciprocity.polynomial_potentials(x[None])
        reciprocity.fill_radial_potentials(x[None], np.array([[0.1, -0.2, 0.3]]), values, 6)
        harmonics = crack_fields.integrate(np.array([[0, 0, 0.1, 0, 0, 0, 0.0]]), x[None], np.array([[-1, 1]]))
        values[..., 7] = harmonics[0] @ crack_fields.in_harmonics(np.arange(15.0))
        return values[0, :, function]

    x, (kx, ky) = np.array([0.4, 0.3]), (0.7, -0.2)
    source, slopes = reciprocity.BILAPLACIAN @ table(x), gradient(table, x)
    close = {"rel": 1e-5, "abs": 1e-7}
    moves, stresses = reciprocity.plate_fields(NU, LAM)
    strain, here = slopes @ moves.T, stresses @ table(x)
    assert here[:, :2] == pytest.approx(hooke(strain[:, :2]), **close)
    assert here[:, 2] == pytest.approx(SHEAR * (moves[:2] @ table(x) + strain[:, 2]), **close)
    assert np.einsum("ijk,ik->j", stresses, slopes) == pytest.approx([*here[:, 2], -source], **close)
    moves, stresses = reciprocity.membrane_fields(NU, kx, ky)
    assert stresses @ table(x) == pytest.approx(hooke(slopes @ moves.T + np.diag([kx, ky]) * source), **close)
    assert np.einsum("ijk,ik->j", stresses, slopes) == pytest.approx([0, 0], abs=1e-5)


def rule(gap, origin, own):
    points = np.empty((quadrature.MAX_POINTS, 2))
    return points[: quadrature.fill_rule(points, gap, 1 + 0j, 0j, origin, own, 0.0)].T


@pytest.mark.parametrize("origin", [-2 / 3, 0.0])
def test_singular_integrals(origin):
    (s, weights), before, after = rule(0j, origin, True), 1 + origin, 1 - origin
    assert weights @ s**-2 == pytest.approx(-1 / before - 1 / after, abs=1e-7)
    assert weights @ (1 / s) == pytest.approx(np.log(after / before), abs=1e-8)
    assert weights @ np.log(abs(s)) == pytest.approx(before * np.log(before) + after * np.log(after) - 2, abs=1e-8)


@pytest.mark.parametrize("height", [1e-6, 1e-2, 1, 100])
def test_nearly_singular_integrals(height):
    s, weights = rule(0.3 + 1j * height, 0.0, False)
    exact = np.arctan(0.7 / height) + np.arctan(1.3 / height)
    assert weights @ (height / ((s - 0.3) ** 2 + height**2)) == pytest.approx(exact, rel=1e-8)


def test_loops_compile_with_nowhere_to_cache():
    """Numba finds no cache folder for a function without a file, as for a read-only installation and home."""
    assert compiled.cached(eval("lambda x: 2 * x"))(1.5) == 3
