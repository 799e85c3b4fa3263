"""Collapse of a ring-stiffened submarine hull, by finite elements and by closed forms."""

from solvers.hull.formula import HullFormula
from solvers.hull.model import Hull

__all__ = ["Hull", "HullFormula"]
