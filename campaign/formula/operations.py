"""Everything that a formula can do, with its derivatives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Operation:
    arity: int
    value: Callable[..., Any]
    partials: Callable[..., tuple[Any, ...]]
    """By each argument, from the value and the arguments."""


def _comparison(compare: np.ufunc) -> Operation:
    # NaN passes through, so that an undefined value never picks a branch.
    return Operation(
        2, lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b)), lambda y, a, b: (0.0, 0.0)
    )


COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}

FUNCTIONS = {
    "sqrt": Operation(1, np.sqrt, lambda y, a: (0.5 / y,)),
    "exp": Operation(1, np.exp, lambda y, a: (y,)),
    "log": Operation(1, np.log, lambda y, a: (1 / a,)),
    "sin": Operation(1, np.sin, lambda y, a: (np.cos(a),)),
    "cos": Operation(1, np.cos, lambda y, a: (-np.sin(a),)),
    "tan": Operation(1, np.tan, lambda y, a: (1 + y * y,)),
    "abs": Operation(1, np.abs, lambda y, a: (np.where(a < 0, -1.0, 1.0),)),
    "min": Operation(2, np.minimum, lambda y, a, b: (a <= b, a > b)),
    "max": Operation(2, np.maximum, lambda y, a, b: (a >= b, a < b)),
    "where": Operation(
        3,
        lambda condition, a, b: np.where(np.isnan(condition), np.nan, np.where(condition, a, b)),
        lambda y, condition, a, b: (0.0, condition != 0, condition == 0),
    ),
}

OPERATIONS = {
    "+": Operation(2, np.add, lambda y, a, b: (1.0, 1.0)),
    "-": Operation(2, np.subtract, lambda y, a, b: (1.0, -1.0)),
    "*": Operation(2, np.multiply, lambda y, a, b: (b, a)),
    "/": Operation(2, np.divide, lambda y, a, b: (1 / b, -y / b)),
    "**": Operation(
        2, np.power, lambda y, a, b: (np.where(b == 0, 0.0, b * a ** (b - 1)), np.where(y == 0, 0.0, y * np.log(a)))
    ),
    "negate": Operation(1, np.negative, lambda y, a: (-1.0,)),
    **COMPARISONS,
    **FUNCTIONS,
}
