"""Panels that the tests and the benchmarks share."""

from math import inf

from solvers.laminate import Laminate

# The means of the paper's Table 2.
PAPER = {"E1": 135e9, "E2": 10.97e9, "G12": 5.77e9, "G13": 5.77e9, "G23": 3.45e9, "nu12": 0.24}
PAPER |= {"P0": 1000.0, "t_ply": 0.002, "a": 1.0, "b": 3.0, "Rs": 50.0, "Rr": inf}
STRENGTHS = {"Xt": 1500e6, "Xc": 1200e6, "Yt": 50e6, "Yc": 250e6, "S12": 70e6}
SUPPORTS = {"S": "simply_supported", "C": "clamped", "F": "free"}


def square(plies, slenderness, **changes):
    """A flat unit square of the material of the paper's Table 1, in units of E2."""
    material = {"E1": 25.0, "E2": 1.0, "G12": 0.5, "G13": 0.5, "G23": 0.2, "nu12": 0.25}
    shape = {"t_ply": 1 / slenderness / plies, "a": 1.0, "b": 1.0, "Rs": inf, "Rr": inf}
    return material | shape | {"P0": 1.0} | changes


def edges(letters):
    """From the initials of the supports of s0, s1, r0 and r1."""
    return {side: SUPPORTS[letter] for side, letter in zip(("s0", "s1", "r0", "r1"), letters, strict=True)}


def laminate(layup, given=(), **options):
    return Laminate(Laminate.Options(layup=layup, **options), given)


def respond(layup, values, **options):
    return laminate(layup, values, **options).evaluate(values)
