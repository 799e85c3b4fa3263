"""`campaign report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from campaign.cli.console import StoreFolder, show
from campaign.errors import InputError


def report(
    store: StoreFolder,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.html", help="By default NAME.html, here.")
    ] = None,
    figures: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure in this folder.")] = None,
    format: Annotated[str | None, typer.Option(metavar="svg|png", help="Of those figures; svg by default.")] = None,
    solve: Annotated[bool, typer.Option(help="Run the solver once, to draw the structure.")] = True,
) -> None:
    """Write one self-contained HTML page, and print its path; safe during a run."""
    from campaign import reporting

    if format is not None and figures is None:
        raise InputError([("--format", "is that of the saved figures; add --figures DIR")])
    kind: Any = (format or "svg").lower()
    show(reporting.report(store, output, figures=figures, format=kind, solve=solve))
