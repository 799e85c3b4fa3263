"""Regular expressions as users write them: often the program's words, pasted in as they stand."""

import json
import re

_MOST_CHARACTERS, _MOST_LINES = 200, 3


def literal_hint(pattern: str, text: str) -> str:
    """The cure, if the text holds the pattern itself where the pattern does not match; else nothing."""
    if pattern not in text or re.fullmatch(pattern, pattern):
        return ""
    escaped = re.sub(r"[\\()\[\]{}*+?|^$]", r"\\\g<0>", pattern)
    toml = json.dumps(escaped, ensure_ascii=False) if "'" in escaped else f"'{escaped}'"
    return f"; these very words stand there, but a pattern is a regular expression, so write {toml}"


def matched_lines(pattern: str, text: str) -> list[str]:
    """The first line that matches, and the indented ones that continue it; none if there is no match."""
    if not (found := re.search(pattern, text, re.MULTILINE)):
        return []
    at = found.start() + len(found[0]) - len(found[0].lstrip())
    start = max(text.rfind("\n", 0, at) + 1, at - _MOST_CHARACTERS // 2)
    first, *below = text[start : start + 10 * _MOST_CHARACTERS].split("\n")[:_MOST_LINES]
    lines = [first]
    for line in below:
        if not line.strip() or _indent(line) <= _indent(first):
            break
        lines.append(line)
    return [line.strip()[:_MOST_CHARACTERS] for line in lines]


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
