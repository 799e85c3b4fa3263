"""One column of a table that stands among titles, comments and other text."""

import csv
import re
from collections.abc import Iterator

from campaign.errors import suggestion
from campaign.models.command.numbers import looks_numeric

Cell = tuple[int, str]
"""A line's number, and the text that stands there."""

_COMMENT = ("#", "%", "!", "//")
# Fixed formats leave no space before a minus sign.
_SPACE = re.compile(r"\s+|(?<=[0-9])(?=-[0-9]*\.[0-9])")
_DECIMAL_COMMA = re.compile(r"[-+−]?[0-9]*,[0-9]+(?:[eEdD][-+]?[0-9]+)?")


def read_column(text: str, column: int | str, first_line: int, one_block: bool) -> list[Cell]:
    """The first row sets the table's shape. Text between rows is skipped, or with `one_block` ends it."""
    lines = (
        (number, line) for number, line in enumerate(text.split("\n"), first_line) if line.strip(" \t,;")
    )
    index, width, header = (
        (column - 1, None, None) if isinstance(column, int) else _find_header(lines, column)
    )
    cells: list[Cell] = []
    numeric: list[int] = []
    for number, line in lines:
        if line.lstrip().startswith(_COMMENT):
            continue
        row = _split(line)
        here = [i for i, cell in enumerate(row) if _numeric(cell)]
        all_numbers = bool(here) and len(here) == sum(map(bool, row))
        if not cells:
            # A number first and in the column tells a row from a title, where there is no header to go by.
            is_row = index in here and (
                len(row) == width if width else 0 in here and 2 * len(here) > len(row)
            )
            numeric = [i for i in here if i != index]
        else:
            others = bool(numeric) and set(numeric) <= set(here)
            is_row = len(row) == width and (others or (not numeric and (index in here or row != header)))
        if is_row or (all_numbers and len(row) == width):
            width = len(row)
            cells.append((number, row[index]))
        elif width and (all_numbers or _damaged(row, here, numeric)):
            raise ValueError(
                f"line {number} is not like the table's other rows of {width}: {line.strip()[:80]!r}"
            )
        elif cells and one_block:
            break
    if not cells:
        cure = (
            "name the column by its header, or use a pattern" if isinstance(column, int) else "is it empty?"
        )
        raise ValueError(f"has no row of numbers with a column {column!r}; {cure}")
    return _with_points(cells, text)


def _numeric(cell: str) -> bool:
    return looks_numeric(cell) or bool(_DECIMAL_COMMA.fullmatch(cell))


def _damaged(row: list[str], here: list[int], numeric: list[int]) -> bool:
    """Mostly numbers, or numbers run together: to skip such a row would serve an earlier one as the last."""
    digits_only = not re.search(r"[^-+.,*\deEdD\s]", "".join(row)) and re.search(r"\d", "".join(row))
    return bool(digits_only) or (bool(numeric) and 2 * len(here) > len(row))


def _split(line: str) -> list[str]:
    separator = next((mark for mark in ";|\t," if mark in line.strip()), None)
    if separator is None:
        return [cell.strip('"') for cell in _SPACE.split(line.strip())]
    stripped = line.strip(" \t|") if separator == "|" else line.strip(" ")
    try:
        row = [
            cell.strip() for cell in next(csv.reader([stripped], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while len(row) > 1 and not row[-1]:
        row.pop()
    return row


def _find_header(lines: Iterator[tuple[int, str]], column: str) -> tuple[int, int, list[str]]:
    """Of the lines above the first row that hold the name, the last: a title may hold it too."""
    wanted = column.strip()
    for number, line in lines:
        row = _split(line.lstrip("#%!/ "))
        if row.count(wanted) > 1:
            raise ValueError(f"line {number} has two columns {column!r}; give the column's number")
        if wanted in row:
            return row.index(wanted), len(row), row
    raise ValueError(f"has no header {column!r}; {suggestion(wanted, [])}")


def _with_points(cells: list[Cell], text: str) -> list[Cell]:
    """Between semicolons a comma is a decimal mark, unless the column has points too."""
    lines = [line for line in text.split("\n") if ";" in line]
    if not lines or not any("," in cell for _, cell in cells):
        return cells
    return [(number, cell.replace(",", ".")) for number, cell in cells]
