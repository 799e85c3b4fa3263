"""The fields of a result as tables, by their shapes alone, so that a new field shows without being known here."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from campaign.reporting.answers import Fields, estimate
from campaign.reporting.blocks import Block, Facts, Table
from campaign.reporting.text import shown

_IN_THE_ANSWER = ("method", "status", "message", "warnings", "calls", "pf", "beta", "pf_interval")
_DRAWN = ("history", "curve", "validation", "trials", "levels")
_CASES = ("sweep", "trials")
_LABELS = {"cov": "c.o.v.", "beta": "β", "alpha": "α", "r2": "R²", "rmse": "RMSE", "pf_interval": "95% interval"}
_DEEPEST = 4


def label(field: str) -> str:
    return _LABELS.get(field) or " ".join(_LABELS.get(word, word) for word in field.split("_")).strip() or field


def result_tables(result: Fields) -> list[Block]:
    own = {key: value for key, value in result.items() if key not in _IN_THE_ANSWER + _CASES}
    cases = [_cases(key, result[key]) for key in _CASES if result.get(key)]
    blocks = [*cases, *_tables(own, (), False)]
    return sorted(blocks, key=lambda block: isinstance(block, Table) and block.folded)


def _cases(field: str, cases: Sequence[Fields]) -> Table:
    keys = list(cases[0]["at"])
    extras = [key for key in ("cost", "design", "message") if any(case.get(key) is not None for case in cases)]
    rows = [
        [
            *(shown(case["at"][key], 8) for key in keys),
            *estimate(case),
            shown(case.get("calls")),
            case["status"].replace("_", " "),
            *(shown(case.get(key)) for key in extras),
        ]
        for case in cases
    ]
    header = [*keys, "pf", "95% interval", "β", "calls", "status", *extras]
    return Table.of(field, header, rows, folded=field in _DRAWN or len(rows) > 40)


def _tables(fields: Fields, path: tuple[str, ...], folded: bool) -> Iterator[Block]:
    """Single values as facts, columns that share their rows as one table, and the rest a level down."""
    facts, deeper = [], []
    by_name: dict[frozenset[str], dict[str, Fields]] = {}
    by_position: dict[int, dict[str, Sequence[Any]]] = {}
    for key, value in fields.items():
        if value is None or value in ([], {}):
            continue
        if _is_cell(value) or len(path) >= _DEEPEST:
            facts.append((label(key), _cell(key, value)))
        elif isinstance(value, Mapping) and all(map(_is_cell, value.values())) and key not in _DRAWN:
            by_name.setdefault(frozenset(value), {})[key] = value
        elif isinstance(value, list) and not any(isinstance(item, Mapping) for item in value):
            by_position.setdefault(len(value), {})[key] = value
        else:
            deeper.append((key, value))
    title = ": ".join(path)
    if facts:
        yield Table.of(title, ["", "value"], facts, True) if folded else Facts(facts, title)
    for columns in by_name.values():
        rows = [[name, *(shown(column[name]) for column in columns.values())] for name in next(iter(columns.values()))]
        yield Table.of(title or ", ".join(map(label, columns)), ["", *map(label, columns)], rows, folded)
    for length, lists in by_position.items():
        rows = [list(map(shown, row)) for row in zip(*lists.values(), strict=True)]
        yield Table.of(title or ", ".join(map(label, lists)), list(map(label, lists)), rows, folded or length > 20)
    for key, value in deeper:
        below = (*path, key if len(path) % 2 else label(key))  # fields and a user's names alternate
        yield from _nested(value, below, folded or key in _DRAWN)


def _nested(value: Fields | list[Any], path: tuple[str, ...], folded: bool) -> Iterator[Block]:
    named = isinstance(value, Mapping)
    records = dict(value) if isinstance(value, Mapping) else {str(i): item for i, item in enumerate(value, 1)}
    if not all(isinstance(r, Mapping) and (not named or all(map(_is_cell, r.values()))) for r in records.values()):
        yield from _tables(records, path, folded or len(records) > 8)
        return
    keys = list(dict.fromkeys(key for record in records.values() for key in record))
    rows = [[name] * named + [_cell(key, record.get(key)) for key in keys] for name, record in records.items()]
    yield Table.of(": ".join(path), [""] * named + list(map(label, keys)), rows, folded or len(rows) > 20)


def _is_cell(value: Any) -> bool:
    if isinstance(value, list):
        return len(value) <= 2 and not any(isinstance(item, list | Mapping) for item in value)
    return not isinstance(value, Mapping)


def _cell(key: str, value: Any) -> str:
    if isinstance(value, list) and key.endswith(("interval", "bounds")):
        return " to ".join(shown(end, 4) for end in value)
    return shown(value)
