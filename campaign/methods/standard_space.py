"""A problem as a function of independent standard normal variables."""

import numpy as np

from campaign.methods.problem import Array, Problem, Responses


class StandardSpace:
    """Has only the coordinates that can change g, and counts the evaluations that gave no answer."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        read = np.array([name in problem.read_names for name in problem.variables])
        matters = problem.joint.score_axes[read].any(axis=0)
        self._columns = np.flatnonzero(matters) if matters.any() else np.arange(1)
        self.dimension = len(self._columns)
        self.evaluations = self.undecided = 0

    def embed(self, u: Array) -> Array:
        """With a coordinate for every variable."""
        if self.dimension == self._problem.dimension:
            return u
        full = np.zeros((*u.shape[:-1], self._problem.dimension))
        full[..., self._columns] = u
        return full

    def g(self, u: Array) -> Array:
        return self._evaluate(u).g

    def components(self, u: Array) -> Array:
        return self._evaluate(u).components

    def linearise(self, u: Array) -> tuple[Array, Array]:
        """The components, and their gradients from the model's own derivatives."""
        responses = self._evaluate(u, gradients=True)
        assert responses.component_gradients is not None
        by_variable = responses.component_gradients[:, :, : self._problem.dimension]
        jacobian = self._problem.joint.jacobian(self.embed(u))[:, :, self._columns]
        with np.errstate(invalid="ignore"):
            return responses.components, by_variable @ jacobian

    def _evaluate(self, u: Array, gradients: bool = False) -> Responses:
        x = self._problem.joint.from_standard(self.embed(u))
        responses = self._problem.evaluate(x, gradients=gradients)
        self.evaluations += len(u)
        self.undecided += int(np.isnan(responses.g).sum())
        return responses
