"""The sparse backends on shell-like matrices, against SciPy's `splu` with its defaults."""

import os
import time
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from benchmarks.figures import publish, table
from solvers.laminate.mesh import Mesh, divisions
from solvers.sparse import analyse


def shell_like(count):
    """A positive definite matrix with six unknowns at each node of `count` by `count` eight-node elements."""
    elements = Mesh(*[divisions(count, 0)] * 2).elements
    incidence = sparse.csr_array((np.ones(elements.size), elements.ravel(), np.arange(0, elements.size + 1, 8)))
    nodes = incidence.T @ incidence + sparse.eye_array(incidence.shape[1])
    return sparse.csr_array(sparse.kron(nodes, np.eye(6) + 0.1))


def timed(call, *arguments):
    start = time.process_time()
    return call(*arguments), 1e3 * (time.process_time() - start)


def measure(matrix, kind, backend):
    factors, first = timed(lambda: analyse(matrix, kind, backend).factorize(matrix.data))
    _, again = timed(factors.factorize, matrix.data)
    solution, solve = timed(factors.solve, matrix.sum(axis=1))
    np.testing.assert_allclose(solution, 1)
    return [f"`{factors.name}`", kind, f"{first:.0f}", f"{again:.0f}", f"{solve:.1f}"]


def main():
    os.environ["OMP_NUM_THREADS"] = "1"
    backends = ["scipy", "petsc"] if find_spec("petsc4py") else ["scipy"]
    for backend in backends:
        measure(shell_like(2), "symmetric", backend)  # imports
    rows = []
    with threadpool_limits(1):
        for matrix in map(shell_like, (8, 16, 46)):
            size = f"{matrix.shape[0]:,}"
            for kind in ("positive_definite", "symmetric"):
                rows += [[size, *measure(matrix, kind, backend)] for backend in backends]
            factors, first = timed(splu, matrix.tocsc())
            solve = timed(factors.solve, matrix.sum(axis=1))[1]
            rows.append([size, "`splu`, defaults", "", f"{first:.0f}", f"{first:.0f}", f"{solve:.1f}"])
    publish(
        "performance",
        "Sparse solves",
        """CPU milliseconds on one thread, for a square mesh of eight-node elements with six unknowns a node. The first
        factorisation includes the analysis; each includes the test for singularity.""",
        table(["Unknowns", "Solver", "Kind", "First", "Again", "One solve"], rows),
    )


if __name__ == "__main__":
    main()
