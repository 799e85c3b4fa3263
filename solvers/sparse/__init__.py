"""Sparse direct solves: analyse a pattern once, factorise its values, solve many times."""

from solvers.sparse.choice import Backend, analyse
from solvers.sparse.factorization import Factorization, Kind, NotPositiveDefiniteError, SingularMatrixError

__all__ = ["Backend", "Factorization", "Kind", "NotPositiveDefiniteError", "SingularMatrixError", "analyse"]
