"""The section of one analysis: the figures that its fields call for, and then all its fields."""

import re
from functools import partial
from itertools import takewhile

from campaign.reporting.answers import Answer, Fields
from campaign.reporting.blocks import Facts, Section, attempt
from campaign.reporting.fields import result_tables
from campaign.reporting.figures import design, importance, probability, surrogate, sweeps
from campaign.reporting.text import MISSING, counted
from campaign.validation import normal_word

_NUMBER, _NAME = r"(?P<value>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", r"(?P<name>[^\W\d]\w*)"


def analysis_section(place: int, name: str, result: Fields, tables: Fields) -> Section:
    """`tables` are those of the study."""
    plan, meanings = tables.get("analyses", {}).get(name, {}), _meanings(tables)
    makers = (
        partial(sweeps.sweep, meanings=meanings),
        partial(sweeps.search, meanings=meanings, target_beta=(plan.get("solve_for") or {}).get("target_beta")),
        partial(design.design_history, bounds=tables.get("design", {}), target_beta=plan.get("target_beta")),
        probability.convergence,
        partial(probability.threshold_curve, limit=_limit(tables, plan)),
        surrogate.parity,
        importance.importance_factors,
        importance.sensitivities,
        importance.sobol_indices,
    )
    blocks = [block for make in makers for block in attempt("A figure", partial(make, result))]
    fields = attempt("The result's fields", partial(result_tables, result))
    facts = list(takewhile(lambda block: isinstance(block, Facts), fields))
    blocks = [*facts, *blocks, *fields[len(facts) :]]
    answer = Answer.of(name, result, plan)
    stated = [f"{symbol}\xa0{value}" for symbol, value in (("pf", answer.pf), ("β", answer.beta)) if value != MISSING]
    if result.get("calls") is not None:
        stated.append(counted(result["calls"], "call"))
    return Section(f"analysis-{place}", name, blocks, " · ".join([answer.method, answer.status, *stated]))


def _limit(tables: Fields, plan: Fields) -> probability.Limit | None:
    """For a limit state as plain as "2.2e-3 - w", whose threshold is better read as a limit on w."""
    formulas = [
        text for name, text in tables.get("limit_states", {}).items() if plan.get("limit_state") in (None, name)
    ]
    if len(formulas) == 1 and "limit_states" not in repr(plan.get("set")):
        for pattern, upper in ((rf"{_NUMBER}\s*-\s*{_NAME}", True), (rf"{_NAME}\s*-\s*{_NUMBER}", False)):
            if match := re.fullmatch(pattern, formulas[0].strip()):
                return probability.Limit(match["name"], float(match["value"]), upper)
    return None


def _meanings(tables: Fields) -> dict[str, str]:
    """Words for the keys that set the size of a crack."""
    model = tables.get("model", {})
    if normal_word(str(model.get("solver"))) != "cracked_shell" or not isinstance(model.get("geometry"), str):
        return {}
    size = f"crack {'half-' * (model['geometry'] == 'center_crack')}length"
    return {"a": f"{size} a", "a.mean": f"mean {size} a", "growth": f"{size} beyond a (growth)"}
