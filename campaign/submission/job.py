"""The life of one batch job: it runs the study, and sees to a successor if time runs out."""

import contextlib
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from campaign.errors import CampaignError, InputError
from campaign.store import Store
from campaign.submission.jobs import record
from campaign.submission.scripts import array_indices
from slurm import SlurmError
from slurm.dask_pool import DaskPool
from slurm.duration import parse_duration
from slurm.submission import Submission
from slurm.supervision import RESUMABLE, Supervisor

log = logging.getLogger("campaign")


def run_job(folder: Path, role: str, command: Sequence[str]) -> int:
    """The job's exit code."""
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError("this command is for the batch scripts of `campaign submit`")
    try:
        submission = Submission(folder)
    except SlurmError as error:
        raise InputError(f"{error}, with `campaign submit`: the scripts of --dry-run are only to be read") from None
    return _Job(submission, role).run(list(command))


def queue_shards(store: Store, submission: Submission, shards: list[int], *flags: str) -> dict[str, str]:
    """An array of these shards, and the job that follows it however its tasks end."""
    submission.write("round", {"shards": shards, "evaluations": store.evaluation_count()})
    indices = array_indices(shards, submission.options.max_running)
    array = submission.submit("array", f"--array={indices}", *flags)
    submission.write("array", array)
    try:
        finish = submission.submit("finish", f"--dependency=afterany:{array}")
    except SlurmError:
        with contextlib.suppress(SlurmError):
            submission.cancel_others(os.environ.get("SLURM_JOB_ID", ""))
        raise
    ids = {"array": array, "finish": finish}
    for role, job_id in ids.items():
        record(store, submission, job_id, role, "submitted")
    return ids


class _Job:
    def __init__(self, submission: Submission, role: str) -> None:
        self._submission, self._role, self._id = submission, role, os.environ["SLURM_JOB_ID"]
        options = submission.options
        self._supervisor = Supervisor(parse_duration((role == "driver" and options.driver_time) or options.time))
        self._store = Store(submission.facts["store"])

    def run(self, command: list[str]) -> int:
        if self._submission.cancelled:
            return RESUMABLE
        if self._role == "array":
            return self._run_shard(command)
        self._note("running")
        try:
            if self._role == "finish" and (code := self._follow_shards()) is not None:
                return code
            before = self._store.evaluation_count()
            code = self._run_study(command)
            ending = self._supervisor.ending(code)
            if ending == "stopped":
                return self._go_on(self._store.evaluation_count() > before)
        except (CampaignError, SlurmError) as error:
            self._note("cancelled" if self._submission.cancelled else "failed", str(error))
            return 1
        if ending == "cancelled":
            # After preemption SLURM may start it again, which only the queue can tell.
            self._note("cancelled" if self._submission.cancelled else "interrupted")
            return RESUMABLE
        self._note(ending, f"exit code {code}; see its log" * bool(code))
        return code

    def _note(self, state: str, message: str = "") -> None:
        log.info("Job %s: %s", self._id, "; ".join(filter(None, [state, message])))
        # A full disk has stopped the run already, and must not hide that behind another error.
        with contextlib.suppress(OSError):
            record(self._store, self._submission, self._id, self._role, state, message)

    def _run_study(self, command: list[str]) -> int:
        self._refuse_edits()
        if self._submission.restarts:  # else every job would pay again for the runs that always fail
            command = [word for word in command if word != "--retry-failed"]
        pool = DaskPool(self._submission, self._store.evaluation_count) if self._role == "driver" else None
        try:
            return self._supervisor.run(command, pool.tend if pool else lambda: True)
        except OSError as error:
            raise CampaignError(f"{command[0]} cannot be started: {error.strerror}; check slurm.launcher") from None
        finally:
            if pool:
                pool.close()

    def _refuse_edits(self) -> None:
        for name, digest in self._submission.facts["watched"].items():
            from campaign.models.fingerprint import file_digest

            if not os.path.isfile(name) or file_digest(Path(name)) != digest:
                raise CampaignError(f"{name} has changed since it was submitted; submit again")

    def _go_on(self, progressed: bool) -> int:
        if refusal := self._submission.claim_restart(progressed):
            self._note("stopped", f"not queued again: {refusal}")
            return RESUMABLE
        self._note("restarting")  # beforehand, since requeueing ends this job
        successor = self._submission.run_again(self._role, self._id)
        if successor != self._id:
            record(self._store, self._submission, successor, self._role, "submitted")
            self._note("continued", f"as job {successor}")
        return RESUMABLE

    def _run_shard(self, command: list[str]) -> int:
        """Its notes stay out of the store, whose files a thousand tasks would multiply."""
        shard, array = os.environ["SLURM_ARRAY_TASK_ID"], os.environ["SLURM_ARRAY_JOB_ID"]
        note = f"shard-{array}_{shard}"
        self._submission.write(note, "stopped")  # which stands if the node dies
        try:
            code = self._run_study([*command, "--shard", f"{shard}/{self._submission.options.jobs}"])
        except CampaignError:
            self._submission.write(note, "failed")
            raise
        self._submission.write(note, self._supervisor.ending(code))
        return code if code in (0, 1, 2) else RESUMABLE

    def _follow_shards(self) -> int | None:
        """None if every shard is done; else the exit code of this job, which then evaluates nothing."""
        submission = self._submission
        round_, array = submission.read("round"), submission.read("array")
        endings = {shard: submission.read(f"shard-{array}_{shard}") for shard in round_["shards"]}
        left = [shard for shard, ending in endings.items() if ending != "finished"]
        done = f"{submission.options.jobs - len(left)} of {submission.options.jobs} shards are done"
        record(self._store, submission, array, "array", "ended" if left else "finished", done)
        if not left:
            return None
        for shard in left:
            if endings[shard] != "stopped":
                fate = {None: "never began its work", "cancelled": "was cancelled"}.get(endings[shard], "failed")
                raise CampaignError(f"shard {shard} {fate}; see {submission.folder / f'{array}_{shard}.log'}")
        if refusal := submission.claim_restart(self._store.evaluation_count() > round_["evaluations"]):
            self._note("stopped", f"the array is not queued again: {refusal}")
        else:
            ids = queue_shards(self._store, submission, left, f"--dependency=afterany:{self._id}")
            self._note("continued", f"as jobs {' and '.join(ids.values())}")
        return RESUMABLE
