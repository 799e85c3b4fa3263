"""One column of a table that stands among titles, comments and other text."""

import csv
import re

from campaign.errors import suggestion
from campaign.models.command.numbers import looks_numeric

Cell = tuple[int, str]
"""A line's number, and the text that stands there."""

_COMMENT = ("#", "%", "!", "//")
# Fixed formats leave no space before a minus sign.
_SPACE = re.compile(r"\s+|(?<=[0-9])(?=-[0-9]*\.[0-9])")
_WITH_COMMA = re.compile(r"[-+−]?[0-9.]*,[0-9]+(?:[eEdD][-+]?[0-9]+)?")


def read_column(text: str, column: int | str, first_line: int, one_block: bool) -> list[Cell]:
    """The header or the first row sets the shape. Text between rows is skipped, or with `one_block` ends them."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), first_line) if line.strip(" \t,;")]
    start, header, separator = _find_header(lines, column.strip()) if isinstance(column, str) else (0, [], "")
    index = header.index(column.strip()) if isinstance(column, str) else column - 1
    width = len(header)
    cells: list[Cell] = []
    others: set[int] = set()
    for number, line in lines[start:]:
        if line.lstrip().startswith(_COMMENT):
            continue
        if not width:
            separator = _separator(line)
        row = _split(line, separator)
        if separator and len(row) == width + 1 and not row[-1]:
            row.pop()
        here = {i for i, cell in enumerate(row) if _is_numeric(cell)}
        if not width:  # with no header to go by, a row is told from a title by its numbers
            is_row = {0, index} <= here and 2 * len(here) > sum(map(bool, row))
        elif cells and others:
            is_row = len(row) == width and others <= here
        else:
            is_row = len(row) == width and (bool(here) if not cells else index in here)
        if is_row:
            if not cells:
                width, others = len(row), here - {index}
            cells.append((number, row[index]))
        elif width and _is_damaged(line, row, here):
            raise ValueError(f"line {number} is not a row of {width} like the rest: {line.strip()[:80]!r}")
        elif cells and one_block:
            break
    if not cells:
        cure = "name the column by its header, or use a pattern" if isinstance(column, int) else "is it empty?"
        raise ValueError(f"has no row of numbers with a column {column!r}; {cure}")
    return _with_points(cells) if separator == ";" else cells


def _is_numeric(cell: str) -> bool:
    return looks_numeric(cell) or bool(_WITH_COMMA.fullmatch(cell))


def _is_damaged(line: str, row: list[str], numeric: set[int]) -> bool:
    """Mostly numbers, or numbers run together: to skip such a row would serve an earlier one as the last."""
    digits_only = re.search(r"[0-9]", line) and not re.search(r"[^-+.,;|*0-9eEdD\s\"']", line)
    return bool(digits_only) or 2 * len(numeric) > len(row)


def _separator(line: str) -> str:
    """Empty for spaces."""
    unquoted = re.sub(r'"[^"]*"', "_", line.strip())
    return next((mark for mark in ";|\t," if mark in unquoted), "")


def _split(line: str, separator: str) -> list[str]:
    if not separator:
        return [cell.strip('"') for cell in _SPACE.split(line.strip())]
    line = line.strip().strip("|") if separator == "|" else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _find_header(lines: list[Cell], name: str) -> tuple[int, list[str], str]:
    """The place below it, its cells and its separator. A title may hold the name too, so it is the last line
    that does before the first numbers."""
    found = None
    seen: list[str] = []
    for place, (number, line) in enumerate(lines):
        bare = line.lstrip("#%!/ ")
        separator = _separator(bare)
        row = _split(bare, separator)
        if name in row:
            found = number, place + 1, row, separator
        elif found and bare == line.lstrip(" ") and 2 * sum(map(_is_numeric, row)) >= len(row):
            break
        elif len(seen) < 1000:
            seen += [cell[:60] for cell in row if cell and not looks_numeric(cell)]
    if found is None:
        raise ValueError(f"has no header {name!r}; {suggestion(name, seen) if seen else 'give a number'}")
    number, start, header, separator = found
    if header.count(name) > 1:
        raise ValueError(f"line {number} has two columns {name!r}; give the column's number")
    return start, header, separator


def _with_points(cells: list[Cell]) -> list[Cell]:
    """Between semicolons a comma is a decimal mark. A point beside it might then mark thousands."""
    if any("," in cell for _, cell in cells) and (points := [line for line, cell in cells if "." in cell]):
        raise ValueError(f"line {points[0]}: the column has both commas and points; write plain decimals")
    return [(number, cell.replace(",", ".")) for number, cell in cells]
