"""Loads a bay until it collapses."""

from typing import NamedTuple

from solvers.continuation import Instability, Settings, first_instability
from solvers.hull import formula
from solvers.hull.bay import Bay
from solvers.hull.options import HullOptions
from solvers.hull.structure import BayMesh, loaded_shell, steel
from solvers.shell import Shell, Tangent

# A collapse takes 5 to 10 steps, and up to 40 by way of a bifurcation.
MAX_STEPS = 150


class Collapse(NamedTuple):
    bay: Bay
    model: BayMesh
    shell: Shell
    instability: Instability


def collapse(bay: Bay, options: HullOptions, tangent: Tangent) -> Collapse:
    model = BayMesh(bay, options, options.layout)
    shell = loaded_shell(bay, model, steel(bay, options.ultimate_strain), tangent)
    settings = Settings(float(formula.estimate(bay, options)), options.order, options.tolerance, MAX_STEPS)
    return Collapse(bay, model, shell, first_instability(shell, settings))
