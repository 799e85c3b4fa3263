"""A solver from another package, found by its entry point, brings its own figures."""

import sys

import pytest

from problems.running import command
from tests.reporting.pages import page_of, run

PACKAGE = """
import os
from pydantic import BaseModel

class Plain:
    revision, inputs, outputs = 1, ("R", "S"), ("y",)

    class Options(BaseModel):
        fault: str = ""

    def __init__(self, options, given):
        self.fault = options.fault

    def evaluate(self, values):
        return {"y": values["R"] - values["S"]}

    def describe(self, values):
        if self.fault == "crash":
            os._exit(3)
        return {"ends": [values["R"], values["S"]], "fault": self.fault}

class Bar(Plain):
    @staticmethod
    def labels(model):
        return {"S": "axial load S"}

    @staticmethod
    def figures(description, page):
        def draw(sheet):
            assert description["fault"] != "draw", "no ink"
            sheet.axes("end", "force").plot(description["ends"])

        page.figure("forces", "Forces <b>", f"R is {page.number(description['ends'][0], 3)}.", draw)
        page.table("Ends", ["R"] if description["fault"] == "table" else ["R", "S"], [description["ends"]])
"""


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Installs the package, and gives the call that runs a study of one of its solvers."""
    (site := tmp_path / "site").mkdir()
    (site / "bars.py").write_text(PACKAGE)
    (info := site / "bars-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: bars\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[campaign.solvers]\nBar-1 = bars:Bar\nplain = bars:Plain\n")
    monkeypatch.syspath_prepend(site)

    def made(solver, **options):
        analyses = {"form": {"method": "form"}, "loads": {"method": "form", "sweep": {"variables.S.mean": [2, 3]}}}
        run(tmp_path / "s.zarr", analyses, model={"solver": solver, **options}, limit_states={"g": "y"})
        del sys.modules["bars"]
        return tmp_path / "s.zarr"

    yield made
    sys.modules.pop("bars", None)


def test_its_figures_tables_and_labels_are_on_the_page(store, tmp_path):
    page = page_of(store("Bar-1"), figures=tmp_path / "figures")
    figure = page.figures()["structure-forces"]
    # The design point of R - S, for N(5, 0.8) and N(3, 0.6), is at R = S = 3.72.
    assert "Forces <b>" in figure.text and "R is 3.72." in figure.text and not page.apologies()
    assert page["structure"].rows() == [["R", "S"], ["3.72", "3.72"]]
    assert "β against mean axial load S" in page.figures()["loads-sweep-beta"].text
    assert (tmp_path / "figures" / "structure-forces.svg").exists()


@pytest.mark.parametrize(("fault", "words"), [("crash", "code 3"), ("draw", "no ink"), ("table", "needs 1 cells")])
def test_its_fault_costs_one_note(store, fault, words):
    page = page_of(store("Bar-1", fault=fault))
    (note,) = page.apologies()
    assert words in note and ("structure-forces" in page.figures()) == (fault == "table")


def test_one_without_figures_is_not_run(store):
    assert not page_of(store("plain", fault="crash")).apologies()


def test_it_is_not_imported_unasked_and_need_not_be_installed(store, tmp_path):
    path = store("Bar-1")
    assert "structure-forces" not in page_of(path, solve=False).figures() and "bars" not in sys.modules
    command("report", path, cwd=tmp_path)  # in a process that does not have it
    assert "Importance factors" in (tmp_path / "s.html").read_text()
