"""The laminate through its thickness: Eqs. 1 to 5 of Thakur, Chakraborty and Ray (2019), z/R kept in full.

A strain at height z is a matrix times the element's operators applied to the nine fields. Everything
here is analytic in the inputs, so that a complex step differentiates it exactly.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.laminate.element import DR, DS, OPERATORS, SHEAR_DR, SHEAR_DS, TIED_R, TIED_S, VALUE
from solvers.laminate.inputs import Values

FIELDS = ("u", "theta_s", "u_star", "theta_s_star", "v", "theta_r", "v_star", "theta_r_star", "w")
U, V, W = slice(0, 4), slice(4, 8), 8  # U and V hold the coefficients of 1, z, z^2 and z^3 (Eq. 2)
STRESSES = ("sigma1", "sigma2", "tau12", "tau13", "tau23")
LEVELS = 3  # stresses are taken at each ply's bottom, middle and top

# Six points integrate a flat ply exactly, and a curved one to 1e-9 while R > 4 h.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_HEIGHTS = (1 + np.concatenate([_POINTS, np.linspace(-1, 1, LEVELS)])) / 2
_GAUSS, _LEVELS = slice(len(_POINTS)), slice(len(_POINTS), None)
_POWERS = np.arange(4)


def curvature(radius: Any) -> Any:
    return 0.0 if abs(radius) == np.inf else 1 / radius


def ply_stiffness(values: Values) -> NDArray[Any]:
    """Stresses from strains in the ply's own axes, ordered 11, 22, 12, 13, 23."""
    E1, E2, nu12 = values["E1"], values["E2"], values["nu12"]
    k = 1 / (1 - nu12**2 * E2 / E1)
    stiffness = np.diag([k * E1, k * E2, values["G12"], values["G13"], values["G23"]])
    stiffness[0, 1] = stiffness[1, 0] = k * nu12 * E2
    return stiffness


def to_ply_axes(degrees: Sequence[Any]) -> NDArray[Any]:
    """For each ply, the matrix that turns engineering strains (ss, rr, sr, sz, rz) into its own axes."""
    angles = np.array(degrees) * (np.pi / 180)
    c, s = np.cos(angles), np.sin(angles)
    cc, ss, cs = c * c, s * s, c * s
    turn = np.zeros((5, 5, len(angles)), dtype=angles.dtype)
    turn[:3, :3] = [[cc, ss, cs], [ss, cc, -cs], [-2 * cs, 2 * cs, cc - ss]]
    turn[3:, 3:] = [[c, s], [-s, c]]
    return turn.transpose(2, 0, 1)


class Section:
    """Works on the unit square: the sides a and b are folded into the strains and the volume."""

    def __init__(self, values: Values, angles: Sequence[Any], thicknesses: Sequence[Any]) -> None:
        t = np.array(thicknesses)[:, None]
        z = self._z = np.cumsum(t, axis=0) - t.sum() / 2 + t * (_HEIGHTS - 1)
        a, b, ks, kr = values["a"], values["b"], curvature(values["Rs"]), curvature(values["Rr"])
        stretch_s, stretch_r = 1 + z * ks, 1 + z * kr
        self._volume = (stretch_s * stretch_r)[:, _GAUSS] * (t * (a * b / 2 * _WEIGHTS))
        powers = self._powers = z[..., None] ** _POWERS
        slopes = _POWERS * powers[..., _POWERS - 1]
        over_s, over_r = powers / stretch_s[..., None], powers / stretch_r[..., None]

        strain = np.zeros((*z.shape, 5, OPERATORS, len(FIELDS)), dtype=np.result_type(self._volume))
        strain[..., 0, DS, U] = strain[..., 2, DS, V] = over_s / a
        strain[..., 1, DR, V] = strain[..., 2, DR, U] = over_r / b
        strain[..., 0, VALUE, W] = ks / stretch_s
        strain[..., 1, VALUE, W] = kr / stretch_r
        strain[..., 3, TIED_S, U] = slopes - ks * over_s
        strain[..., 4, TIED_R, V] = slopes - kr * over_r
        strain[..., 3, SHEAR_DS, W] = 1 / (a * stretch_s)
        strain[..., 4, SHEAR_DR, W] = 1 / (b * stretch_r)
        self._strain = to_ply_axes(angles)[:, None] @ strain.reshape(*z.shape, 5, -1)
        self._stress = ply_stiffness(values) @ self._strain

    @property
    def levels(self) -> NDArray[Any]:
        """The heights at which `stress` is taken, as (ply, level)."""
        return self._z[:, _LEVELS]

    @property
    def stress(self) -> NDArray[Any]:
        """Stresses in the plies' axes, as (ply, level, stress, operator and field)."""
        return self._stress[:, _LEVELS]

    def rigidity(self) -> NDArray[Any]:
        """Eq. 5, as (operator, field, operator, field)."""
        size = self._strain.shape[-1]
        weighted = self._stress[:, _GAUSS] * self._volume[..., None, None]
        rigidity = self._strain[:, _GAUSS].reshape(-1, size).T @ weighted.reshape(-1, size)
        return rigidity.reshape(OPERATORS, len(FIELDS), OPERATORS, len(FIELDS))

    def inertia(self, density: Any) -> NDArray[Any]:
        """The matrix I of Eq. 8, with every rotary and higher-order term, as (field, field)."""
        powers = self._powers[:, _GAUSS]
        moments = density * np.einsum("pg,pgi,pgj->ij", self._volume, powers, powers)
        inertia = np.zeros((len(FIELDS), len(FIELDS)), dtype=moments.dtype)
        inertia[U, U] = inertia[V, V] = moments
        inertia[W, W] = moments[0, 0]
        return inertia
