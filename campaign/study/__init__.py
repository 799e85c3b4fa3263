"""The study: what an engineer writes, read and checked."""

from campaign.study.analysis import Analysis
from campaign.study.study import Study

__all__ = ["Analysis", "Study"]
