"""Local sensitivities at the means (Thakur, Chakraborty and Ray 2019, Eqs. 15 to 18)."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from campaign.methods.method import Cost, Method, Options
from campaign.methods.problem import Array, Problem
from campaign.result import Result


class SensitivityOptions(Options):
    gradient: Literal["model", "finite_difference"] | None = Field(
        None, description="Where derivatives come from; by default the model, if it has them."
    )
    step: float = Field(0.01, ge=1e-6, le=1, description="The step of central differences, in standard deviations.")


def outputs_read(problem: Problem) -> list[str]:
    """The outputs that the limit states read, or all of them if they read none."""
    outputs = problem.evaluator.outputs
    read = [name for name in outputs if any(name in g.names for g in problem.limit_states.values())]
    return read or list(outputs)


def run(problem: Problem, options: SensitivityOptions) -> Result:
    n, names, outputs = problem.dimension, _names(problem), outputs_read(problem)
    points, varied = _points(problem, options), _varied(problem)
    direct = _direct(problem, options)
    responses = problem.evaluate(points[:, :n], points[:, n:], gradients=direct, planned=True)
    tables, undefined = {}, []
    for output in outputs:
        y = responses.outputs[output]
        if responses.output_gradients is not None:
            gradient = responses.output_gradients[output][0]
        else:
            gradient = np.zeros(points.shape[1])
            with np.errstate(invalid="ignore"):
                gradient[varied] = (y[2::2] - y[1::2]) / (points[2::2] - points[1::2]).sum(axis=1)
        at, gradient = points[0, list(names.values())], gradient[list(names.values())]
        tables[output] = _table(list(names), at, float(y[0]), gradient)
        undefined += [name for name, slope in zip(names, gradient, strict=True) if not np.isfinite(slope)]
    details = {"sensitivities": tables, "gradient": "model" if direct else "finite_difference"}
    if not all(np.isfinite(table["value"]) for table in tables.values()):
        return Result("not_converged", "the model has no value at the means", details=details)
    if undefined:
        message = f"no derivative by {', '.join(dict.fromkeys(undefined))}: the model fails beside the means"
        return Result("not_converged", message, details=details)
    return Result("converged", details=details)


def _table(names: list[str], at: Array, value: float, gradient: Array) -> dict[str, Any]:
    with np.errstate(all="ignore"):
        change = gradient * at
        relative = change / np.abs(change).max()
        columns = {
            "gradient": gradient,
            "scaled": change / value,  # Eq. 17
            "importance": relative**2 / np.sum(relative**2),  # Eq. 18, in which the value cancels
        }
    by_name = {key: dict(zip(names, column.tolist(), strict=True)) for key, column in columns.items()}
    return {"value": value, **by_name}


def _direct(problem: Problem, options: SensitivityOptions) -> bool:
    return problem.evaluator.has_gradients and options.gradient != "finite_difference"


def _names(problem: Problem) -> dict[str, int]:
    """Columns of the variables, and of the design parameters that the model reads."""
    return {
        name: j
        for j, name in enumerate([*problem.variables, *problem.design])
        if j < problem.dimension or name in problem.evaluator.inputs
    }


def _varied(problem: Problem) -> list[int]:
    return [j for name, j in _names(problem).items() if name in problem.evaluator.inputs]


def _points(problem: Problem, options: SensitivityOptions) -> Array:
    """The means, then a step down and a step up in each input, inside its bounds."""
    joint, parameters = problem.joint, problem.design.values()
    centre = np.concatenate([joint.means, problem.start])
    if _direct(problem, options):
        return centre[None]
    lower = np.concatenate([(joint.means + joint.support[0]) / 2, [d.lower for d in parameters]])
    upper = np.concatenate([(joint.means + joint.support[1]) / 2, [d.upper for d in parameters]])
    spread = np.concatenate([joint.stds, [min(d.upper - d.lower, abs(d.start) or np.inf) / 10 for d in parameters]])
    steps = np.kron(np.diag(options.step * spread)[_varied(problem)], [[-1], [1]])
    points = np.vstack([centre, np.clip(centre + steps, lower, upper)])
    points[1:, : problem.dimension] = np.where(
        steps[:, : problem.dimension] == 0, joint.means, problem.portable(points[1:, : problem.dimension])
    )
    return points


def plan(problem: Problem, options: SensitivityOptions) -> Iterator[Array]:
    # A plan holds values of the variables alone, and no derivatives.
    if not _direct(problem, options):
        points = _points(problem, options)
        yield points[np.all(points[:, problem.dimension :] == problem.start, axis=1), : problem.dimension]


def check(problem: Problem, options: SensitivityOptions) -> dict[str, str]:
    if not _names(problem):
        return {"": "has nothing to vary; make an input of the model a variable or a design parameter"}
    if options.gradient == "model" and not problem.evaluator.has_gradients:
        return {"gradient": 'this model has no derivatives; use "finite_difference"'}
    return {}


METHOD = Method(
    SensitivityOptions,
    run,
    lambda problem, options: Cost(len(_points(problem, options)), exact=True),
    plan=plan,
    check=check,
    limit_states="optional",
    needs_variables=False,
    point_by_point=True,
)
