"""Runs every benchmark, one at a time so that none disturbs another's timing."""

import os
import subprocess
import sys
from pathlib import Path

from campaign.environment import thread_variables

scripts = [
    file.stem
    for file in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if '__name__ == "__main__"' in file.read_text() and (len(sys.argv) == 1 or file.stem in sys.argv)
]
environment = os.environ | thread_variables()
failed = [s for s in scripts if subprocess.run([sys.executable, "-m", f"benchmarks.{s}"], env=environment).returncode]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
