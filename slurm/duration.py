"""Lengths of time as SLURM writes them."""

import re

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = r"(\d{1,9}(?:\.\d+)?) ?(d(?:ays?)?|h(?:ours?)?|m(?:in(?:utes?)?)?|s(?:ec(?:onds?)?)?) ?"


def parse_duration(text: str) -> int:
    """Seconds. As for sbatch, "30" is minutes, "30:00" minutes and seconds, and "1-12" days and hours."""
    text = text.strip().lower()
    if match := re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}(?::\d{1,9}){0,2})", text):
        fields = [int(field) for field in match[2].split(":")]
        scales = (3600, 60, 1) if match[1] or len(fields) == 3 else (60, 1)
        return int(match[1] or 0) * 86400 + sum(f * s for f, s in zip(fields, scales, strict=False))
    if re.fullmatch(f"(?:{_PART})+", text):
        return round(sum(float(count) * _UNITS[unit[0]] for count, unit in re.findall(_PART, text)))
    raise ValueError(f'should be a time such as "00:30:00", "2-00:00:00" or "90m", not {text!r}')


def format_duration(seconds: int) -> str:
    days, rest = divmod(seconds, 86400)
    return f"{days}-" * bool(days) + f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"
