"""One submission: a folder with its scripts, logs and notes, and a job name that no other has."""

import json
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slurm import commands
from slurm.commands import QueuedJob, SlurmError
from slurm.options import SlurmOptions


class Submission:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        plan = self.read("plan")
        if plan is None:
            raise SlurmError(f"{folder} holds no submission; submit again")
        self.name: str = plan["name"]
        self.options = SlurmOptions.model_validate(plan["options"])
        self.facts: dict[str, Any] = plan["facts"]

    @classmethod
    def create(
        cls, folder: Path, name: str, options: SlurmOptions, scripts: Mapping[str, str], facts: Mapping[str, Any]
    ) -> "Submission":
        """`scripts` are by role. `facts` are JSON values for the caller's own use."""
        (folder / "notes").mkdir(parents=True)
        for role, script in scripts.items():
            (folder / f"{role}.sbatch").write_bytes(os.fsencode(script))
        _write(folder, "plan", {"name": name, "options": options.model_dump(mode="json"), "facts": facts})
        return cls(folder)

    def read(self, note: str) -> Any:
        try:
            return json.loads((self.folder / "notes" / f"{note}.json").read_bytes())
        except (FileNotFoundError, ValueError):
            return None

    def write(self, note: str, value: Any) -> None:
        _write(self.folder, note, value)

    @property
    def cancelled(self) -> bool:
        # Listing the folder gets past NFS's memory that the file was absent.
        return "cancelled.json" in os.listdir(self.folder / "notes")

    @property
    def cluster(self) -> str | None:
        cluster: str | None = self.read("cluster")
        return cluster

    def submit(self, role: str, *flags: str) -> str:
        script = os.fsdecode((self.folder / f"{role}.sbatch").read_bytes())
        if self.cancelled:
            raise SlurmError("the submission was cancelled")
        cluster = self.cluster
        job_id, chosen = commands.sbatch(script, *flags, *([f"--clusters={cluster}"] if cluster else []))
        if chosen and not cluster:
            self.write("cluster", chosen)
        if self.cancelled:  # meanwhile, and so perhaps before this job was there to be cancelled
            commands.scancel(self.name, self.cluster)
            raise SlurmError("the submission was cancelled")
        return job_id

    def queued(self, timeout: float = 60) -> list[QueuedJob]:
        return commands.queued(self.name, self.cluster, timeout)

    def cancel(self) -> None:
        """The note comes first: a job that is just queueing its successor looks for it before and after."""
        self.write("cancelled", True)
        commands.scancel(self.name, self.cluster)

    def cancel_others(self, own_id: str) -> None:
        if others := [job.id for job in self.queued() if job.id != own_id]:
            commands.scancel(self.name, self.cluster, others)

    @property
    def restarts(self) -> int:
        return int(self.read("restarts") or 0)

    def claim_restart(self, progressed: bool) -> str | None:
        """Counts one more restart, or says why there must be none."""
        if self.cancelled:
            return "it was cancelled"
        if not progressed:
            return "no evaluation finished in this job; see its log, or allow more time"
        if self.restarts >= self.options.max_restarts:
            return f"max_restarts = {self.options.max_restarts} is used up; submit again to carry on"
        self.write("restarts", self.restarts + 1)
        return None

    def run_again(self, role: str, job_id: str) -> str:
        """The id under which this job goes on. Some sites forbid requeueing, and others sbatch on a node."""
        if not self.options.directs("--no-requeue"):
            try:
                commands.requeue(job_id)
            except SlurmError:
                pass
            else:
                return job_id
        return self.submit(role, f"--dependency=afterany:{job_id}")


def _write(folder: Path, note: str, value: Any) -> None:
    aside = folder / "notes" / f".{uuid.uuid4().hex}"
    aside.write_text(json.dumps(value))
    aside.replace(folder / "notes" / f"{note}.json")
