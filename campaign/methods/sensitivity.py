"""Local sensitivities at the means (Thakur, Chakraborty and Ray 2019, Eqs. 15 to 18)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pydantic import Field

from campaign.methods.gradient_options import GradientOptions, check_gradient, uses_model_gradients
from campaign.methods.method import Cost, Method
from campaign.methods.numerics.differences import Differences, stencil
from campaign.methods.problem import Array, Problem
from campaign.results import SensitivityResult
from campaign.results.records import Sensitivities

_LONGEST_STEP = 3.0  # in standard deviations: a model must hold that far


class SensitivityOptions(GradientOptions):
    step: float = Field(0.01, ge=1e-6, le=1, description="The step of central differences, in standard deviations.")


def outputs_read(problem: Problem) -> list[str]:
    """The outputs that the limit states read, or all of them if they read none."""
    outputs = problem.evaluator.outputs
    read = [name for name in outputs if any(name in g.names for g in problem.limit_states.values())]
    return read or list(outputs)


def run(problem: Problem, options: SensitivityOptions) -> SensitivityResult:
    names, outputs, centre = _names(problem), outputs_read(problem), _centre(problem)
    direct, n, caveat = uses_model_gradients(problem, options), problem.dimension, None
    if direct:
        responses = problem.evaluate(centre[:n], gradients=True, planned=True)
        values = np.array([responses.outputs[name][0] for name in outputs])
        jacobian = np.array([(responses.output_gradients or {})[name][0] for name in outputs])
    else:
        values, jacobian, caveat = _by_differences(problem, options, outputs)
    at, jacobian = centre[list(names.values())], jacobian[:, list(names.values())]
    tables = {name: _table(list(names), at, y, row) for name, y, row in zip(outputs, values, jacobian, strict=True)}
    fault = None
    if not np.isfinite(values).all():
        fault = "the model has no value at the means"
    elif undefined := [name for name, slopes in zip(names, jacobian.T, strict=True) if not np.isfinite(slopes).all()]:
        fault = f"no derivative by {', '.join(undefined)}: the model fails beside the means"
    return SensitivityResult(
        "not_converged" if fault else "converged",
        fault or caveat,
        sensitivities=tables,
        gradient="model" if direct else "finite_difference",
    )


def _by_differences(problem: Problem, options: SensitivityOptions, names: list[str]) -> tuple[Array, Array, str | None]:
    """The outputs, their Jacobian, and what to say of their noise."""
    centre, varied, units = _centre(problem), _varied(problem), _units(problem)

    def outputs(chosen: list[str], points: Array, planned: bool = False) -> Array:
        rows = _embedded(problem, points)
        found = problem.evaluate(rows[:, : problem.dimension], rows[:, problem.dimension :], planned=planned).outputs
        return np.column_stack([found[name] for name in chosen])

    first, jacobian = outputs(names, _stencil(problem, options), planned=True), np.zeros((len(names), len(centre)))
    # A response is mostly a product of powers, and so changes over the size of an input, not over its scatter.
    reach, caveats = np.maximum(np.abs(centre[varied]) / units, 1), []
    for k, name in enumerate(names if varied else ()):  # each has a step of its own; the runs are shared
        output, admit = partial(outputs, [name]), partial(_admit, problem)
        differences = Differences(output, options.step, _LONGEST_STEP, reach, central=True, admit=admit)
        slopes = differences(centre[varied], units)[1][0]
        jacobian[k, varied] = np.where(np.isfinite(first[1:, k]).reshape(2, -1).all(axis=0), slopes, np.nan)
        if differences.noise is not None and slopes.any():
            error = differences.noise[0] / np.abs(slopes * units * differences.step).max()
            caveats.append(
                f"{name} is noisy or rounded, so its differences span up to {np.max(differences.step):.2g} standard "
                f"deviations, and err by about {error:.1%} of the largest"
            )
    return first[0], jacobian, "; ".join(caveats) or None


def _table(names: list[str], at: Array, value: float, gradient: Array) -> Sensitivities:
    def named(column: Array) -> dict[str, float | None]:
        return dict(zip(names, column.tolist(), strict=True))

    with np.errstate(all="ignore"):
        change = gradient * at
        relative = change / np.abs(change).max()
        return {
            "value": float(value),
            "gradient": named(gradient),
            "scaled": named(change / value),  # Eq. 17
            "importance": named(relative**2 / np.sum(relative**2)),  # Eq. 18, in which the value cancels
        }


def _names(problem: Problem) -> dict[str, int]:
    """Columns of the variables, and of the design parameters that the model reads."""
    return {
        name: j
        for j, name in enumerate([*problem.variables, *problem.design])
        if j < problem.dimension or name in problem.evaluator.inputs
    }


def _varied(problem: Problem) -> list[int]:
    return [j for name, j in _names(problem).items() if name in problem.evaluator.inputs]


def _centre(problem: Problem) -> Array:
    return np.concatenate([problem.joint.means, problem.start])


def _units(problem: Problem) -> Array:
    """Standard deviations of the varied inputs; for a design parameter, a tenth of its value or range."""
    tenths = [min(d.upper - d.lower, abs(d.start) or np.inf) / 10 for d in problem.design.values()]
    return np.concatenate([problem.joint.stds, tenths])[_varied(problem)]


def _embedded(problem: Problem, points: Array) -> Array:
    rows = np.tile(_centre(problem), (len(points), 1))
    rows[:, _varied(problem)] = points
    return rows


def _admit(problem: Problem, points: Array) -> Array:
    """Inside the bounds, at most halfway to the end of a support, and the same on every CPU."""
    joint, parameters = problem.joint, problem.design.values()
    lower = np.concatenate([(joint.means + joint.support[0]) / 2, [d.lower for d in parameters]])
    upper = np.concatenate([(joint.means + joint.support[1]) / 2, [d.upper for d in parameters]])
    rows = np.clip(_embedded(problem, points), lower, upper)
    x = rows[:, : problem.dimension]
    x[:] = np.where(x == joint.means, x, problem.portable(x))
    return rows[:, _varied(problem)]


def _stencil(problem: Problem, options: SensitivityOptions) -> Array:
    return _admit(problem, stencil(_centre(problem)[_varied(problem)], options.step * _units(problem), True))


def plan(problem: Problem, options: SensitivityOptions) -> Iterator[Array]:
    # A plan holds values of the variables alone, and no derivatives.
    if not uses_model_gradients(problem, options):
        points = _embedded(problem, _stencil(problem, options))
        yield points[np.all(points[:, problem.dimension :] == problem.start, axis=1), : problem.dimension]


def cost(problem: Problem, options: SensitivityOptions) -> Cost:
    direct = uses_model_gradients(problem, options)
    return Cost(1 if direct else 2 * len(_varied(problem)) + 1, exact=direct)


def check(problem: Problem, options: SensitivityOptions) -> dict[str, str]:
    if not _names(problem):
        return {"": "has nothing to vary; make an input of the model a variable or a design parameter"}
    return check_gradient(problem, options)


METHOD = Method(
    SensitivityOptions,
    run,
    cost,
    plan=plan,
    check=check,
    limit_states="optional",
    needs_variables=False,
    point_by_point=True,
    revision=2,
)
