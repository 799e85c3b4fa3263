"""Results go to standard output, and all else to standard error."""

import json
import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from campaign.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
StudyFile = Annotated[
    Path | None, typer.Argument(metavar="STUDY", help="The study file; by default the only one in this folder.")
]
StoreFolder = Annotated[Path, typer.Argument(metavar="STORE", help="The .zarr folder of a campaign.")]
StoreOption = Annotated[Path | None, typer.Option("--store", metavar="DIR", help="By default NAME.zarr, here.")]


def printable(text: object) -> str:
    """A model's error text must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], str(text))


def say(message: object) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def complain(error: object) -> None:
    lines = str(error).split("\n") if isinstance(error, InputError) else [str(error)]
    say("\n".join(f"error: {line}" for line in lines))


def show(text: object) -> None:
    print(printable(text), flush=True)


def show_json(value: Any) -> None:
    from campaign.result import strict_json

    print(json.dumps(strict_json(value), allow_nan=False), flush=True)


def attach_log() -> None:
    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    log = logging.getLogger("campaign")
    log.addHandler(Handler())
    log.setLevel(logging.INFO)
    log.propagate = False


@contextmanager
def output_guarded() -> Iterator[None]:
    """Whatever a model prints meanwhile, from Python or from C, goes to standard error."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def study_path(given: Path | None) -> Path:
    if given is not None and not given.is_dir():
        return given
    folder = given or Path()
    if (folder / "zarr.json").exists():
        raise InputError(f"is a store, not a study file; use `campaign resume {folder}`", folder)
    found = [path for path in sorted(folder.glob("*.toml")) if path.name != "pyproject.toml"]
    if len(found) != 1:
        names = f"has {', '.join(path.name for path in found)}" if found else "has none (`campaign init` writes one)"
        raise InputError(f"name a study file: {folder.absolute()} {names}")
    return found[0]
