"""No output is served across a change to a file that a Python model reads."""

import os
import runpy
import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import campaign
from campaign.models.file_watch import ABSENT, DataFolder, FileWatch
from campaign.store.data_files import data_files
from campaign.store.records import CHECKED_RUN
from problems.toy import Toy

READS = "k = float(open('k.txt').read())"


@pytest.fixture
def toy(tmp_path):
    toy = Toy(tmp_path / "study", behaviour=READS, samples=10)
    (toy.folder / "k.txt").write_text("1")
    return toy


def run(toy, store=None):
    return campaign.run(toy.study, store=store or toy.store, engine="serial").evaluations.new


def assert_outputs_have(k, store):
    data = campaign.Store(store).dataset()
    assert data.sizes["point"] == 10 and np.allclose(data.y, data.R - k * data.S, rtol=1e-14)


def recorded(store):
    opened = campaign.Store(store)
    return data_files(opened.records, opened.status()["model"])


def as_released(store):
    """Takes out what release 0.1 did not write."""
    records = campaign.Store(store).records
    shutil.rmtree(store / "opened")
    for name, record in records.runs.all().items():
        records.runs.put(name, {key: value for key, value in record.items() if key != CHECKED_RUN})


def test_an_edit_is_a_new_model_even_to_a_long_lived_worker_and_undoing_it_is_the_old_one(toy, caplog):
    toy.write("from table import k", samples=10)
    (toy.folder / "table.py").write_text(READS)
    with ThreadPoolExecutor(1) as pool:
        for k, new in ((1, 10), (2, 10), (1, 0)):
            (toy.folder / "k.txt").write_text(str(k))
            assert campaign.run(toy.study, store=toy.store, engine=pool).evaluations.new == new
            assert_outputs_have(k, toy.store)
    assert caplog.text.count("has changed (k.txt)") == 2


def test_a_callable_is_watched_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = campaign.Study(
        variables={"x": {"distribution": "normal", "mean": 0, "std": 1}},
        model=lambda x: {"y": np.loadtxt("r.txt") - x},
        limit_states={"g": "y"},
        analyses={"a": {"method": "form"}},
    )
    for r in (2, 3):
        (tmp_path / "r.txt").write_text(str(r))
        assert campaign.run(study, engine="serial")["a"].beta == pytest.approx(r, abs=1e-4)


def test_an_edit_during_the_run_stops_it_and_spoils_nothing(toy):
    edit = "os.system('echo 2 > k.txt' if len(open('calls.log').readlines()) == 5 else '')"
    toy.write(f"{READS}; {edit}", samples=10)
    with pytest.raises(campaign.ModelError, match=r"k\.txt has changed during the run"):
        run(toy)
    assert all(float(row["y"]) == float(row["R"]) - float(row["S"]) for row in toy.rows())


def test_a_moved_store_brings_its_data_and_merges_only_with_the_same(toy, tmp_path):
    for k in (1, 2):
        (toy.folder / "k.txt").write_text(str(k))
        run(toy, tmp_path / f"{k}.zarr")
    with pytest.raises(campaign.StoreError, match=r"different versions of k\.txt"):
        campaign.merge(tmp_path / "both.zarr", [tmp_path / "1.zarr", tmp_path / "2.zarr"])
    campaign.merge(tmp_path / "copy.zarr", [tmp_path / "1.zarr"])
    assert recorded(tmp_path / "copy.zarr") == recorded(tmp_path / "1.zarr") != {}
    shutil.rmtree(toy.folder)
    assert campaign.resume(tmp_path / "copy.zarr", engine="serial").evaluations.new == 0


def test_a_store_of_release_0_1_is_probed_once_a_file_is_newer(toy):
    run(toy)
    as_released(toy.store)
    assert run(toy) == 0 and len(toy.calls()) == 10
    for k, new, calls in ((2, 10, 10 + 8 + 10), (1, 0, 28 + 8), (1, 0, 36)):
        (toy.folder / "k.txt").write_text(str(k))
        assert run(toy) == new and len(toy.calls()) == calls
        assert_outputs_have(k, toy.store)


def query(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("pragma schema_version")


def by_a_program(path):
    subprocess.run(["sh", "-c", f"echo $$ > {path}"], check=True)
    path.read_text()


def attempt(path):
    with pytest.raises(FileNotFoundError):
        path.read_text()


def update(path):
    with path.open("r+") as file:
        file.write(file.read() + "#")


@pytest.mark.parametrize(
    ("name", "use", "is_data"),
    [
        ("a.npy", lambda path: np.fromfile(path), True),
        ("a.txt", lambda path: os.close(os.open(path, os.O_RDONLY)), True),
        ("a.txt", lambda path: path.open("r+").close(), True),
        ("a.db", query, True),
        ("lib/a.py", lambda path: runpy.run_path(str(path)), True),
        ("a.txt", lambda path: (path.read_text(), path.write_text("1"), path.read_text()), False),
        ("a.txt", update, False),
        ("a.txt", by_a_program, False),
        (".venv/site-packages/a.txt", lambda path: path.read_text(), False),
        ("work/a.txt", lambda path: path.read_text(), False),
        ("a.msh", lambda path: path.read_text(), False),
    ],
)
def test_what_counts_as_data(tmp_path, name, use, is_data):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).touch()
    watch = FileWatch(DataFolder(tmp_path, (), True, ("work", "*.msh")), all_threads=False)
    with watch.watching():
        use(tmp_path / name)
        use(tmp_path / name)
    opened = watch.report()
    assert list(opened.read) == [name] * is_data and not opened.changed


def test_a_missing_file_and_one_behind_a_link_are_known_by_their_names(tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "original.txt").touch()
    (tmp_path / "job/a.txt").symlink_to(tmp_path / "original.txt")
    watch = FileWatch(DataFolder(tmp_path / "job", (), True, ()), all_threads=False)
    with watch.watching():
        (tmp_path / "job/a.txt").resolve().read_text()
        attempt(tmp_path / "job/optional.txt")
        attempt(tmp_path / "elsewhere.txt")
    assert watch.report().read == {"a.txt": "e3b0c44298fc1c149afb", "optional.txt": ABSENT}  # SHA-256 of nothing
