"""The contents as HTML, and their charts as files."""

import base64
import hashlib
import logging
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from markupsafe import Markup

from campaign.reporting.blocks import Block, Chart, apology
from campaign.reporting.contents import Contents
from campaign.reporting.figures.images import png, svg
from campaign.reporting.templating import asset, environment

log = logging.getLogger("campaign")


@dataclass(frozen=True)
class Picture:
    """A chart that has been drawn."""

    name: str
    number: int
    title: str
    caption: str
    svg: Markup


def page_html(contents: Contents) -> str:
    names = {id(chart): name for name, chart in named_charts(contents)}
    drawn = 0

    def finished(block: Block) -> Block | Picture:
        nonlocal drawn
        if not isinstance(block, Chart):
            return block
        try:
            image = Markup(svg(block, names[id(block)]))
        except Exception as error:
            return apology(f"The figure “{block.title}”", error)
        drawn += 1
        return Picture(names[id(block)], drawn, block.title, block.caption, image)

    script = asset("page.js")
    return (
        environment()
        .get_template("page.html")
        .render(
            contents=contents,
            sections=[(section, list(map(finished, section.blocks))) for section in contents.sections],
            style=asset("page.css"),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def write_figures(contents: Contents, folder: Path, format: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, chart in named_charts(contents):
        try:
            image = png(chart) if format == "png" else svg(chart, name).encode()
        except Exception as error:
            log.warning("%s", apology(f"The figure {name}", error).text)
        else:
            (folder / f"{name}.{format}").write_bytes(image)


def named_charts(contents: Contents) -> Iterator[tuple[str, Chart]]:
    """With file names that no file system refuses or confuses, whatever the analyses are called."""
    taken: set[str] = set()
    for section in contents.sections:
        for chart in (block for block in section.blocks if isinstance(block, Chart)):
            name = stem = f"{_plain(section.title) or section.anchor}-{_plain(chart.key)}"
            count = 1
            while name in taken:
                count += 1
                name = f"{stem}-{count}"
            taken.add(name)
            yield name, chart


def _plain(text: str) -> str:
    words = re.sub(r"\W+", "-", unicodedata.normalize("NFKC", text).casefold())
    return words.encode()[:80].decode(errors="ignore").strip("-")
