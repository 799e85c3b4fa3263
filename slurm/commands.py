"""SLURM's client commands. None needs the accounting database, which some sites do not have."""

import os
import re
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass

from slurm.duration import parse_duration

# What a job's environment says of that job must not leak into the next: srun would read it as options.
_OF_THIS_JOB = ("SLURM_", "SLURMD_", "SRUN_CPUS_PER_TASK", "PMIX_RANK", "PMIX_NAMESPACE", "PMI_")
_OF_THE_SITE = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE")
# The environment overrides a script's directives.
_OVERRIDES = {
    "SBATCH_PARTITION": "--partition", "SBATCH_ACCOUNT": "--account", "SBATCH_TIMELIMIT": "--time",
    "SBATCH_JOB_NAME": "--job-name", "SBATCH_OUTPUT": "--output", "SBATCH_OPEN_MODE": "--open-mode",
    "SBATCH_MEM_PER_NODE": "--mem", "SBATCH_MEM_PER_CPU": "--mem", "SBATCH_QOS": "--qos",
    "SBATCH_CONSTRAINT": "--constraint", "SBATCH_RESERVATION": "--reservation", "SBATCH_GRES": "--gres",
    "SBATCH_ARRAY_INX": "", "SBATCH_WAIT": "",
}  # fmt: skip


class SlurmError(Exception):
    """A command is missing, refused or did not answer."""


@dataclass(frozen=True)
class QueuedJob:
    id: str
    """Such as "12", "13_2" or, for the tasks of an array that still wait, "13_[3-8]"."""
    state: str
    where: str
    """The nodes, or why it waits."""
    time_left: str


def sbatch(script: str, *flags: str) -> tuple[str, str | None]:
    """The new job's id, and its cluster where the site has several."""
    environment = dict(os.environ)
    if job_id := environment.get("SLURM_JOB_ID"):
        if job_id in re.findall(r"\d+", environment.get("TMPDIR", "")):  # it goes when this job does
            del environment["TMPDIR"]
        environment = {k: v for k, v in environment.items() if k in _OF_THE_SITE or not k.startswith(_OF_THIS_JOB)}
    for variable, flag in _OVERRIDES.items():
        if f"#SBATCH {flag}" in script:
            environment.pop(variable, None)
    answer = _call(["sbatch", "--parsable", *flags], script, environment, timeout=300)
    # A site's wrapper may print a banner first, or drop --parsable.
    ids = re.findall(r"^(?:Submitted batch job )?(\d+)(?:;(\S+))?\s*$", answer, re.MULTILINE)
    if not ids:
        raise SlurmError(f"sbatch gave no job id: {answer.strip()[-500:]}")
    return ids[-1][0], ids[-1][1] or None


def queued(name: str, cluster: str | None = None, timeout: float = 60) -> list[QueuedJob]:
    """The user's jobs of this name that wait or run, in hidden partitions too."""
    command = ["squeue", "--noheader", "--all", *_selection(name, cluster), "--format=%i|%T|%R|%L"]
    rows = [line.strip().split("|") for line in _call(command, timeout=timeout).splitlines()]
    return [QueuedJob(row[0], row[1], row[2].strip("()"), row[3]) for row in rows if len(row) == 4]


def scancel(name: str, cluster: str | None = None, ids: Sequence[str] = ()) -> None:
    """By name and user, since an id that was recorded long ago may by now be another job's."""
    _call(["scancel", *_selection(name, cluster), *ids])


def requeue(job_id: str) -> None:
    _call(["scontrol", "requeue", job_id])


def max_array_tasks() -> int | None:
    """The largest array whose tasks count from 1, if the controller tells."""
    try:
        config = _call(["scontrol", "show", "config"])
    except SlurmError:
        return None
    # MaxArraySize is one more than the largest index.
    limits = [max(0, int(size) - 1) for size in re.findall(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE)]
    return min([*limits, *map(int, re.findall(r"max_array_tasks=(\d+)", config))], default=None)


def deadline() -> float | None:
    """When the job that this process is part of ends, in seconds since the epoch. None outside a job.

    The controller is asked first: backfill, a reservation or an administrator may have changed the limit.
    """
    if not os.environ.get("SLURM_JOB_ID", "").isdecimal():
        return None
    (left,) = _own_fields("%L") or [""]
    if left == "UNLIMITED":
        return None
    if re.fullmatch(r"INVALID|\d[\d:-]*", left):
        return time.time() + (0 if left == "INVALID" else parse_duration(left))  # INVALID: overdue
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # from SLURM 23.02 on
    return float(end) if end.isdecimal() else None


def own_state() -> list[str] | None:
    """The state of the job that this process is part of, and the reason for it."""
    return _own_fields("%T", "%r")


def _own_fields(*fields: str) -> list[str] | None:
    job_id = os.environ.get("SLURM_JOB_ID", "")
    # An array's own id selects all its tasks; %A tells them apart.
    layout = "|".join(["%A", *fields])
    try:
        answer = _call(["squeue", "--noheader", "--states=all", f"--jobs={job_id}", f"--format={layout}"], timeout=20)
    except SlurmError:
        return None
    rows = [line.strip().split("|") for line in answer.splitlines()]
    return next((row[1:] for row in rows if row[0] == job_id and len(row) == 1 + len(fields)), None)


def _selection(name: str, cluster: str | None) -> list[str]:
    return [f"--name={name}", f"--user={os.getuid()}", *([f"--clusters={cluster}"] if cluster else [])]


def _call(
    command: Sequence[str], text: str = "", environment: dict[str, str] | None = None, timeout: float = 60
) -> str:
    if environment is None:  # without the user's own filters and formats
        environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    try:
        done = subprocess.run(command, input=os.fsencode(text), env=environment, capture_output=True, timeout=timeout)
    except OSError as error:
        raise SlurmError(f"{command[0]} cannot be run ({error.strerror}); is this a SLURM cluster?") from None
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} gave no answer in {timeout:g} s") from None
    if done.returncode:
        said = (done.stderr or done.stdout).decode(errors="replace").strip()[-1000:]
        raise SlurmError(said or f"{command[0]} ended with exit code {done.returncode}")
    return done.stdout.decode(errors="replace")
