"""One entry of `[variables]`."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from campaign.errors import suggestion
from campaign.probability import bounded, families
from campaign.probability.marginal import Marginal

Number = Annotated[float, Field(strict=True)]

_MOMENTS = ("mean", "std", "cov")
_RANGE = ("lower", "upper")
_KEYS = {
    "normal": _MOMENTS,
    "lognormal": (*_MOMENTS, "shift"),
    "gumbel": _MOMENTS,
    "gumbel_min": _MOMENTS,
    "weibull": (*_MOMENTS, "shift"),
    "frechet": (*_MOMENTS, "shift"),
    "gamma": (*_MOMENTS, "shift"),
    "exponential": (*_MOMENTS, "shift"),
    "uniform": (*_RANGE, *_MOMENTS),
    "beta": (*_MOMENTS, *_RANGE),
    "triangular": (*_RANGE, "mode"),
    "truncated_normal": (*_MOMENTS, *_RANGE),
}
_SHIFTED: dict[str, Callable[[float, float, float], Marginal]] = {
    "lognormal": families.Lognormal,
    "weibull": families.Weibull,
    "frechet": families.Frechet,
    "gamma": families.Gamma,
}


class Variable(BaseModel):
    """A random variable. Moments are those of the variable itself, but for `truncated_normal`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    distribution: str = Field(description=f"One of {', '.join(_KEYS)}.")
    mean: Number | str | None = Field(None, description="The mean, or the design parameter that is the mean.")
    std: Number | None = Field(None, gt=0, description="The standard deviation.")
    cov: Number | None = Field(None, gt=0, description="The standard deviation over the size of the mean.")
    lower: Number | None = Field(None, description="The lower end of a bounded distribution.")
    upper: Number | None = Field(None, description="The upper end of a bounded distribution.")
    mode: Number | None = Field(None, description="The peak of a triangular distribution; midway by default.")
    shift: Number | None = Field(None, description="Where a distribution of positive values starts instead.")

    @field_validator("distribution")
    @classmethod
    def _known_family(cls, name: str) -> str:
        if name.casefold() not in _KEYS:
            raise ValueError(f"unknown distribution {name!r}; {suggestion(name, _KEYS)}")
        return name.casefold()

    @field_validator("mean", mode="wrap")
    @classmethod
    def _number_or_name(cls, mean: Any, validate: Any) -> Any:
        try:
            return validate(mean)
        except ValueError:
            raise ValueError("give a finite number, or the name of a design parameter") from None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        family, keys = self.distribution, _KEYS[self.distribution]
        given = {key for key, value in self if value is not None} - {"distribution"}
        if unused := sorted(given - set(keys)):
            cut = '; for bounds use "truncated_normal"' * (family == "normal" and unused[0] in _RANGE)
            raise ValueError(f"{family} takes no {unused[0]}: its keys are {', '.join(keys)}{cut}")
        spread, ends = given & {"std", "cov"}, given & set(_RANGE)
        if len(spread) == 2:
            raise ValueError("give std or cov, not both")
        by_range = family == "triangular" or (family == "uniform" and (ends or not given))
        if by_range and given & set(_MOMENTS):
            raise ValueError("give lower and upper, or mean with std or cov, not both")
        if (by_range or family == "beta") and len(ends) < 2:
            raise ValueError(f"{family} needs lower and upper")
        if family == "truncated_normal" and not ends:
            raise ValueError("truncated_normal needs lower, upper or both")
        if self.lower is not None and self.upper is not None and not self.lower < self.upper:
            raise ValueError(f"lower, {self.lower:g}, must be below upper, {self.upper:g}")
        if not by_range and self.mean is None:
            raise ValueError(f"{family} needs a mean")
        if not by_range and not spread and family != "exponential":
            raise ValueError(f"{family} needs std or cov")
        if not isinstance(self.mean, str):
            self.marginal({})
        return self

    def marginal(self, design: Mapping[str, float]) -> Marginal:
        """The distribution at this design. Raises ValueError if there is none."""
        try:
            marginal = self._build(design)
        except ArithmeticError:
            marginal = None
        if marginal is None or not (math.isfinite(marginal.mean) and 0 < marginal.std < math.inf):
            raise ValueError("these numbers are too large or too small to compute with; change the units")
        return marginal

    def _build(self, design: Mapping[str, float]) -> Marginal:
        family = self.distribution
        lower = -math.inf if self.lower is None else self.lower
        upper = math.inf if self.upper is None else self.upper
        if family == "triangular":
            return bounded.Triangular(lower, (lower + upper) / 2 if self.mode is None else self.mode, upper)
        if self.mean is None:
            return bounded.Uniform(lower, upper)
        if isinstance(self.mean, str) and self.mean not in design:
            raise ValueError(f"the mean {self.mean!r} is no design parameter; {suggestion(self.mean, design)}")
        mean = float(design[self.mean]) if isinstance(self.mean, str) else self.mean
        if self.cov is not None and mean == 0:
            raise ValueError("cov has no meaning at a mean of 0; give std")
        std = self.std if self.cov is None else self.cov * abs(mean)
        if std is None or family == "exponential":
            return self._exponential(mean, std)
        if family in _SHIFTED:
            return _SHIFTED[family](mean, std, self.shift or 0.0)
        if family == "normal":
            return families.Normal(mean, std)
        if family == "uniform":
            return bounded.Uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)
        if family == "beta":
            return bounded.Beta(mean, std, lower, upper)
        if family == "truncated_normal":
            return bounded.TruncatedNormal(mean, std, lower, upper)
        return families.Gumbel(mean, std, 1 if family == "gumbel" else -1)

    def _exponential(self, mean: float, std: float | None) -> Marginal:
        shift = self.shift or 0.0
        if std is None and not mean > shift:
            raise ValueError(f"the mean of this distribution must be above {shift:g}, but is {mean:g}")
        if std is not None and self.shift is not None and not math.isclose(std, mean - shift):
            raise ValueError("an exponential variable has std = mean - shift; leave one of the three out")
        return families.Exponential(mean, mean - shift if std is None else std)
