"""Numbers as programs print them."""

import math
import re

# Fortran writes D or Q for the exponent's letter, and drops the letter from an exponent of three digits.
NUMBER = r"[-+−]?(?:[0-9]+\.[0-9]*|\.[0-9]+|[0-9]+)(?:[eEdDqQ][-+−]?[0-9]+|(?<=[0-9])[-+][0-9]{3}(?![0-9.]))?"
_NUMBER = re.compile(NUMBER)
_NO_LETTER = re.compile(r"(?<=[0-9])(?=[-+])")
_NO_VALUE = re.compile(r"[-+]?(?:nan\S*|inf(?:inity)?|1\.#\w+)|\*+", re.IGNORECASE)
_PLAIN = str.maketrans("dDqQ−", "eeee-")


def looks_numeric(text: str) -> bool:
    """A number, or what a program prints in place of one."""
    return bool(_NUMBER.fullmatch(text) or _NO_VALUE.fullmatch(text))


def parse_number(text: str) -> float:
    text = text.strip()
    plain = text.translate(_PLAIN)
    if _NUMBER.fullmatch(text) and ("." in plain or not _NO_LETTER.search(plain)):
        value = float(_NO_LETTER.sub("e", plain))
        if math.isfinite(value):
            return value
    shown = repr(text[:60])
    if text.startswith("*"):
        raise ValueError(f"{shown} is a number that overflowed its field; widen the program's format")
    if re.fullmatch(r"[-+]?[\d.]+,\d\S*", text[:100]):
        raise ValueError(f"{shown} has a comma; make the program write decimal points, as LC_ALL=C does")
    raise ValueError(f"{shown} is not a finite number")
