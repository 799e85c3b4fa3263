"""What a run returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from campaign.result import Result


@dataclass(frozen=True)
class Evaluations:
    new: int = 0
    """Run by this call."""
    reused: int = 0
    """Found in the store from before this call."""
    failed: int = 0
    """Of either kind."""


@dataclass(frozen=True)
class Outcome:
    analyses: Mapping[str, Result]
    evaluations: Evaluations

    def __getitem__(self, analysis: str) -> Result:
        return self.analyses[analysis]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        analyses = {name: result.to_dict() for name, result in self.analyses.items()}
        return {"analyses": analyses, "evaluations": asdict(self.evaluations)}

    def _repr_html_(self) -> str:
        from campaign.reporting.notebook import notebook_html

        fields = self.to_dict()
        return notebook_html(fields["analyses"], fields["evaluations"])
