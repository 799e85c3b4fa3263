import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from solvers.sparse import analyse
from tests.sparse.contract import CLAUSES, arrow, assert_solves, laplacian


@pytest.mark.parametrize("clause", CLAUSES)
def test_contract(clause):
    clause("scipy")


@settings(max_examples=30)
@given(size=st.integers(1, 40), seed=st.integers(0, 1000))
def test_random_symmetric_matrices(size, seed):
    rng = np.random.default_rng(seed)
    dense = rng.standard_normal((size, size)) * (rng.random((size, size)) < 0.15) + np.diag(rng.standard_normal(size))
    matrix = sparse.csr_array(dense + dense.T)
    factors = analyse(matrix, "symmetric").factorize(matrix.data)
    assert_solves(factors, matrix)
    assert factors.negative_pivots == (np.linalg.eigvalsh(matrix.toarray()) < 0).sum()


def test_the_band_is_used_where_an_order_makes_it_narrow():
    order = np.random.default_rng(0).permutation(900)
    assert analyse(laplacian(30)[order][:, order]).name == "scipy/banded-cholesky"
    assert analyse(arrow(900)).name == "scipy/superlu"


def test_misuse_is_explained():
    matrix = laplacian(3)
    twice = sparse.csr_array(([1.0, 1.0], [0, 0], [0, 2]), shape=(1, 1))
    for words, call in {
        "CSR or CSC": lambda: analyse(matrix.tocoo()),
        "square": lambda: analyse(matrix[:4]),
        "twice": lambda: analyse(twice),
        "one triangle": lambda: analyse(matrix + sparse.eye_array(9, k=5)),
        "backend must be": lambda: analyse(matrix, backend="mumps"),
        "33 entries": lambda: analyse(matrix).factorize(np.ones(5)),
        "real": lambda: analyse(matrix).factorize(1j * matrix.data),
        "9 rows": lambda: analyse(matrix).factorize(matrix.data).solve(np.ones(4)),
        "inertia": lambda: analyse(matrix, "general").factorize(matrix.data).negative_pivots,
    }.items():
        with pytest.raises((TypeError, ValueError), match=words):
            call()


def test_without_petsc_large_systems_stay_with_scipy():
    script = """
import sys, pytest
sys.modules["petsc4py"] = None
from tests.sparse.contract import analyse, laplacian
print(analyse(laplacian(80)).name)
with pytest.raises(ImportError, match="install petsc4py"):
    analyse(laplacian(3), backend="petsc")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120, check=True)
    assert done.stdout.startswith("scipy/")
