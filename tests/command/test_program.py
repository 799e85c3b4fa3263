import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from campaign.errors import InputError, ModelError
from campaign.models.command import CommandModel, CommandOptions
from campaign.models.command.scratch import Scratch

Y = {"y": {"pattern": "y ="}}
# A child in the group, one in a session of its own, and an orphaned daemon.
TREE = """
sleep 300 & echo $! >> "$PIDS"
setsid sleep 300 & echo $! >> "$PIDS"
(setsid sleep 300 & echo $! >> "$PIDS")
echo $$ >> "$PIDS"
"""


@pytest.fixture
def build(tmp_path):
    def build(script=None, timeout=None, **keys):
        keys = {"command": ["sh", "-c", script, "sh", "{{ x }}"], "outputs": Y, "scratch": "runs", **keys}
        options = CommandOptions(environment={"PIDS": str(tmp_path / "pids")}, **keys)
        return CommandModel(options, ["x", "z"], tmp_path, tmp_path / "failed", timeout)

    return build


def soon(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def all_gone(tmp_path, count):
    pids = (tmp_path / "pids").read_text().split()
    return len(pids) == count and soon(lambda: all(map(gone, pids)))


def test_arguments_arrive_whole_and_exact(build, tmp_path):
    model = build(command=["printf", "%s y = %s", "$(false); a b", "{{x}}"])
    assert model.inputs == ("x",)
    assert model.evaluate({"x": 0.1 + 0.2}) == {"y": 0.1 + 0.2}
    assert not os.listdir(tmp_path / "runs")


def test_templates_copies_scripts_and_standard_input(build, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/k").write_text("10")
    (tmp_path / "m").write_text("100")
    (tmp_path / "deck.in").write_text("{{ x }} {{ z }}\n")
    (tmp_path / "solve.sh").write_text("read a b; echo y = $(($(cat data/k) + $(cat $1))); echo $b > z.out")
    model = build(
        command=["sh", "solve.sh", "m"],
        templates={"deck": "deck.in"},
        files=["data"],
        stdin="deck",
        outputs={**Y, "w": {"file": "z.out", "column": 1}},
    )
    assert model.evaluate({"x": 1.0, "z": 2.5}) == {"y": 110, "w": 2.5}
    assert {file.name for file in model.files} == {"deck.in", "k", "m", "solve.sh"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_template_saved_on_windows_runs(build, tmp_path, encoding):
    (tmp_path / "go").write_bytes("#!/bin/sh\r\n# in µm\r\necho y = {{ x }}\r\n".encode(encoding))
    assert build(command=["./go"], templates=["go"]).evaluate({"x": 2.0}) == {"y": 2}


def test_the_result_of_a_trial_run_is_never_served(build, tmp_path):
    (tmp_path / "out.txt").write_text("y = 1")
    model = build(
        command=["true", "out.txt", "{{x}}"], files=["*.txt"], outputs={"y": {"file": "out.txt", "pattern": "y"}}
    )
    with pytest.raises(RuntimeError, match=r"wrote no file out\.txt"):
        model.evaluate({"x": 1.0})


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("echo y = 1; echo singular >&2; exit 3", r"(?s)exit code 3.*singular"),
        ("kill -s SEGV $$", "Segmentation fault"),
        ("echo y = NaN", "not a finite number"),
        ("echo y = 1; echo DIVERGED at step 4", "DIVERGED at step 4"),
    ],
)
def test_a_failed_run_tells_why_and_its_folder_is_kept(build, tmp_path, script, cause):
    with pytest.raises(RuntimeError, match=cause) as raised:
        build(script, error_pattern="DIVERGED").evaluate({"x": 1.5})
    (kept,) = tmp_path.glob("failed/*/*")
    assert str(kept.parent) in str(raised.value)
    assert json.loads((kept / "campaign-run.json").read_text())["inputs"] == {"x": 1.5}
    assert not os.listdir(tmp_path / "runs")


def test_kept_folders_are_bounded(build, tmp_path):
    model = build("exit 1", keep_failed=2)
    for _ in range(4):
        with pytest.raises(RuntimeError, match="exit code 1"):
            model.evaluate({"x": 1.0})
    assert len(list(tmp_path.glob("failed/*/*"))) == 2


def test_a_missing_program_is_a_warning_until_it_is_run(build):
    model = build(command=["no-such-solver", "{{x}}"])
    assert "PATH" in model.warnings({})[0]
    with pytest.raises(RuntimeError, match="neither on the PATH"):
        model.evaluate({"x": 1.0})


def test_a_time_out_ends_the_whole_tree(build, tmp_path):
    with pytest.raises(TimeoutError, match="kept in"):
        build(TREE + "wait", timeout=2).evaluate({"x": 1.0})
    assert all_gone(tmp_path, 4)


def test_an_exception_in_the_caller_ends_the_whole_tree(build, tmp_path):
    before = signal.signal(signal.SIGUSR2, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            build(TREE + "kill -s USR2 $PPID; wait").evaluate({"x": 1.0})
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert all_gone(tmp_path, 4)


def test_a_killed_caller_leaves_no_program_and_the_next_clears_its_folder(build, tmp_path):
    script = 'sleep 300 & echo $! $$ > "$PIDS"; kill -s KILL $PPID; wait'
    keys = {"command": ["sh", "-c", script, "{{x}}"], "outputs": Y, "scratch": "runs"}
    caller = (
        "from pathlib import Path; from campaign.models.command import *;"
        f"CommandModel(CommandOptions(**{keys}), 'x', Path(), Path('failed')).evaluate({{'x': 1.0}})"
    )
    environment = {**os.environ, "PIDS": str(tmp_path / "pids")}
    assert subprocess.run([sys.executable, "-c", caller], cwd=tmp_path, env=environment).returncode == -9
    assert all_gone(tmp_path, 2)
    (left,) = (tmp_path / "runs").iterdir()
    os.utime(left, (0, 0))
    build("echo y = 1").evaluate({"x": 1.0})
    assert not left.exists()


def test_the_folder_of_a_long_run_is_not_cleared(build, tmp_path):
    with Scratch("runs", tmp_path).folder() as busy:
        os.utime(busy, (0, 0))
        build("echo y = 1").evaluate({"x": 1.0})
        assert busy.exists()


@pytest.mark.parametrize(
    "script",
    ["kill -s TERM $$", "kill -s KILL $$", "exit 143", "trap 'echo y = 1; exit 0' TERM; kill -s TERM 0; sleep 9"],
)
def test_a_signal_from_outside_is_not_the_fault_of_the_point(build, tmp_path, script):
    with pytest.raises(InterruptedError):
        build(script).evaluate({"x": 1.0})
    assert not (tmp_path / "failed").exists()


def test_a_script_edited_during_a_campaign_stops_it(build, tmp_path):
    script = tmp_path / "solve.sh"
    script.write_text("echo y = 1")
    model = build(command=["sh", "solve.sh", "{{x}}"])
    os.utime(script, (0, 0))
    assert model.evaluate({"x": 1.0}) == {"y": 1}
    script.write_text("echo y = 2")
    with pytest.raises(ModelError, match=r"solve\.sh has changed"):
        model.evaluate({"x": 1.0})


def test_scratch_is_expanded_where_the_run_takes_place(build, tmp_path, monkeypatch):
    model = build('pwd > "$PIDS"; echo y = 1', scratch="$NODE_DISK/me")
    monkeypatch.setenv("NODE_DISK", str(tmp_path / "disk"))
    model.evaluate({"x": 1.0})
    assert (tmp_path / "pids").read_text().startswith(str(tmp_path / "disk/me"))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"command": ["true", "{{ xx }}"]}, "model.command.*did you mean 'x'"),
        ({"command": ["true", "{{ z }}", "{x}"]}, "write {{ x }}"),
        ({"command": ["true"]}, "no input reaches"),
        ({"templates": ["absent"]}, "model.templates"),
        ({"files": ["*.msh"]}, "model.files"),
        ({"files": ["."]}, "the study itself"),
        ({"stdin": "absent"}, "model.stdin"),
    ],
)
def test_faults_of_the_deck(build, keys, cause):
    with pytest.raises(InputError, match=cause):
        build("true", **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"command": "ccx -i roof"}, "list of arguments"),
        ({"command": ["solve", ">", "out"]}, "no shell"),
        ({"templates": {"../deck": "deck"}}, "inside the run"),
        ({"outputs": {"y": {"file": "/out.txt"}}}, "inside the run"),
        ({"outputs": {"y": {"column": 0}}}, "from 1"),
        ({"outputs": {"y": {"pattern": "("}}}, "regular expression"),
        ({"outputs": {"y": {"pattern": "(a)(b)"}}}, "several groups"),
        ({"outputs": {"y": {"pattern": "a", "column": 1}}}, "one of"),
    ],
)
def test_faults_of_the_options(build, keys, cause):
    with pytest.raises(ValueError, match=cause):
        build("true", **keys)
