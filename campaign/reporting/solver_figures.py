"""The report's side of the solver protocol: which solver may be asked, and the page that it adds to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint
from typing import Any

from campaign.models.protocol import Drawn, Labelled
from campaign.models.recipe import find_solver, load_solver
from campaign.reporting.answers import Fields
from campaign.reporting.blocks import Block, Chart, Table
from campaign.reporting.figures.sheet import Sheet
from campaign.reporting.text import number, shown


@dataclass
class SolverPage:
    """A `solvers.drawing.Page`."""

    blocks: list[Block] = field(default_factory=list)

    def figure(self, key: str, title: str, caption: str, draw: Callable[[Sheet], None]) -> None:
        self.blocks.append(Chart(str(key), str(title), str(caption), draw))

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        if any(len(row) != len(header) for row in rows):
            raise ValueError(f"each row of the table {title!r} needs {len(header)} cells, as its header has")
        self.blocks.append(Table.of(str(title), list(map(str, header)), [[shown(x, 4) for x in row] for row in rows]))

    def number(self, value: float, digits: int = 4) -> str:
        return number(value, digits)


def installed_solver(model: Fields) -> EntryPoint | None:
    """The solver of this [model] table. A store can name an installed package, but never a file to import."""
    return find_solver(str(model["solver"])) if "solver" in model and not {"python", "command"} & set(model) else None


def solver_blocks(solver: Drawn, description: Fields) -> Iterator[Block]:
    """Those that it added before a fault come before the fault."""
    page = SolverPage()
    try:
        solver.figures(description, page)
    finally:
        yield from page.blocks


def input_labels(model: Fields, plug_ins: bool) -> dict[str, str]:
    """Words for the axes of sweeps, by key. They are an ornament, so a solver that cannot give them is passed over."""
    point = installed_solver(model)
    if point is None or not (plug_ins or point.module.startswith("solvers.")):
        return {}
    try:
        solver = load_solver(point)
        labels = dict(solver.labels(model)) if isinstance(solver, Labelled) else {}
    except Exception:
        return {}
    return {**labels, **{f"{name}.mean": f"mean {label}" for name, label in labels.items()}}
