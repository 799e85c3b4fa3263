"""Small polynomial systems whose paths are known in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial

from solvers.continuation import ContinuationError, Path, Settings, first_instability


class Algebraic:
    """`residual(u, load)` must work on numbers and on polynomials."""

    def __init__(self, residual, size):
        self.residual, self.size, self.factorizations = residual, size, 0

    def term(self, order, u_terms, load_terms):
        series = self.residual([Polynomial(c) for c in np.transpose(u_terms)], Polynomial(load_terms))
        return np.array([np.append(r.coef, np.zeros(order + 1))[order] for r in series])

    def move_to(self, u, load):
        self.us, self.loads = [u], [load]
        return np.array(self.residual(u, load))

    def load_vector(self):
        return -self.term(1, self.us[:1], [self.loads[0], 1])

    def factorize(self):
        self.factorizations += 1
        self.tangent = np.array([self.term(1, [self.us[0], e], self.loads[:1]) for e in np.eye(self.size)])
        return bool(np.linalg.eigvalsh(self.tangent).min() > 0)

    def solve(self, right):
        return np.linalg.solve(self.tangent, right)

    def remainder(self, order, u, load):
        self.us[order:], self.loads[order:] = [u], [load]
        return self.term(order + 1, self.us, self.loads)


def truss(force=1.0, length=1.0):
    """Von Mises's truss: the load peaks at 2 / sqrt(27), reverses, and rises again."""
    return Algebraic(lambda u, load: [force * (x := u[0] / length) * (x - 1) * (x - 2) - load], 1)


def column(imperfection, stiffening=-1.0, softening=0.0):
    """Shortens by u0 and sways by u1, at a load of 1. `stiffening` decides whether the sway is stable."""

    def residual(u, load):
        axial = u[0] - softening * u[0] ** 2 - load
        return [axial, (1 - load) * u[1] + stiffening * u[1] ** 3 - imperfection * load]

    return Algebraic(residual, 2)


@given(st.integers(-9, 9), st.integers(-6, 6), st.floats(0.1, 10))
def test_limit_load_in_any_units(force, length, guess):
    found = first_instability(truss(10.0**force, 10.0**length), Settings(guess * 10.0**force, order=12))
    assert found.kind == "limit"
    assert found.load == pytest.approx(10.0**force * 2 / math.sqrt(27), rel=1e-9)
    assert found.u[0] == pytest.approx(10.0**length * (1 - 1 / math.sqrt(3)), rel=1e-5)


def test_passes_both_limit_points_with_one_factorisation_a_step():
    problem = truss()
    path = Path(problem, Settings(1.0))
    while path.u[0] < 2.5:
        path.advance()
    turns = [step.load(a) for step in path.steps for a in step.turning_points()]
    assert turns == pytest.approx([2 / math.sqrt(27), -2 / math.sqrt(27)], abs=1e-7)
    assert problem.factorizations == len(path.steps)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_step_length_spends_the_tolerance(tolerance):
    problem = truss()
    path = Path(problem, Settings(10.0, order=20, tolerance=tolerance))
    path.advance()
    assert 0.05 < abs(problem.move_to(path.u, path.load)[0]) / (tolerance * path.load) < 10


@pytest.mark.parametrize("settings", [Settings(1.3), Settings(0.7, order=12, tolerance=1e-3)])
@pytest.mark.parametrize("imperfection", [0, 1e-14, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2])
def test_koiters_law_down_to_no_imperfection(imperfection, settings):
    """At the limit (1 - load)^3 = 27/4 (imperfection load)^2. The unstable branch goes on to 2.5."""
    found = first_instability(column(imperfection, softening=0.1), settings)
    drop = 0.0
    for _ in range(60):
        drop = (27 / 4 * (imperfection * (1 - drop)) ** 2) ** (1 / 3)
    assert found.load == pytest.approx(1 - drop, abs=max(2e-5, settings.tolerance / 2))
    assert imperfection > 0 or found.kind == "bifurcation"
    assert found.steps[-1].load(1.0) == pytest.approx(found.load, rel=3e-3)


@pytest.mark.parametrize("imperfection", [0, 1e-12, 1e-9, 1e-7])
def test_steps_that_pile_up_at_a_stable_bifurcation_give_its_load(imperfection):
    found = first_instability(column(imperfection, stiffening=1.0), Settings(1.3))
    assert (found.kind, found.load) == ("bifurcation", pytest.approx(1, abs=1e-3))


def test_a_bifurcation_just_before_a_limit_point_comes_first():
    found = first_instability(column(0, softening=0.2499), Settings(1.0))
    assert (found.kind, found.load) == ("bifurcation", pytest.approx(1, abs=1e-6))


@pytest.mark.parametrize(
    ("residual", "reason"),
    [
        (lambda u, load: [u[0] + u[0] ** 3 - load], "no limit point in 20 steps"),
        (lambda u, load: [u[0] - load], "no limit point in 20 steps"),
        (lambda u, load: [-u[0] - load], "unloaded structure is unstable"),
        (lambda u, load: [u[0] + 0 * load], "nothing is loaded"),
    ],
)
def test_no_answer_is_an_error_with_a_reason(residual, reason):
    with pytest.raises(ContinuationError, match=reason):
        first_instability(Algebraic(residual, 1), Settings(1.0, order=12, max_steps=20))


@pytest.mark.parametrize("bad", [{"load_scale": 0}, {"tolerance": 0}, {"order": 1}, {"max_steps": 0}])
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Settings(**{"load_scale": 1.0} | bad)
