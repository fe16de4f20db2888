"""Prevalence at time 0 and the cure fraction, as mixture proportions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..._typing import Array
from ..core import Jet, Parameters, linear, log_add_exp


@dataclass(frozen=True)
class Share:
    """A proportion: fixed at ``value``, or a logistic model on ``columns`` started at ``value``."""

    name: str
    value: float
    estimated: bool
    columns: tuple[int, ...] = ()

    def logit(self, x: Array, parameters: Parameters) -> Jet:
        if not self.estimated:
            return Jet(np.full(len(x), special.logit(self.value)))
        design = np.column_stack([np.ones(len(x)), x[:, list(self.columns)]])
        return linear(self.name, design, parameters[self.name])


@dataclass(frozen=True)
class Shares:
    """``S(t) = (1 - prevalence) (cure + (1 - cure) S_0(t))`` from time 0 on."""

    prevalence: Share | None = None
    cure: Share | None = None

    def __iter__(self) -> Iterator[Share]:
        return (share for share in (self.prevalence, self.cure) if share)

    def __bool__(self) -> bool:
        return any(self)

    @property
    def estimated(self) -> list[Share]:
        return [share for share in self if share.estimated]

    def on(self, columns: dict[str, tuple[int, ...]]) -> "Shares":
        """Set the covariates of each estimated proportion; one not named gets only an intercept."""
        changed = {s.name: replace(s, columns=columns.get(s.name, ())) for s in self.estimated}
        return replace(self, **changed)

    def start(self, earlier: Parameters) -> Parameters:
        """Starting values: the earlier fit's, unless near 0 or 1, where the gradient vanishes."""
        start = {}
        for share in self.estimated:
            fresh = np.append(special.logit(share.value), np.zeros(len(share.columns)))
            old = earlier.get(share.name, fresh)
            start[share.name] = old if np.abs(old).max() < 9 else fresh
        return start

    def cumulative_hazard(self, latent: Jet, x: Array, times: Array, parameters: Parameters) -> Jet:
        """``-log S``, from ``latent = -log S_0``."""
        if self.cure:
            cured = self.cure.logit(x, parameters)
            latent = (cured.softplus() - log_add_exp(cured, -latent)).where(times > 0, 0.0)
        if self.prevalence:
            latent = latent + self.prevalence.logit(x, parameters).softplus().where(times >= 0, 0.0)
        return latent

    def log_uncured(self, latent: Jet, x: Array, parameters: Parameters) -> Jet:
        """``log P(not cured | T > t)``, which is added to the latent log hazard."""
        assert self.cure is not None
        return -(self.cure.logit(x, parameters) + latent).softplus()

    @np.errstate(all="ignore")
    def latent_level(self, level: Array, x: Array, rows: Array, parameters: Parameters) -> Array:
        """Invert ``cumulative_hazard``: negative if reached at time 0, infinite if never."""
        if self.prevalence:
            level = level - self.prevalence.logit(x, parameters).softplus().value[rows]
        if self.cure:
            uncured = special.expit(-self.cure.logit(x, parameters).value[rows])
            level = -np.log1p(np.maximum(np.expm1(-level) / uncured, -1.0))
        return level
