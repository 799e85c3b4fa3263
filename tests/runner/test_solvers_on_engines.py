"""Built-in solvers that use PETSc, inside MPI ranks and workers, where starting PETSc can hang or kill."""

import subprocess
import sys

import numpy as np
import pytest

import campaign
from campaign.cli.studies import examples
from problems.running import CAMPAIGN
from problems.toy import ENGINES


def study_file(folder, example, option):
    text = examples()[example].read_text().partition("[analyses.")[0].replace("[model]", f"[model]\n{option}")
    (folder / "study.toml").write_text(text + '[analyses.few]\nmethod = "monte_carlo"\nsamples = 4\n')
    return folder / "study.toml"


def evaluations(folder, launcher, flags):
    words = [*launcher, *CAMPAIGN, "run", "study.toml", "--store", "store", *flags]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    return campaign.Store(folder / "store").dataset()


def assert_agrees_with_scipy(stored, study, output, tolerance):
    for _, row in stored.to_pandas().iterrows():
        inputs = {name: row[name] for name in stored.attrs["inputs"]}
        assert np.isclose(row[output], campaign.evaluate(study, inputs)[output], rtol=tolerance, atol=0)


@pytest.mark.needs("petsc", "mpi")
@pytest.mark.parametrize("engine", ["local", "dask", "mpi"])
def test_petsc_runs_in_every_kind_of_worker(tmp_path, engine):
    study_file(tmp_path, "laminate", 'linear_solver = "petsc"')
    stored = evaluations(tmp_path, *ENGINES[engine])
    assert all(name.startswith("petsc") for name in stored.linear_solver.values)
    assert_agrees_with_scipy(stored, study_file(tmp_path, "laminate", 'linear_solver = "scipy"'), "w_center", 1e-8)


@pytest.mark.needs("petsc", "mpi")
def test_groups_of_ranks_share_out_a_campaign(tmp_path):
    study_file(tmp_path, "hull", "")
    launcher = [*ENGINES["mpi"][0][:-1], "5"]
    stored = evaluations(tmp_path, launcher, ["--engine", "mpi", "--ranks-per-evaluation", "2"])
    assert len(set(stored.pid.values)) == 2 and all("mumps" in name for name in stored.linear_solver.values)
    assert_agrees_with_scipy(stored, study_file(tmp_path, "hull", 'linear_solver = "scipy"'), "p_collapse", 1e-5)


@pytest.mark.needs("petsc")
def test_petsc_leaves_the_signals_to_the_run():
    script = """
import signal
from solvers.sparse.petsc import load_petsc
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
load_petsc()
signal.raise_signal(signal.SIGPIPE)
signal.raise_signal(signal.SIGTERM)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=100)
    assert (done.returncode, done.stdout) == (0, "handled\n"), done.stderr
