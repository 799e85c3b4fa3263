"""Short ways to run an analysis, or the command, in a test or a benchmark."""

import json
import subprocess
import sys
from pathlib import Path

import campaign
from campaign.engines.local import SerialEngine
from campaign.runner.progress import Progress
from campaign.runner.session import Session
from campaign.stopping import Stop

CAMPAIGN = [sys.executable, "-m", "campaign"]


def analyse(analysis, *, store=None, **tables):
    """`analyse({"method": "form"}, seed=1, variables=..., limit_states=...)` gives the `Result`."""
    study = campaign.Study(**tables, analyses={"analysis": analysis})
    return campaign.run(study, store=store, engine="serial")["analysis"]


def make_problem(analysis=None, *, journal=None, **tables):
    """The `Problem` that this analysis would be given, with an evaluator in memory."""
    study = campaign.Study(**tables, analyses={"analysis": analysis or {"method": "monte_carlo"}})
    case = study.case(study.analyses["analysis"])
    evaluator = Session(SerialEngine(), Stop(), Progress(), Path()).evaluator(case)
    return case.problem(evaluator, **({"journal": journal} if journal else {}))


def command(*words, cwd=None, code=0, **options):
    """Runs `campaign WORDS`, checks its exit code (None: any) and that no traceback shows."""
    done = subprocess.run(
        [*CAMPAIGN, *map(str, words)], cwd=cwd, capture_output=True, text=True, timeout=600, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert code is None or done.returncode == code, (done.returncode, done.stderr)
    return done


def command_json(*words, **options):
    return json.loads(command(*words, "--json", **options).stdout, parse_constant=_not_strict)


def _not_strict(constant):
    raise AssertionError(f"{constant} is not strict JSON")
