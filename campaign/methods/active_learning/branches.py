"""A limit state written as min(...) or max(...) is a system: its branches are smooth where it has kinks."""

from dataclasses import replace

from campaign.formula import Formula
from campaign.methods.problem import Problem

_MOST = 12  # each costs a Kriging of its own


def with_branches(problem: Problem) -> Problem:
    """The same g, with the arguments of an outermost min or max as limit states of their own."""
    formulas = list(problem.limit_states.values())
    series = formulas[0].steps[-1].operation == "min" if len(formulas) == 1 else problem.system != "parallel"
    parts = {}
    for name, formula in problem.limit_states.items():
        ends = _ends(formula, len(formula.steps) - 1, "min" if series else "max")
        for number, end in enumerate(ends, start=1):
            parts[f"{name}[{number}]" if len(ends) > 1 else name] = Formula(formula.text, formula.steps[: end + 1])
    if not len(formulas) < len(parts) <= _MOST:
        return problem
    return replace(problem, limit_states=parts, system="series" if series else "parallel")


def _ends(formula: Formula, last: int, operation: str) -> list[int]:
    """The steps whose values nested uses of `operation` choose among."""
    ends: list[int] = []
    open_steps = [last]
    while open_steps and len(ends) <= _MOST:
        step = formula.steps[index := open_steps.pop()]
        if step.operation == operation:
            open_steps.extend(reversed(step.arguments))
        else:
            ends.append(index)
    return ends
