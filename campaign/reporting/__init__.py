"""The report: one HTML page from a store, and the tables that a notebook shows."""

import os
from pathlib import Path
from typing import Literal

from campaign.errors import InputError
from campaign.store import Store

__all__ = ["report"]


def report(
    store: Store | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    figures: str | os.PathLike[str] | None = None,
    format: Literal["svg", "png"] = "svg",
    solve: bool = True,
) -> Path:
    """Writes one self-contained page and returns its path; for NAME.zarr that is NAME.html in the working folder.

    `figures` is a folder that also gets each figure as a file in `format`. With `solve`, a solver that has
    figures runs once, to be drawn. The store is only read, and may be in use.
    """
    opened = store if isinstance(store, Store) else Store(store)
    home = opened.path.resolve()
    page = Path(f"{home.name.removesuffix('.zarr') or 'report'}.html" if output is None else output)
    folder = None if figures is None else Path(figures)
    _check(home, page, folder, format)

    from campaign.reporting.contents import read_contents
    from campaign.reporting.page import page_html, write_figures

    contents = read_contents(opened, solve)
    _write(page, page_html(contents))
    if folder is not None:
        write_figures(contents, folder, format)
    return page


def _check(home: Path, page: Path, folder: Path | None, format: str) -> None:
    problems = [
        (key, f"{path} is inside the store, which a report only reads; name a place outside it")
        for key, path in (("output", page), ("figures", folder))
        if path is not None and path.resolve().is_relative_to(home)
    ]
    if page.is_dir():
        problems.append(("output", f"{page} is a folder; name a file, such as {page / 'report.html'}"))
    if folder is not None and folder.exists() and not folder.is_dir():
        problems.append(("figures", f"{folder} is a file; name a folder"))
    if format not in ("svg", "png"):
        problems.append(("format", f"is svg or png, not {format!r}"))
    if problems:
        raise InputError(problems)


def _write(page: Path, html: str) -> None:
    """A browser that reloads meanwhile gets the old page or the new one, never half."""
    if page.exists() and not page.is_file():  # a pipe or a device is written to, never replaced
        page.write_text(html, encoding="utf-8")
        return
    target = page.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    aside = target.with_name(f".report.{os.getpid()}")
    try:
        aside.write_text(html, encoding="utf-8")
        aside.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(page)) from None
    finally:
        if aside.exists():
            aside.unlink()
