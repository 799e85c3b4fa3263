"""A steel tube as a cantilever, in newtons and millimetres."""

from math import pi


def respond(F, E, t, D, L):
    """Is called with the variables and constants that it names, and returns the outputs."""
    inertia = pi / 64 * (D**4 - (D - 2 * t) ** 4)
    return {"stress": F * L * D / (2 * inertia), "deflection": F * L**3 / (3 * E * inertia)}
