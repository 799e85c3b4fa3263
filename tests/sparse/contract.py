"""What every backend must do. PETSc's turn comes in a process of its own: `python -m tests.sparse.contract`."""

import numpy as np
import pytest
from scipy import sparse

from solvers.sparse import NotPositiveDefiniteError, SingularMatrixError, analyse

KINDS = ("positive_definite", "symmetric", "general")


def laplacian(side, shift=0.0):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(line, line) - shift * sparse.eye_array(side**2))


def arrow(size):
    """No order makes its band narrow."""
    matrix = sparse.lil_array(sparse.eye_array(size))
    matrix[0, :] = matrix[:, 0] = 0.01
    matrix[0, 0] = 1
    return matrix.tocsr()


def assert_solves(factors, matrix):
    exact = np.random.default_rng(1).standard_normal((matrix.shape[0], 3))
    assert factors.solve(matrix @ exact) == pytest.approx(exact, abs=1e-8)
    assert factors.solve(matrix @ exact[:, 0]) == pytest.approx(exact[:, 0], abs=1e-8)


def refactorises_on_one_pattern(backend):
    for kind in KINDS:
        for matrix in (laplacian(9), arrow(700)):
            factors = analyse(matrix, kind, backend)
            for scale in (1, 1e-20, 3e15):
                assert_solves(factors.factorize(scale * matrix.data), scale * matrix)
            assert factors.name.startswith(backend)


def takes_values_in_the_callers_order(backend):
    matrix = laplacian(7)
    order = np.random.default_rng(0).permutation(49)
    shuffled = matrix[order][:, order]
    for stored, whole in ((shuffled, shuffled), (sparse.triu(matrix, format="csc"), matrix)):
        for kind in KINDS[:2]:
            assert_solves(analyse(stored, kind, backend).factorize(stored.data), whole)
    lopsided = sparse.csc_array(matrix + sparse.eye_array(49, k=5))
    assert_solves(analyse(lopsided, "general", backend).factorize(lopsided.data), lopsided)


def counts_negative_eigenvalues(backend):
    factors = analyse(laplacian(10), "symmetric", backend)
    for shift in (0, 0.3, 2.9, 3, 7.5):  # at 3, pivots from the diagonal hit an exact zero
        matrix = laplacian(10, shift)
        assert_solves(factors.factorize(matrix.data), matrix)
        assert factors.negative_pivots == (np.linalg.eigvalsh(matrix.toarray()) < 0).sum()


def solves_saddle_points(backend):
    for side in (6, 46):
        constraints = sparse.eye_array(side, side**2) + sparse.eye_array(side, side**2, k=side)
        matrix = sparse.block_array([[None, constraints], [constraints.T, laplacian(side)]], format="csr")
        factors = analyse(matrix, "symmetric", backend).factorize(matrix.data)
        assert_solves(factors, matrix)
        assert factors.negative_pivots == side


def refuses_bad_matrices_and_recovers(backend):
    for good in (laplacian(9), arrow(700)):
        floating = sparse.csr_array(0.37 * (sparse.diags_array(abs(good).sum(axis=1)) - abs(good)))
        for kind in KINDS:
            factors = analyse(good, kind, backend)
            for data in (floating.data, 0 * good.data, np.nan * good.data):
                with pytest.raises(SingularMatrixError):
                    factors.factorize(data)
                with pytest.raises(RuntimeError, match="no factors"):
                    factors.solve(np.ones(good.shape[0]))
                assert_solves(factors.factorize(good.data), good)
        indefinite = sparse.csr_array(good - 0.9 * sparse.eye_array(good.shape[0]))
        with pytest.raises(NotPositiveDefiniteError):
            analyse(good, "positive_definite", backend).factorize(indefinite.data)


def does_not_mistake_units_for_singularity(backend):
    units = sparse.diags_array(10.0 ** np.random.default_rng(0).integers(-8, 8, 81))
    matrix = sparse.csr_array(units @ laplacian(9) @ units)
    for kind in KINDS:
        solution = analyse(matrix, kind, backend).factorize(matrix.data).solve(units @ laplacian(9).sum(axis=1))
        assert units @ solution == pytest.approx(np.ones(81))


CLAUSES = (
    refactorises_on_one_pattern,
    takes_values_in_the_callers_order,
    counts_negative_eigenvalues,
    solves_saddle_points,
    refuses_bad_matrices_and_recovers,
    does_not_mistake_units_for_singularity,
)

if __name__ == "__main__":
    for clause in CLAUSES:
        clause("petsc")
