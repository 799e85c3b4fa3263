"""A model's file among the user's other files."""

import subprocess
import sys
from pathlib import Path

import pytest

import campaign
from campaign.submission.frozen_study import freeze
from problems.running import command_json

STUDY = """
variables.x = { distribution = "normal", mean = 0, std = 1 }
constants.n = 3
model = { python = "model.py:respond", outputs = ["y"] }
limit_states.g = "y"
analyses.a.method = "response_surface"
"""


def write(folder, files):
    for name, text in {"s.toml": STUDY, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "s.toml"


def test_a_model_imports_files_that_have_the_names_of_our_packages(tmp_path):
    model = """
import importlib, os, pickle, sys
sys.path.insert(0, os.path.dirname(__file__))
import campaign, statistics, surrogates
from solvers.beam import C

def respond(x):
    fitted = pickle.loads(pickle.dumps(surrogates.Fit()))
    return campaign.A + fitted.B + C + importlib.import_module("slurm").D + statistics.E - x
"""
    files = {
        "campaign.py": "A = 1",
        "surrogates.py": "class Fit: B = 0.5",
        "solvers/beam.py": "C = 0.25",
        "slurm.py": "D = 0.125",
        "statistics.py": "E = 0.0625",
    }
    study = write(tmp_path, {"model.py": model, **files})
    path, modules = sys.path[:], {name: sys.modules.get(name) for name in ("campaign", "solvers")}
    result = campaign.run(study, store=None, engine="serial")["a"]
    assert result.beta == pytest.approx(1.9375, abs=0.05)
    assert sys.path == path and all(sys.modules.get(name) is module for name, module in modules.items())


def test_the_command_passes_over_such_files_in_its_working_folder(tmp_path):
    unread = dict.fromkeys(("slurm.py", "surrogates.py", "solvers.py", "typer.py"), "raise SystemExit(9)")
    write(tmp_path, {"model.py": "def respond(x): return 2 - x", **unread})
    assert command_json("eval", cwd=tmp_path)["outputs"] == {"y": 2}


def test_a_script_is_told_to_rename_only_a_file_that_it_has_imported_and_we_need(tmp_path):
    script = """
import campaign
variables = {"x": {"distribution": "normal", "mean": 0, "std": 1}}
def study(method):
    return campaign.Study(variables=variables, limit_states={"g": "2 - x"}, analyses={"a": {"method": method}})
study("monte_carlo")
import surrogates
print(surrogates.MINE)
study("monte_carlo")
try:
    study("sobol")
except campaign.InputError as error:
    print(error)
"""
    write(tmp_path, {"go.py": script, "slurm.py": "raise SystemExit(9)", "surrogates.py": "MINE = 'mine'"})
    done = subprocess.run([sys.executable, tmp_path / "go.py"], capture_output=True, text=True)
    assert done.stdout.startswith(f"mine\nrename {tmp_path / 'surrogates.py'}:"), done.stderr


def test_a_file_that_python_cannot_import_is_named(tmp_path):
    study = write(tmp_path, {"model.py": "from time import history", "time.py": "history = 1"})
    with pytest.raises(campaign.InputError, match=r"time\.py has the name .* rename it"):
        campaign.Study.load(study)


def test_relative_paths_begin_at_the_study(tmp_path):
    model = "A = float(open('a.txt').read())\ndef respond(x): return A + float(open('../b.txt').read())"
    study, here = write(tmp_path / "study", {"model.py": model, "a.txt": "1", "../b.txt": "2"}), Path.cwd()
    assert campaign.evaluate(study) == {"y": 3} and Path.cwd() == here
    assert not freeze(campaign.Study.load(study), tmp_path / "jobs", [])  # a copy would not find b.txt


@pytest.mark.parametrize("annotation", ["int", "'int'", "int | None", "Optional[int]", "Annotated[int, 'bays']"])
def test_a_parameter_annotated_int_gets_one(tmp_path, annotation):
    model = (
        f"from typing import *\ndef respond(n: {annotation}, /, x: float): return len(range(n)) + x.hex().count('p')"
    )
    definition = campaign.Study.load(write(tmp_path, {"model.py": model})).definition
    assert definition.model.evaluate({"n": 3.0, "x": 2.0}) == {"y": 4}
    with pytest.raises(TypeError, match=r"n is annotated int, but is 2\.5"):
        definition.model.evaluate({"n": 2.5, "x": 2.0})
