"""The exact solution of the nine-parameter theory for a simply supported cross-ply panel.

It shares no code with the solver. Each harmonic has U ~ cos sin, V ~ sin cos and w ~ sin sin. The strains
are Eqs. 3 and 4 of the paper, written out term by term, in its order of unknowns.
"""

import numpy as np
from scipy.linalg import eigh

u, v, w, ts, tr, us, vs, tss, trs = np.eye(9)


def stiffness(values, angle):
    """Of a ply at 0 or 90 degrees, for the strains ss, rr, sr, sz and rz."""
    compliance = np.diag([1 / values[name] for name in ("E1", "E2", "G12", "G13", "G23")])
    compliance[0, 1] = compliance[1, 0] = -values["nu12"] / values["E1"]
    order = {0: [0, 1, 2, 3, 4], 90: [1, 0, 2, 4, 3]}[angle]
    return np.linalg.inv(compliance)[np.ix_(order, order)]


class Navier:
    def __init__(self, layup, values):
        self.values = values
        self.ks, self.kr = 1 / values["Rs"], 1 / values["Rr"]
        thicknesses = [values.get(f"t_ply_{k + 1}", values.get("t_ply")) for k in range(len(layup))]
        self.faces = np.cumsum([0, *thicknesses]) - sum(thicknesses) / 2
        self.plies = [stiffness(values, angle) for angle in layup]

    def strains(self, m, n, z):
        """Amplitudes as (harmonic, strain, unknown)."""
        p, q = np.pi * m[:, None] / self.values["a"], np.pi * n[:, None] / self.values["b"]
        ks, kr = self.ks, self.kr
        along_s, along_r = u + z * ts + z**2 * us + z**3 * tss, v + z * tr + z**2 * vs + z**3 * trs
        shear_s = ts + p * w - ks * u + 2 * z * us + z**2 * (3 * tss + ks * us) + 2 * z**3 * ks * tss
        shear_r = tr + q * w - kr * v + 2 * z * vs + z**2 * (3 * trs + kr * vs) + 2 * z**3 * kr * trs
        A, B = 1 + z * ks, 1 + z * kr
        normal = [(ks * w - p * along_s) / A, (kr * w - q * along_r) / B]
        return np.stack([*normal, p * along_r / A + q * along_s / B, shear_s / A, shear_r / B], axis=1)

    def matrices(self, m, n):
        """Stiffness, and mass at unit density, of each harmonic."""
        K, M = np.zeros((len(m), 9, 9)), np.zeros((9, 9))
        for Q, low, high in zip(self.plies, self.faces, self.faces[1:], strict=False):
            for x, weight in zip(*np.polynomial.legendre.leggauss(8), strict=True):
                z = (low + high + x * (high - low)) / 2
                volume = weight * (high - low) / 2 * (1 + z * self.ks) * (1 + z * self.kr)
                B = self.strains(m, n, z)
                K += volume * B.transpose(0, 2, 1) @ Q @ B
                N = np.array([u + z * ts + z**2 * us + z**3 * tss, v + z * tr + z**2 * vs + z**3 * trs, w])
                M += volume * N.T @ N
        return K, M

    def solve(self, load="sinusoidal", terms=60):
        odd = np.arange(1, 2 * terms if load == "uniform" else 2, 2)
        self.m, self.n = (each.ravel() for each in np.meshgrid(odd, odd))
        pressure = self.values["P0"] * (16 / np.pi**2 / (self.m * self.n) if load == "uniform" else np.ones(1))
        K, _ = self.matrices(self.m, self.n)
        self.amplitudes = np.linalg.solve(K, np.outer(pressure, w)[..., None])[..., 0]
        return self

    def deflection(self, s=0.5, r=0.5):
        """On the grid of these fractions of a and b."""
        along_s, along_r = np.sin(np.pi * np.outer(s, self.m)), np.sin(np.pi * np.outer(r, self.n))
        return ((along_s * (self.amplitudes @ w)) @ along_r.T).squeeze()[()]

    def stresses(self, ply, z, s, r):
        """ss, rr, sr, sz and rz at one point."""
        amplitudes = self.plies[ply] @ self.strains(self.m, self.n, z) @ self.amplitudes[..., None]
        x, y = np.pi * self.m * s, np.pi * self.n * r
        waves = [np.sin(x) * np.sin(y)] * 2 + [np.cos(x) * np.cos(y), np.cos(x) * np.sin(y), np.sin(x) * np.cos(y)]
        return (amplitudes[..., 0].T * waves).sum(axis=1)

    def frequencies(self, count, waves=16):
        m, n = (each.ravel() for each in np.meshgrid(np.arange(waves), np.arange(waves)))
        K, M = self.matrices(m[1:], n[1:])
        squares = []
        for along_s, along_r, matrix in zip(m[1:], n[1:], K, strict=True):
            moving = u + ts + us + tss if along_s == 0 else v + tr + vs + trs if along_r == 0 else np.ones(9)
            kept = np.ix_(moving > 0, moving > 0)
            squares += list(1 / eigh(M[kept], matrix[kept], eigvals_only=True)[-3:])
        return np.sqrt(np.sort(squares)[:count] / self.values["rho"])
