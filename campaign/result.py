"""The answer of one analysis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

Status = Literal["converged", "not_converged", "incomplete"]
_FIELDS = ("method", "status", "message", "calls", "pf", "beta", "cov", "pf_interval")


def strict_json(value: Any) -> Any:
    """Plain lists, dicts and numbers, with None for NaN and the infinities."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


@dataclass(frozen=True)
class Result:
    """Status, cost and estimate. What a method adds, in `details`, reads as attributes too.

    The subclasses in `campaign.results` declare those fields and their types.
    """

    status: Status
    message: str | None = None
    pf: float | None = None
    beta: float | None = None
    cov: float | None = None
    pf_interval: tuple[float, float] | None = None
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    method: str = ""
    calls: int | None = None
    """Distinct evaluations of the true model. The runner counts them unless the method does."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["details"][name]
        except KeyError:
            raise AttributeError(f"this result has no {name!r}") from None

    def __eq__(self, other: object) -> bool:
        """By content, so that a typed result equals a plain one with the same fields."""
        if not isinstance(other, Result):
            return NotImplemented
        return all(getattr(self, name) == getattr(other, name) for name in (*_FIELDS, "details"))

    def to_dict(self) -> dict[str, Any]:
        """The fields of `--json`."""
        fields = {name: getattr(self, name) for name in _FIELDS}
        if self.message is None:
            del fields["message"]
        plain: dict[str, Any] = strict_json({**fields, **self.details})
        return plain

    def _repr_html_(self) -> str:
        from campaign.reporting.notebook import notebook_html

        return notebook_html({"": self.to_dict()})

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Result":
        """Undoes `to_dict`, and gives the result the type of its method."""
        from campaign.results.typed import result_type

        kind = result_type(fields) if cls is Result else cls
        known = {name: fields[name] for name in _FIELDS if fields.get(name) is not None}
        if "pf_interval" in known:
            known["pf_interval"] = tuple(known["pf_interval"])
        return kind(**known, details={key: value for key, value in fields.items() if key not in _FIELDS})
