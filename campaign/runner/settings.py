"""How a study is to be run. None of it changes a result."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import EllipsisType
from typing import Any

from campaign.errors import InputError

MAX_WORKERS = 4096


@dataclass(frozen=True)
class Settings:
    store: Path | EllipsisType | None = ...
    """`...` is the study's default store; None keeps nothing."""
    engine: Any = "local"
    workers: int | None = None
    only: Sequence[str] = ()
    shard: tuple[int, int] | None = None
    scheduler: str | None = None
    ranks_per_evaluation: int = 1
    retry_failed: bool = False
    time_limit: float | None = None

    def __post_init__(self) -> None:
        faults = {
            "--workers": self.workers is not None and not 1 <= self.workers <= MAX_WORKERS and f"1 to {MAX_WORKERS}",
            "--shard": self.shard and not 1 <= self.shard[0] <= self.shard[1] and "K/N, with K from 1 to N",
            "--scheduler": self.scheduler and self.engine != "dask" and "used with --engine dask",
            "--time-limit": self.time_limit is not None and not self.time_limit > 0 and "a positive number of seconds",
            "--ranks-per-evaluation": (
                self.ranks_per_evaluation < 1 or (self.ranks_per_evaluation > 1 and self.engine != "mpi")
            )
            and "1, or more with --engine mpi",
        }
        if any(faults.values()):
            raise InputError([(flag, f"should be {cure}") for flag, cure in faults.items() if cure])


def parse_shard(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)):
        raise InputError([("--shard", f"should be K/N, such as 2/8, not {text!r}")])
    return int(match[1]), int(match[2])
