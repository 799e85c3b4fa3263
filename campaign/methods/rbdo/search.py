"""The goal of `rbdo`: a design that has stopped moving, on surrogates that are sure of it."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from campaign.methods.learning.goal import Assessment, Target
from campaign.methods.learning.runs import Batch
from campaign.methods.learning.space import Space
from campaign.methods.learning.surrogate import Surrogate
from campaign.methods.numerics.differences import differences
from campaign.methods.optimization.design_problem import DesignProblem
from campaign.methods.optimization.program import Solution
from campaign.methods.problem import Array
from campaign.methods.rbdo.options import RbdoOptions, Requirement
from campaign.methods.rbdo.quantile import QuantileEstimator
from campaign.methods.rbdo.subproblem import ConstraintEstimate, SurrogateSubproblem
from surrogates.experiments import space_filling

ACTIVE = 0.1
"""Of beta: a requirement with less to spare has sized the design."""
_TOLERANCE = 0.04  # on beta, which is what a verification accepts
_SURE = 2.5  # half-widths of beta between a requirement and its target, at which the side is not in doubt
_PATIENCE = 150  # calls after which that has doubled: a verification then costs less than more learning
_STEADY = 2e-3  # the relative change of cost in a round that is not worth another run
_REACH, _LEAST_REACH = 0.3, 0.01  # the move limit, in the cube; the least keeps earlier probes valid
_JITTER = 0.02  # in the cube: runs at one design would teach nothing of the slope by a parameter
_SAMPLES, _THOROUGH = 4000, 5  # they give beta to 0.01, and this many times more to 0.004
_OTHER_STARTS, _MOST_JUMPS, _GAIN = 3, 3, 0.01  # another minimum must be this much cheaper to be worth its runs
_LARGEST_BIAS = 0.5  # of beta: a verification that is further off has found a fault to learn, not to allow for


@dataclass(frozen=True)
class SearchState:
    """Lists go by requirement, unless they say otherwise."""

    point: Array
    step: Array
    aims: list[float]
    """The indices asked of the surrogates: the targets, until a verification shows a bias."""
    reach: float = _REACH
    jumps: int = 0
    verifications: int = 0
    """Those that `aims` allow for."""
    cost: float = math.inf
    feasible: bool = False
    broken: list[bool] = field(default_factory=list)
    """For each deterministic constraint, then each requirement."""
    excess: list[float] = field(default_factory=list)
    half_widths: list[float] = field(default_factory=list)
    slopes: list[Array] = field(default_factory=list)
    """Of beta by each parameter, in its own units. Only a thorough look gives them."""


@dataclass
class DesignGoal:
    problem: DesignProblem
    space: Space
    requirements: list[Requirement]
    options: RbdoOptions
    verified: list[list[float | None]] = field(default_factory=list)
    """What each verification found of each index, where the aim should allow for it."""
    state_type: ClassVar[type] = SearchState

    def designs(self, count: int, generator: np.random.Generator) -> Array:
        """They fill the bounds. Those that meet the deterministic constraints come first: others may not exist."""
        points = space_filling(64 * count, len(self.space.lower), generator)
        if not self.problem.outputs:
            broken = np.sum(~(self.problem.values(points, lambda designs: {})[:, 1:] <= 0), axis=1)
            points = points[np.argsort(broken, kind="stable")]
        return self.problem.design(points[:count])

    def placed(self, u: Array, state: SearchState, generator: np.random.Generator) -> Batch:
        design = self.problem.design(state.point)
        shifts = _JITTER * self.space.direct * generator.uniform(-1, 1, (len(u), len(design)))
        designs = self.problem.design(1 - np.abs(1 - np.abs(state.point + shifts)))
        batch = Batch(self.space.problem.joint_at(design).from_standard(u), designs)
        return batch + Batch(self.problem.means(design[None]), design[None]) if self.problem.outputs else batch

    def assess(
        self, surrogate: Surrogate, last: SearchState | None, generator: np.random.Generator, thorough: bool
    ) -> Assessment[SearchState]:
        start = self.problem.start
        last = last or SearchState(start, 0 * start, [requirement.target for requirement in self.requirements])
        samples = _SAMPLES * (_THOROUGH if thorough else 1)
        subproblem = SurrogateSubproblem(
            self.problem, surrogate, self.requirements, last.aims, self.options, samples, generator
        )
        if last.verifications < len(self.verified):
            last = replace(last, aims=self._aims(subproblem, last), verifications=len(self.verified), reach=_REACH)
            subproblem.aims = last.aims
        solution, estimators = subproblem.descend(last.point, last.reach)
        slack = 1 + (len(surrogate.runs) / _PATIENCE) ** 2
        moved = abs(solution.values[0] - last.cost) > slack * self._resolution(subproblem, solution, estimators)
        if not moved and solution.feasible and np.abs(solution.point - last.point).max() > _LEAST_REACH:
            # Along a flat optimum the design would wander away from the runs that have tested it.
            nearby = subproblem.descend(last.point, _LEAST_REACH)
            if nearby[0].feasible and nearby[0].values[0] < solution.values[0] + _STEADY * abs(solution.values[0]):
                solution, estimators = nearby
        jumped = thorough and last.jumps < _MOST_JUMPS and self._elsewhere(subproblem, solution)
        if jumped:
            solution, estimators = jumped
        estimates = [ConstraintEstimate.of(each, generator) for each in estimators]
        step = solution.point - last.point
        free = bool(np.abs(step).max() < 0.9 * last.reach)
        back = step @ last.step < -0.5 * np.linalg.norm(step) * np.linalg.norm(last.step)
        reach = max(last.reach / 2, 2 * _LEAST_REACH) if back and not free else last.reach * (1 if free else 1.5)
        steady = free and not jumped and (not moved if solution.feasible else not last.feasible)
        state = replace(
            last,
            point=solution.point,
            step=step,
            reach=_REACH if jumped else min(reach, _REACH),
            jumps=last.jumps + bool(jumped),
            cost=float(solution.values[0]),
            feasible=solution.feasible,
            broken=(solution.values[1:] > 0).tolist(),
            excess=[each.excess for each in estimates],
            half_widths=[each.half_width for each in estimates],
            slopes=[self._slopes(each) for each in estimators] if thorough else [],
        )
        targets = [self._target(*each, _TOLERANCE * slack) for each in zip(self.requirements, estimates, strict=True)]
        return Assessment(state, self.problem.design(solution.point), targets, steady, solution.feasible, free)

    def _resolution(
        self, subproblem: SurrogateSubproblem, solution: Solution, estimators: list[QuantileEstimator]
    ) -> float:
        """The change of cost that is not worth a run: a small share of it, or what the tolerance on beta is worth."""
        slope = np.linalg.norm(differences(subproblem.deterministic, solution.point, 1e-3)[0])
        active = [each for each in estimators if each.level(each.anchor) < ACTIVE * each.unit]
        moves = [_TOLERANCE * each.unit / (np.linalg.norm(each.gradient(each.anchor)) + 1e-300) for each in active]
        return float(max(_STEADY * abs(solution.values[0]), slope * np.clip(sum(moves), 1e-4, _JITTER)))

    def _target(self, requirement: Requirement, estimate: ConstraintEstimate, tolerance: float) -> Target:
        """Far from its target, a requirement needs only its sign."""
        need = estimate.half_width / max(tolerance, abs(estimate.excess) / _SURE)
        pf = float(ndtr(-requirement.target))
        return Target(requirement.system, estimate.margin, pf, need, estimate.excess < ACTIVE)

    def _aims(self, subproblem: SurrogateSubproblem, last: SearchState) -> list[float]:
        """They allow for what the surrogate, though it has now seen the verification's runs, still has wrong."""
        aims, finer = list(last.aims), replace(subproblem, samples=_SAMPLES * _THOROUGH, densities={}, located=None)
        for j, (estimator, beta) in enumerate(zip(finer.estimators(last.point), self.verified[-1], strict=True)):
            excess = estimator.level(last.point) / estimator.unit
            if beta is not None and abs(bias := aims[j] + excess - beta) < _LARGEST_BIAS:
                aims[j] = self.requirements[j].target + bias
        return aims

    def _elsewhere(
        self, subproblem: SurrogateSubproblem, here: Solution
    ) -> tuple[Solution, list[QuantileEstimator]] | None:
        """A clearly better design that the surrogates promise from another start."""
        bar = (0.0, here.values[0] - _GAIN * abs(here.values[0])) if here.feasible else (here.violation / 2, 0.0)
        best = None
        for start in space_filling(_OTHER_STARTS, len(here.point), subproblem.generator):
            other = replace(subproblem, samples=_SAMPLES // 2, densities=dict(subproblem.densities))
            solution, estimators = other.descend(start, 1.0)
            if solution.rank < bar and np.abs(solution.point - here.point).max() > 2 * _JITTER:
                bar, best = solution.rank, (solution, estimators)
        return best

    def _slopes(self, estimator: QuantileEstimator) -> Array:
        by_point = estimator.gradient(estimator.anchor, score=True) / estimator.unit
        return np.asarray(by_point / differences(self.problem.design, estimator.anchor).diagonal())
