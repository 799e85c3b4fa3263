import os
import subprocess
import sys

KERNEL = """
from solvers.compiled import compiled

@compiled("f8(f8)")
def double(x):
    return 2 * x

print(double(21.0), sum(double.stats.cache_misses.values()))
"""


def start(folder, **environment):
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"} | environment
    return subprocess.Popen([sys.executable, folder / "kernel.py"], stdout=subprocess.PIPE, text=True, env=variables)


def test_workers_that_start_together_compile_once_and_survive_damage(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    workers = [start(tmp_path) for _ in range(3)]
    assert sorted(worker.communicate()[0] for worker in workers) == ["42.0 0\n", "42.0 0\n", "42.0 1\n"]
    next(tmp_path.rglob("*.nbc")).write_bytes(b"cut short")
    assert start(tmp_path).communicate()[0] == "42.0 1\n"


def test_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    # A file in each folder's place stops even root.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    assert start(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)).communicate()[0] == "42.0 1\n"
