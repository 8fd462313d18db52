"""The candidate laws, their parameters, and the box in which those are sought."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from dtopt.laws import Exponential, Gamma, Law, Lognormal, Weibull
from dtopt.support.arrays import Array, Numbers

Values = Mapping[str, Numbers]


def is_linear(name: str) -> bool:
    """Such a parameter lies between 0 and 1, or is a number of standard errors.

    The others have a log scale.
    """
    return name.partition(".")[0] in ("detects", "sudden", "offset")


@dataclass(frozen=True)
class Family:
    """Every law is sought by its mean and at most one parameter of form."""

    name: str
    law: str
    size: str | None = None  # the law's own parameter with the unit of time
    form: str | None = None
    has_sudden: bool = False

    def law_of(self, values: Values) -> Law:
        if self.form is None:
            return Exponential(values["mean"])
        form = values[self.form]
        size = values["mean"] / self.mean_per_size(form)
        return Lognormal(size, form) if self.law == "lognormal" else _BY_SHAPE[self.law](form, size)

    def mean_per_size(self, form: Numbers) -> Numbers:
        if self.law == "weibull":
            return special.gamma(1 + 1 / form)
        return np.exp(form**2 / 2) if self.law == "lognormal" else form

    def completed(self, values: Values) -> dict[str, Numbers]:
        """The values with both the mean and the law's own size."""
        if self.size is None or self.form is None:
            return dict(values)
        ratio = self.mean_per_size(values[self.form])
        if self.size in values:
            return {**values, "mean": values[self.size] * ratio}
        return {**values, self.size: values["mean"] / ratio}

    def spec(self, values: Mapping[str, float]) -> dict[str, str | float]:
        """The law as a study states it, in hours."""
        keys = [self.form, self.size] if self.form and self.size else ["mean"]
        return {"law": self.law, **{key: values[key] for key in keys}}


LAW_PARAMETERS = ("shape", "scale", "median", "sigma")
_BY_SHAPE: dict[str, type[Weibull] | type[Gamma]] = {"weibull": Weibull, "gamma": Gamma}
FAMILIES = (
    Family("exponential", "exponential"),
    Family("exponential-sudden", "exponential", has_sudden=True),
    Family("weibull", "weibull", "scale", "shape"),
    Family("gamma", "gamma", "scale", "shape"),
    Family("lognormal", "lognormal", "median", "sigma"),
)


@dataclass(frozen=True)
class Box:
    """The free parameters, each mapped onto 0 to 1, and the fixed ones."""

    family: Family
    bounds: Mapping[str, tuple[float, float]]
    fixed: Mapping[str, float]

    @classmethod
    def of(
        cls, family: Family, bounds: Mapping[str, tuple[float, float]], fixed: Mapping[str, float]
    ) -> "Box":
        held = {*fixed, "mean"} if family.size in fixed else set(fixed)
        return cls(family, {name: ends for name, ends in bounds.items() if name not in held}, fixed)

    def values(self, points: Array) -> dict[str, Array]:
        values = {name: np.full(len(points), value) for name, value in self.fixed.items()}
        for (name, (low, high)), share in zip(self.bounds.items(), points.T, strict=True):
            values[name] = (
                low * (1 - share) + high * share if is_linear(name) else low * (high / low) ** share
            )
        return self.family.completed(values)

    def point(self, values: Mapping[str, float]) -> Array:
        shares = [
            (values[name] - low) / (high - low)
            if is_linear(name)
            else math.log(values[name] / low, high / low)
            for name, (low, high) in self.bounds.items()
        ]
        return np.clip(shares, 0, 1)

    def at_bound(self, name: str, value: float) -> bool:
        return any(
            math.isclose(value, end, rel_tol=1e-3, abs_tol=1e-12)
            for end in self.bounds.get(name, ())
        )
