"""Kills a run at a random moment and checks what it leaves, for the tests and the benchmark."""

import contextlib
import time

import psutil

import campaign
from problems.toy import Toy

ANALYSES = 'method = "monte_carlo"\nsamples = 1500\n[analyses.tail]\nmethod = "subset"\nsamples_per_level = 200'


def slow_toy(folder):
    return Toy(folder, analysis=ANALYSES, g="y + 2", behaviour="time.sleep(0.004)")


def kill_tree(process):
    """As a node's death would: every process at once. The workers are in sessions of their own."""
    with contextlib.suppress(psutil.NoSuchProcess):
        root = psutil.Process(process.pid)
        for member in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
    process.communicate(timeout=60)


def committed(toy):
    """The stored values of R, each read back with its checksum."""
    if not toy.store.exists():
        return set()
    values = set()
    for table in campaign.Store(toy.store).tables().values():
        table.scan(lambda rows: values.update(rows.inputs[:, 0].tolist()))
        assert not table.damaged
    return values


def kill_once(toy, engine, calls, seconds):
    """Kills the run `seconds` after its `calls`-th call. Returns None if it finished first, and otherwise the
    age of the oldest call that was lost."""
    before, paid = committed(toy), len(toy.calls())
    process = toy.start(engine=engine)
    while len(toy.calls()) < paid + calls and process.poll() is None:
        time.sleep(0.01)
    time.sleep(seconds)
    if process.poll() is not None:
        toy.finish(process)
        return None
    killed = time.time()
    kill_tree(process)
    after, made = committed(toy), toy.calls()[paid:]
    assert before <= after, "a committed evaluation was lost"
    assert not before & {value for value, _ in made}, "a committed evaluation was paid for again"
    return max((killed - when for value, when in made if value not in after), default=0.0)
