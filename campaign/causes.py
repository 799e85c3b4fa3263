"""Groups failed runs by their cause: the reason, without what is particular to one run."""

import re
from collections.abc import Iterable

FOLDER_NOTE = "Its folder "
"""Begins the line of a reason that says what became of a program's files."""

# An exit code, a signal and a line of the user's code tell causes apart; other numbers, ids and folders do not.
_PARTICULARS = re.compile(
    r"(?P<telling>(?:exit code|signal|\.py, line) \d+)"
    r"|0x[0-9a-f]+|(?<!\S)\S*[/\\][^\s/\\]+[/\\]|\btmp\w{8}\b|\b(?=[a-f]*\d)[0-9a-f]{8,}\b"
    r"|[-+]?\b\d[\d.]*(?:[ed][-+]?\d+)?",
    re.IGNORECASE,
)


def cause(reason: str) -> str:
    """Lines that repeat count once, since a log has as many as the run had iterations."""
    lines = [line for line in reason.split("\n") if not line.startswith(FOLDER_NOTE)]
    general = [_PARTICULARS.sub(lambda found: found["telling"] or " # ", line) for line in lines]
    return "\n".join(dict.fromkeys(" ".join(line.split()) for line in general))


def by_cause(counts: Iterable[tuple[str, int]]) -> dict[str, int]:
    """From reasons with their counts: the first reason of each cause with the count of all, commonest first."""
    examples: dict[str, str] = {}
    totals: dict[str, int] = {}
    for reason, count in counts:
        example = examples.setdefault(cause(reason), reason)
        totals[example] = totals.get(example, 0) + count
    return dict(sorted(totals.items(), key=lambda item: -item[1]))
