import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "slurm-cluster.sh"

MODEL = """
import os, time

def respond(x):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "a") as calls:
            calls.write(f"{x!r} {os.environ['SLURMD_NODENAME']} {os.environ['SLURM_JOB_ID']}\\n")
    return {"y": x}
"""
STUDY = """
name = "a 'study' of 100%j"
seed = 3
variables.x = {{ distribution = "normal", mean = 0, std = 1 }}
model = {{ python = "model.py:respond", outputs = ["y"] }}
limit_states.g = "0.3 - y"
analyses.direct = {{ method = "monte_carlo", samples = {samples} }}

[slurm]
{slurm}
"""


def write_study(folder, slurm="", samples=20):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(MODEL)
    (folder / "study.toml").write_text(STUDY.format(samples=samples, slurm=slurm))
    return folder / "study.toml"


class Cluster:
    def __init__(self, home):
        self.home = home

    def run(self, *command, cwd=None, check=True, **environment):
        done = subprocess.run(
            [SCRIPT, "run", self.home, *map(str, command)],
            cwd=cwd,
            env=os.environ | {name: str(value) for name, value in environment.items()},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done

    def campaign(self, *arguments, **options):
        return self.run(sys.executable, "-m", "campaign", *arguments, **options)

    def status(self, store):
        return json.loads(self.campaign("status", store, "--json").stdout)

    def queue(self, layout="%i"):
        return self.run("squeue", "--noheader", f"--format={layout}").stdout.splitlines()

    def wait_until(self, condition, seconds=120):
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end, self.queue("%i %j %T %R")
            time.sleep(0.5)

    def drain(self, seconds=120):
        self.wait_until(lambda: not self.queue(), seconds)


@pytest.fixture
def cluster(tmp_path):
    # A socket's path must be short, and munged wants its folders open to all but writable by none.
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/var/tmp") as home:
        os.chmod(home, 0o755)
        subprocess.run([SCRIPT, "start", home, "MaxArraySize=21"], check=True)
        try:
            yield Cluster(home)
        finally:
            subprocess.run([SCRIPT, "stop", home], check=True)
            for log in sorted(tmp_path.rglob("*.log")):
                print(f"--- {log}\n{log.read_text()[-3000:]}")
