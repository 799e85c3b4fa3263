"""Kriging of one limit state, in the form that explains its values best."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from campaign.methods.active_learning.features import Features, Space
from campaign.methods.journal import Record
from campaign.methods.problem import Array
from surrogates.kriging import Kernel, Kriging, Trend
from surrogates.kriging.likelihood import NUGGET

Effort = Literal["rebuild", "refit", "select"]


@dataclass(frozen=True)
class Form:
    space: Space = "normal"
    kernel: Kernel = "matern52"
    trend: Trend = "constant"
    compressed: bool = False
    """Whether asinh(g) is fitted, which keeps the sign and tames values of many magnitudes."""
    noisy: bool = False

    def neighbours(self, features: Features, count: int) -> Iterator["Form"]:
        """Those that differ in one choice, and that `count` points can support."""
        forms = [replace(self, space=space) for space in features.spaces]
        forms += [replace(self, kernel=kernel) for kernel in get_args(Kernel)]
        forms.append(replace(self, compressed=not self.compressed))
        if count >= 1.5 * features.count + 6:
            forms += [replace(self, trend=trend) for trend in get_args(Trend)]
        if count >= 3 * features.count + 20:
            forms.append(replace(self, noisy=not self.noisy))
        return (form for form in forms if form != self)


@dataclass(frozen=True)
class Component:
    """Predicts `transform(g)`, which is about 1 in size whatever the units of g."""

    features: Features
    form: Form
    unit: float
    kriging: Kriging

    @classmethod
    def fit(cls, features: Features, u: Array, g: Array, last: Record | None, effort: Effort) -> "Component":
        """To finite values. `last` is the `record` of the fit before."""
        if last is None:
            form, start, effort = Form(), None, "select"
        else:
            form, start = Form(**last["form"]), last["length_scales"]
        unit = last["unit"] if last else _unit(u, g)
        if last is not None and effort == "rebuild":
            x, y = features(u, form.space), _transform(g, unit, form)
            return cls(
                features, form, unit, Kriging(x, y, last["length_scales"], form.kernel, form.trend, last["nugget"])
            )

        def fitted(form: Form, start: Array | None) -> "Component":
            x, y = features(u, form.space), _transform(g, unit, form)
            nugget = None if form.noisy else NUGGET
            kriging = Kriging.fit(x, y, kernel=form.kernel, trend=form.trend, start=start, nugget=nugget)
            return cls(features, form, unit, kriging)

        best = fitted(form, start)
        if effort != "select":
            return best
        if start is not None:
            best = max(best, fitted(form, None), key=lambda component: component.merit)
        tried = {form}
        while forms := [form for form in best.form.neighbours(features, len(g)) if form not in tried]:
            tried.update(forms)
            # A scale at its upper bound has no gradient by which to come back.
            scales = np.minimum(best.kriging.length_scales, 100.0)
            best = max([best, *(fitted(form, scales) for form in forms)], key=lambda component: component.merit)
        return best

    @cached_property
    def merit(self) -> float:
        """The log-likelihood of g itself, less Schwarz's penalty for further parameters."""
        y = self.kriging.y
        jacobian = -np.sum(np.logaddexp(y, -y) - math.log(2)) if self.form.compressed else 0.0
        parameters = self.features.count * (self.form.trend == "linear") + 2 * self.form.noisy
        return float(self.kriging.log_likelihood + jacobian - parameters * math.log(len(y)) / 2)

    def record(self) -> Record:
        scales, nugget = self.kriging.length_scales, self.kriging.nugget
        return {"form": asdict(self.form), "unit": self.unit, "length_scales": scales, "nugget": nugget}

    def transform(self, g: Array) -> Array:
        return _transform(g, self.unit, self.form)

    def restore(self, y: Array) -> Array:
        return self.unit * (np.sinh(np.clip(y, -300, 300)) if self.form.compressed else y)

    def predict(self, u: Array) -> tuple[Array, Array]:
        mean, variance = self.kriging.predict(self.features(u, self.form.space))
        return mean, np.sqrt(variance + self.kriging.noise_variance)

    def mean(self, u: Array) -> Array:
        return self.kriging.mean(self.features(u, self.form.space))

    def covariance(self, u: Array) -> Array:
        covariance = self.kriging.covariance(self.features(u, self.form.space))
        np.fill_diagonal(covariance, np.abs(covariance.diagonal()) + self.kriging.noise_variance)
        return covariance

    def rival(self) -> "Component":
        """The same values under another kernel."""
        own = self.kriging
        kernel: Kernel = "matern32" if own.kernel == "matern52" else "matern52"
        kriging = Kriging.fit(own.x, own.y, kernel=kernel, trend=own.trend, start=own.length_scales, nugget=own.nugget)
        return replace(self, form=replace(self.form, kernel=kernel), kriging=kriging)

    def believing(self, u: Array) -> "Component":
        """The same mean, but without doubt at `u`: there is nothing to learn where the model gives no value."""
        if not len(u):
            return self
        known, x = self.kriging, self.features(u, self.form.space)
        x, y = np.vstack([known.x, x]), np.concatenate([known.y, known.mean(x)])
        return replace(self, kriging=replace(known, x=x, y=y))


def _transform(g: Array, unit: float, form: Form) -> Array:
    return np.arcsinh(g / unit) if form.compressed else g / unit


def _unit(u: Array, g: Array) -> float:
    """A size of g that huge outliers do not sway, and points near g = 0 not much."""
    central = abs(g[np.argmin(np.einsum("ij,ij->i", u, u))])
    return float(max(central, np.quantile(np.abs(g), 0.25)) or np.abs(g).max() or 1.0)
