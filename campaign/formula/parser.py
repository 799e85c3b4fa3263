"""Text to a list of steps. Python's parser would refuse names such as `lambda`, and recurse on long sums."""

import math
import re
from typing import NamedTuple

from campaign.errors import suggestion
from campaign.formula.operations import COMPARISONS, FUNCTIONS

MAX_LENGTH = 100_000
MAX_NESTING = 100

_NAME = r"[^\W\d²³¹][^\W²³¹]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{_NAME})"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_SPELLINGS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">="}


class FormulaError(ValueError):
    pass


class Step(NamedTuple):
    """A number, a name, or an operation on earlier steps."""

    operation: str
    arguments: tuple[int, ...] = ()
    leaf: float | str = 0.0


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text != "pi"


def parse(text: str) -> list[Step]:
    """The steps in the order of their evaluation; the last is the formula's value."""
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"longer than {MAX_LENGTH:,} characters; move it into a Python model")
    parser = _Parser(text)
    parser.comparison()
    if parser.next.kind != "end":
        raise parser.unexpected("an operator such as *")
    return parser.steps


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        tokens = [_Token(m.lastgroup or "", _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)]
        self.pending = [_Token("end", "", len(text)), *reversed(tokens)]
        self.steps: list[Step] = []
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.pending[-1]

    def take(self, *symbols: str) -> str | None:
        return self.pending.pop().text if self.next.text in symbols else None

    def emit(self, operation: str, *arguments: int, leaf: float | str = 0.0) -> int:
        self.steps.append(Step(operation, arguments, leaf))
        return len(self.steps) - 1

    def unexpected(self, wanted: str) -> FormulaError:
        token = self.next
        if token.kind == "end":
            return FormulaError(f"the formula ends where {wanted} should follow")
        near = self.text[max(0, token.position - 15) : token.position + 15].strip()
        hint = "; decimals take a point" if token.text == "," else ""
        return FormulaError(
            f"found {token.text[:30]!r} at character {token.position + 1} (in {near!r}) where {wanted} belongs{hint}"
        )

    def comparison(self) -> int:
        value = left = self.sum()
        chained = False
        while symbol := self.take(*COMPARISONS):
            right = self.sum()
            holds = self.emit(symbol, left, right)
            value = self.emit("*", value, holds) if chained else holds
            left, chained = right, True
        return value

    def sum(self) -> int:
        value = self.product()
        while symbol := self.take("+", "-"):
            value = self.emit(symbol, value, self.product())
        return value

    def product(self) -> int:
        value = self.signed()
        while symbol := self.take("*", "/"):
            value = self.emit(symbol, value, self.signed())
        return value

    def signed(self) -> int:
        """Every nesting passes through here, so the depth is counted here."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise FormulaError(f"nested more than {MAX_NESTING} deep; move it into a Python model")
        if sign := self.take("+", "-"):
            value = self.emit("negate", self.signed()) if sign == "-" else self.signed()
        else:
            value = self.atom()
            if self.take("**"):
                value = self.emit("**", value, self.signed())
        self.depth -= 1
        return value

    def atom(self) -> int:
        if self.take("("):
            value = self.comparison()
            self.close()
            return value
        if self.next.kind not in ("number", "name"):
            raise self.unexpected("a number, a name or (")
        kind, text, _ = self.pending.pop()
        if kind == "number":
            if not math.isfinite(float(text)):
                raise FormulaError(f"the number {text[:30]} is too large")
            return self.emit("number", leaf=float(text))
        if self.take("("):
            return self.call(text)
        return self.emit("number", leaf=math.pi) if text == "pi" else self.emit("name", leaf=text)

    def call(self, name: str) -> int:
        function = "log" if name.lower() == "ln" else name.lower()
        if function not in FUNCTIONS:
            raise FormulaError(f"unknown function {name[:50]!r}; {suggestion(name, FUNCTIONS)}")
        arguments = [self.comparison()]
        while self.take(","):
            arguments.append(self.comparison())
        self.close()
        if function in ("min", "max"):
            if len(arguments) < 2:
                raise FormulaError(f"{function} takes two or more values")
            value = arguments[0]
            for argument in arguments[1:]:
                value = self.emit(function, value, argument)
            return value
        if len(arguments) != FUNCTIONS[function].arity:
            raise FormulaError(f"{function} takes {FUNCTIONS[function].arity} value(s), not {len(arguments)}")
        return self.emit(function, *arguments)

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("an operator or )")
