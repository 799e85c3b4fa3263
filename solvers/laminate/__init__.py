"""Deflection, ply stresses and natural frequencies of a doubly curved laminated panel."""

from solvers.laminate.laminate import Laminate

__all__ = ["Laminate"]
