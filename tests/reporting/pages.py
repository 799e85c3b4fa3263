"""Small stores to report on, and a reader of the page that owes nothing to the code that wrote it."""

from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

import numpy as np

import campaign
from campaign.reporting import report
from campaign.rows import ERROR, Rows, Worker

VARIABLES = {
    "R": {"distribution": "normal", "mean": 5, "std": 0.8},
    "S": {"distribution": "normal", "mean": 3, "std": 0.6},
}  # R - S has beta = 2
_VOID = ("meta", "link")


@dataclass
class Node:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    @property
    def text(self):
        parts = [child if isinstance(child, str) else child.text for child in self.children]
        return " ".join(" ".join(parts).split())

    def all(self, tag=None, kind=None):
        nodes = [child for child in self.children if isinstance(child, Node)]
        found = [node for child in nodes for node in (child, *child.all())]
        return [n for n in found if tag in (None, n.tag) and kind in (None, *n.attributes.get("class", "").split())]

    def __getitem__(self, anchor):
        return next(node for node in self.all() if node.attributes.get("id") == anchor)

    def rows(self):
        return [[cell.text for cell in row.all() if cell.tag in ("th", "td")] for row in self.all("tr")]

    def figures(self):
        return {figure.attributes["data-name"]: figure for figure in self.all("figure")}

    def doubts(self):
        return [item.text for group in self.all("ul", "doubts") for item in group.all("li")]

    def apologies(self):
        return [note.text for note in self.all("p", "note") if "cannot be" in note.text]


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Node("document", {})]

    def handle_starttag(self, tag, attributes):
        self.open[-1].children.append(node := Node(tag, dict(attributes)))
        if tag not in _VOID:
            self.open.append(node)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


def parse(html):
    parser = _Parser()
    parser.feed(html)
    assert len(parser.open) == 1
    return parser.open[0]


def page_of(store, **options):
    return parse(report(store, store.with_suffix(".html"), **options).read_text(encoding="utf-8"))


def run(store, analyses, settings=None, **tables):
    tables = {"name": "beam", "seed": 7, "variables": VARIABLES, "limit_states": {"g": "R - S"}, **tables}
    return campaign.run(campaign.Study(**tables, analyses=analyses), store=store, engine="serial", **(settings or {}))


def rows_of(inputs, started, seconds, host="node", pid=1, reasons=None):
    """Evaluations of a model with one input. `reasons` maps a row to its error."""
    inputs = np.array(inputs, float)[:, None]
    failures = {row: (ERROR, reason) for row, reason in (reasons or {}).items()}
    rows = Rows.of(inputs, inputs.copy(), seconds, 0, Worker(host, pid), failures)
    return replace(rows, started=rows.started + started)


def store_of(path, *segments):
    table = campaign.Store.create(path).table("model", {"kind": "command", "inputs": ["x"], "outputs": ["y"]})
    for rows in segments:
        table.append(rows)
    return path


def contents_of(folder):
    return {path: path.is_file() and (path.stat().st_mtime_ns, path.read_bytes()) for path in folder.rglob("*")}
