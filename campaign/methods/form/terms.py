"""A limit state written with min or max is a system, and its terms are smoother than it is."""

from collections import Counter
from dataclasses import replace

from campaign.formula import Formula
from campaign.formula.parser import Step
from campaign.methods.problem import Problem

_MOST_TERMS = 16


def as_system(problem: Problem) -> Problem:
    """The same g, with a component for each term of the outermost min or max; or else the problem as it is."""
    if len(problem.limit_states) != 1:
        return problem
    ((name, formula),) = problem.limit_states.items()
    formula = formula.stands_for or formula
    steps = formula.steps
    found = _outermost(steps)
    if found is None or len(terms := _arguments(steps, found[0], steps[found[0]].operation)) > _MOST_TERMS:
        return problem
    index, sign = found
    extremum = steps[index].operation
    components = {
        f"{name}[{k}]": Formula(formula.text, [*steps[:index], Step(extremum, (term, term)), *steps[index + 1 :]])
        for k, term in enumerate(terms)
    }
    series = (extremum == "min") == (sign > 0)
    return replace(problem, limit_states=components, system="series" if series else "parallel")


def _outermost(steps: list[Step]) -> tuple[int, int] | None:
    """A min or max that only sums and differences separate from the result, and the sign that it has there."""
    uses = Counter(j for step in steps for j in step.arguments)
    pending = [(len(steps) - 1, 1)]
    for index, sign in pending:
        operation, arguments, _ = steps[index]
        if uses[index] <= 1 and operation in ("min", "max"):
            return index, sign
        if uses[index] <= 1 and operation in ("+", "-"):
            pending += [(arguments[0], sign), (arguments[1], sign if operation == "+" else -sign)]
    return None


def _arguments(steps: list[Step], index: int, extremum: str) -> list[int]:
    terms, pending = [], [index]
    while pending:
        if steps[index := pending.pop()].operation == extremum:
            pending += reversed(steps[index].arguments)
        else:
            terms.append(index)
    return terms
