import json
import subprocess
import sys
import tomllib
from importlib.resources import files

import pytest

from problems.laminate import PAPER, respond
from problems.running import analyse


@pytest.mark.parametrize(("name", "beta"), [("laminate", 0.597), ("laminate-antisymmetric", 1.056)])
def test_form_on_the_packaged_examples(name, beta):
    study = tomllib.loads(files("campaign").joinpath("examples", name, f"{name}.toml").read_text())
    result = analyse(study.pop("analyses")["form"], **study)
    assert result.status == "converged"
    assert result.beta == pytest.approx(beta, abs=2e-3)


@pytest.mark.needs("petsc")
def test_petsc_gives_the_same_outputs():
    script = """
import json
from problems.laminate import PAPER, laminate
values = PAPER | {"rho": 1600.0}
model = laminate([30, 90], values, linear_solver="petsc", elements=4)
print(json.dumps([model.evaluate(values), model.linear_solver]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300, check=True)
    outputs, name = json.loads(done.stdout)
    assert name.startswith("petsc/")
    assert outputs == pytest.approx(respond([30, 90], PAPER | {"rho": 1600.0}, linear_solver="scipy", elements=4))
