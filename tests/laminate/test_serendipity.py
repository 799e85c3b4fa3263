import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.serendipity import NODES, gauss, shape, shape_gradient


@given(st.floats(-1, 1), st.floats(-1, 1))
def test_the_elements_polynomials_are_reproduced(x, y):
    xi, eta = NODES.T
    nodal = 1 + xi**2 * eta - 2 * xi * eta**2 + eta**2
    assert shape([x, y]) @ nodal == pytest.approx(1 + x**2 * y - 2 * x * y**2 + y**2)
    assert shape_gradient([x, y]) @ nodal == pytest.approx([2 * x * y - 2 * y**2, x**2 - 4 * x * y + 2 * y])


def test_each_function_belongs_to_one_node():
    assert np.array_equal(shape(NODES), np.eye(8))


def test_a_rule_may_differ_in_order_between_the_axes():
    points, weights = gauss(2, 3)
    assert weights @ (points[:, 0] ** 2 * points[:, 1] ** 4) == pytest.approx(2 / 3 * 2 / 5)
