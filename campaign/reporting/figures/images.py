"""A chart as SVG or PNG, whatever the user's own Matplotlib settings are."""

import io
import re
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any
from xml.etree import ElementTree

import matplotlib.style
from matplotlib import font_manager
from matplotlib.figure import Figure

from campaign.reporting.blocks import Chart
from campaign.reporting.figures.sheet import HEIGHT, STYLE, WIDTH, Sheet
from campaign.reporting.text import visible

_DPI = 288
_SVG, _XLINK = "http://www.w3.org/2000/svg", "http://www.w3.org/1999/xlink"
# The layout is measured in DejaVu Sans, which is the widest of these.
_VIEWER_FONTS = "system-ui, 'Segoe UI', Roboto, Helvetica, Arial, 'DejaVu Sans', sans-serif"
_FALLBACKS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS", "Droid Sans Fallback")


def png(chart: Chart) -> bytes:
    families, characters = _fonts()
    return _render(chart, {"font.family": families}, lambda character: ord(character) in characters, "png")


def svg(chart: Chart, name: str) -> str:
    """An element that can stand in a page beside others of another `name`, or alone in a file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        root = ElementTree.fromstring(_render(chart, {"svg.hashsalt": name}, lambda character: True, "svg"))
    for parent in list(root.iter()):
        parent.tag = parent.tag.rpartition("}")[2]
        parent[:] = [child for child in parent if not child.tag.endswith(("}metadata", "}style"))]
        _tidy(parent)
    root.attrib |= {"xmlns": _SVG, "xmlns:xlink": _XLINK, "role": "img", "aria-label": visible(chart.title)}
    root.attrib |= {"font-family": _VIEWER_FONTS, "stroke-linejoin": "round"}
    return ElementTree.tostring(root, encoding="unicode")


def _tidy(element: ElementTree.Element) -> None:
    attributes = {_prefixed(key): value for key, value in element.attrib.items()}
    if element.tag in ("g", "image"):
        attributes.pop("id", None)  # the same in every figure, and nothing refers to it
    if "d" in attributes:
        attributes["d"] = " ".join(re.sub(r"(\.\d\d)\d+", r"\1", attributes["d"]).split())
    if element.tag == "text":
        attributes["style"] = re.sub(r"font-family:[^;]*;? ?", "", attributes.get("style", ""))
    else:
        element.text = None
    element.attrib, element.tail = attributes, None


def _prefixed(key: str) -> str:
    """HTML knows these namespaces by their usual prefixes alone."""
    return key.replace(f"{{{_XLINK}}}", "xlink:").replace("{http://www.w3.org/XML/1998/namespace}", "xml:")


def _render(chart: Chart, settings: dict[str, Any], has_glyph: Callable[[str], bool], format: str) -> bytes:
    image = io.BytesIO()
    with matplotlib.style.context(["default", STYLE, settings]):
        figure = Figure((WIDTH, HEIGHT), layout="constrained")
        chart.draw(Sheet(figure, has_glyph))
        figure.savefig(image, format=format, dpi=_DPI if format == "png" else 160)
    return image.getvalue()


@cache
def _fonts() -> tuple[list[str], frozenset[int]]:
    """Matplotlib's own font with those installed for other scripts, and the characters that they have."""
    families = ["DejaVu Sans", *(name for name in _FALLBACKS if name in font_manager.get_font_names())]
    files = [font_manager.findfont(font_manager.FontProperties(family=[name])) for name in families]
    return families, frozenset(code for file in files for code in font_manager.get_font(file).get_charmap())
