"""The section of one analysis: the figures that its fields call for, and then all its fields."""

from functools import partial

from campaign.reporting.answers import Answer, Fields
from campaign.reporting.blocks import Section, attempt
from campaign.reporting.fields import result_tables
from campaign.reporting.figures import design, importance, probability, surrogate, sweeps
from campaign.reporting.text import MISSING


def analysis_section(place: int, name: str, result: Fields, tables: Fields) -> Section:
    """`tables` are those of the study."""
    plan, meanings = tables.get("analyses", {}).get(name, {}), _meanings(tables)
    makers = (
        partial(sweeps.sweep, meanings=meanings),
        partial(sweeps.search, meanings=meanings, target_beta=(plan.get("solve_for") or {}).get("target_beta")),
        partial(design.design_history, bounds=tables.get("design", {}), target_beta=plan.get("target_beta")),
        probability.convergence,
        probability.threshold_curve,
        surrogate.parity,
        importance.importance_factors,
        importance.sensitivities,
        importance.sobol_indices,
    )
    blocks = [block for make in makers for block in attempt("A figure", partial(make, result))]
    blocks += attempt("The result's fields", partial(result_tables, result))
    answer = Answer.of(name, result)
    numbers = {"pf": answer.pf, "β": answer.beta, "calls": answer.calls}
    stated = [f"{symbol} {value}" for symbol, value in numbers.items() if value != MISSING]
    return Section(f"analysis-{place}", name, blocks, " · ".join([answer.method, answer.status, *stated]))


def _meanings(tables: Fields) -> dict[str, str]:
    """Words for the keys that set the size of a crack."""
    if str(tables.get("model", {}).get("solver")).lower() != "cracked_shell":
        return {}
    length = "the crack's half-length a"
    return {"a": length, "constants.a": length, "variables.a.mean": "the crack's mean half-length a"}
