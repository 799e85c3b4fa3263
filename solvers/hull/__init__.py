"""Collapse of a ring-stiffened submarine hull, by finite elements and by closed forms."""

from solvers.hull.formula import HullFormula

__all__ = ["HullFormula"]
