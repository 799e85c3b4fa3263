"""The structure itself, as its built-in solver describes it at the point that matters most."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from campaign.errors import ModelError
from campaign.reporting.answers import Fields
from campaign.reporting.blocks import Block, Facts, Note, Section, Table, attempt
from campaign.reporting.describing import describe, is_built_in
from campaign.reporting.figures.crack import crack_charts
from campaign.reporting.figures.hull import hull_charts
from campaign.reporting.figures.laminate import laminate_charts
from campaign.reporting.text import pairs, shown
from campaign.study.changes import flatten, with_changes
from campaign.validation import normal_word

_CHARTS = {"laminate": laminate_charts, "hull": hull_charts, "cracked_shell": crack_charts}


@dataclass(frozen=True)
class Standpoint:
    words: str
    changes: Fields = field(default_factory=dict)
    """To the study, by dotted key."""
    design: Fields = field(default_factory=dict)
    point: Fields = field(default_factory=dict)


def standpoint(tables: Fields, results: Mapping[str, Fields]) -> Standpoint:
    """A final design, else a design point, else the means. Among equals, the study as it was written wins."""
    ranked: list[tuple[tuple[Any, ...], Standpoint]] = []
    for name, result in results.items():
        plan = tables["analyses"].get(name, {})
        changes = {**flatten(plan.get("set", {})), **(result.get("solution") or {})}
        doubtful = result["status"] != "converged"
        if isinstance(result.get("design"), Mapping):
            words = f"At the {'latest' if doubtful else 'final'} design of {name}, with every variable at its mean"
            rank = doubtful, 0, result["method"] != "rbdo", bool(changes)
            ranked.append((rank, Standpoint(words, changes, result["design"])))
        elif result.get("design_point") and not doubtful:
            design = results.get(plan.get("design_from"), {}).get("design") or {}
            words = f"At the design point of {name}, the likeliest way to fail"
            ranked.append(
                ((False, 1, "set" in plan, bool(changes)), Standpoint(words, changes, design, result["design_point"]))
            )
    return min(ranked, key=lambda item: item[0])[1] if ranked else Standpoint("With every variable at its mean")


def structure_sections(tables: Fields, results: Mapping[str, Fields], identity: Fields) -> list[Section]:
    """One section, or none for a model that is the user's own or has nothing to draw."""
    if not is_built_in(tables.get("model", {})):
        return []
    blocks = attempt("The structure", partial(_blocks, tables, results, identity))
    return [Section("structure", "Structure", blocks)] * bool(blocks)


def _blocks(tables: Fields, results: Mapping[str, Fields], identity: Fields) -> Iterator[Block]:
    where = standpoint(tables, results)
    changed = with_changes(tables, where.changes)
    if not is_built_in(changed["model"]):
        return
    try:
        solved = describe(changed, where.design, where.point)
    except ModelError as error:
        yield Note(f"{where.words}, the structure cannot be drawn: {error}.")
        return
    if solved is None:
        return
    description = solved["description"]
    values = {name: "inf" if value is None else value for name, value in solved["values"].items()}
    yield Note(f"{where.words}: {pairs(values)}.")
    if identity.get("revision") not in (None, solved["revision"]) and changed["model"] == tables["model"]:
        yield Note(f"Drawn by revision {solved['revision']} of the solver; the results are of {identity['revision']}.")
    if charts := _CHARTS.get(normal_word(changed["model"]["solver"])):
        yield from attempt("A figure", partial(charts, description))
    if tips := description.get("tips"):
        rows = [[shown(value, 4) for value in tip.values()] for tip in tips]
        yield Table.of("At each tip", list(tips[0]), rows)
    numbers = {name: value for name, value in description.items() if isinstance(value, int | float)}
    if outputs := {**description.get("outputs", {}), **numbers}:
        yield Facts([(name, shown(value)) for name, value in outputs.items()], "The solver there")
