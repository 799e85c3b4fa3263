"""Coordinates as arithmetic of the inputs, such as "width / 2 - R2". Nothing else can run."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan}
_LONGEST = 300

Coordinate = float | str
_Function = Callable[[Mapping[str, Any]], Any]


def _build(node: ast.expr, names: list[str]) -> _Function:
    match node:
        case ast.Constant(value=int() | float() as number):
            return lambda _: float(number)
        case ast.Name(id="pi"):
            return lambda _: math.pi
        case ast.Name(id=name) if name not in _FUNCTIONS:
            names.append(name)
            return lambda values: values[name]
        case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
            function, arguments = _OPERATORS[type(sign)], [operand]
        case ast.BinOp(left=left, op=symbol, right=right) if type(symbol) in _OPERATORS:
            function, arguments = _OPERATORS[type(symbol)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            function, arguments = _FUNCTIONS[name], [argument]
        case _:
            raise SyntaxError
    parts = [_build(argument, names) for argument in arguments]
    return lambda values: function(*[part(values) for part in parts])


@lru_cache(maxsize=4096)
def _parse(text: str) -> tuple[_Function, tuple[str, ...]]:
    names: list[str] = []
    if len(text) > _LONGEST:
        raise ValueError(f"a coordinate may have {_LONGEST} characters at most: shorten {text[:30]!r}...")
    try:
        return _build(ast.parse(text.strip(), mode="eval").body, names), tuple(names)
    except (SyntaxError, ValueError):
        raise ValueError(
            f"cannot read {text!r}: write numbers, inputs, pi, + - * / ** and {', '.join(_FUNCTIONS)}"
        ) from None


def names_in(coordinate: Coordinate) -> tuple[str, ...]:
    return _parse(coordinate)[1] if isinstance(coordinate, str) else ()


def evaluate(coordinate: Coordinate, values: Mapping[str, Any]) -> Any:
    return _parse(coordinate)[0](values) if isinstance(coordinate, str) else coordinate
