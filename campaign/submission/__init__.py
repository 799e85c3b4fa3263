"""A study on a SLURM cluster: its scripts, its jobs and their successors."""

from campaign.submission.jobs import job_states

__all__ = ["job_states"]
