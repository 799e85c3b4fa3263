"""What a solver's `figures` is given by the report. The protocols are structural, and serve only as types."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol


class Sheet(Protocol):
    """One Matplotlib figure in the report's style, whose colours are "C0", "C1" and so on."""

    grey: str
    light_grey: str

    @property
    def figure(self) -> Any: ...

    def axes(self, x: str = "", y: str = "") -> Any:
        """New axes with these labels."""

    def legend(self, entries: Sequence[tuple[Any, str]]) -> None:
        """Above the axes, for pairs of an artist and its label."""

    def colour_bar(self, drawn: Any, axes: Any, label: str) -> Any: ...


class Page(Protocol):
    """The report's section on the structure. All text is plain."""

    def figure(self, key: str, title: str, caption: str, draw: Callable[[Sheet], None]) -> None:
        """`key` ends the name of its file. `draw` is called later, once for each image that is made."""

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None: ...

    def number(self, value: float, digits: int = 4) -> str:
        """As the report writes numbers."""
