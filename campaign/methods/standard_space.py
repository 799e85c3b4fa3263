"""A problem as a function of independent standard normal variables."""

import numpy as np

from campaign.methods.problem import Array, Problem, Responses


class StandardSpace:
    """Has only the coordinates that can change g, and counts the evaluations that gave no answer."""

    def __init__(self, problem: Problem, names: frozenset[str] | None = None) -> None:
        self._problem = problem
        read = np.array([name in (names or problem.read_names) for name in problem.variables])
        matters = problem.joint.score_axes[read].any(axis=0)
        self._columns = np.flatnonzero(matters) if matters.any() else np.arange(1)
        self.dimension = len(self._columns)
        self._named = {name for g in problem.limit_states.values() for name in g.names}
        self.undecided = 0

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
        """The limit states, and then the outputs that they read: a limit state can hide an output's few digits."""
        return self._table(self._evaluate(u))

    def linearise(self, u: Array) -> tuple[Array, Array]:
        """The same, and the gradients of the limit states from the model's own derivatives."""
        responses = self._evaluate(u, gradients=True)
        assert responses.component_gradients is not None
        by_variable = responses.component_gradients[:, :, : self._problem.dimension]
        jacobian = self._problem.joint.jacobian(self.embed(u))[:, :, self._columns]
        with np.errstate(invalid="ignore"):
            return self._table(responses), by_variable @ jacobian

    def _table(self, responses: Responses) -> Array:
        read = (column for name, column in responses.outputs.items() if name in self._named)
        return np.column_stack([responses.components, *read])

    def _evaluate(self, u: Array, gradients: bool = False) -> Responses:
        x = self._problem.joint.from_standard(self.embed(u))
        responses = self._problem.evaluate(x, gradients=gradients)
        self.undecided += int(np.isnan(responses.g).sum())
        return responses
