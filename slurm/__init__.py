"""Batch scripts, submission, job state and the wall-time deadline."""

from slurm.commands import SlurmError, deadline
from slurm.options import SlurmOptions

__all__ = ["SlurmError", "SlurmOptions", "deadline"]
