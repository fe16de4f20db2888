"""A fitted chain, which warns of predictions that start before its subjects do."""

import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..._round_off import rounded_up
from ..._typing import Array, Data
from ...likelihood.curves import Predictions
from ...outcomes import few
from ..base import LikelihoodResult

_MATTERS = 0.02  # a share of the subjects


@dataclass(frozen=True, kw_only=True)
class ChainResult(LikelihoodResult):
    @classmethod
    def of(cls, result: LikelihoodResult) -> "ChainResult":
        return cls(**{field.name: getattr(result, field.name) for field in fields(result)})

    def predictions(self, X: Data = None, given: float | None = None) -> Predictions:
        curves = super().predictions(X, given)
        doubt = self._doubt_start("The survival curve", "given", given or 0.0)
        return _Doubted(curves, doubt) if doubt else curves

    def derive(self, name: str, X: Data, **settings: Any) -> Array:
        values = super().derive(name, X, **settings)
        if name == "transition_probabilities" and settings["time"] >= self.first_entry:
            if doubt := self._doubt_start("The transition matrix", "start", settings["start"]):
                warnings.warn(doubt, stacklevel=3)
        elif name in ("shares_in_states", "time_in_states") and settings["given"] is None:
            times = np.asarray(settings.get("times", settings.get("horizons")), dtype=float)
            self._doubt_first_visits(times)
            if name == "time_in_states":
                self._doubt_horizons(times)
            if X is not None:
                self.doubt_shared_start()
        return values

    def _doubt_start(self, what: str, argument: str, start: float) -> str:
        if (first := self.first_entry) <= start:
            return ""
        if 1 - super().predictions(None, start).survival(np.array(0), np.array(first)) <= _MATTERS:
            return ""
        return (
            f"{what} rests on the model's start: it counts from time {start:g}, but nobody was "
            f"seen before {first:g}. Ask for later times, with {argument}={rounded_up(first)}."
        )

    def doubt_shared_start(self) -> None:
        if columns := self.specification.differ_at_start:
            warnings.warn(
                f"All rows start from the same shares of the states, but the subjects' first "
                f"states differ by {few(columns)}. So these are not the shares in each group. To "
                'let them differ, name those columns under "initial" in columns.',
                stacklevel=4,
            )

    def _doubt_horizons(self, horizons: Array) -> None:
        if np.any((horizons > 0) & (horizons < (origin := self.specification.origin))):
            warnings.warn(
                f"The time in the states counts from the first visit, at {origin:g}, so it is 0 "
                "for an earlier horizon. A horizon is a time on the data's own scale, not a span.",
                stacklevel=4,
            )

    def _doubt_first_visits(self, times: Array) -> None:
        """The shares of all first visits are placed at the earliest, and drift from there."""
        origin, visits = self.specification.origin, self.specification.first_visits
        if not (np.any(visits > origin) and np.any(times > origin)):
            return
        shares = super().derive("shares_in_states", None, times=[origin, *visits], given=None)
        if np.abs(shares[1:] - shares[0]).sum(axis=1).mean() / 2 > _MATTERS:
            warnings.warn(
                f"The shares in the states are those of a cohort that starts at time {origin:g} as "
                f"the subjects were at their first visits. But those come as late as {visits[-1]:g}"
                ", so this is not the prevalence in the study. Count time from each subject's "
                'first visit, or pass given=, or for an equilibrium use initial="stationary".',
                stacklevel=4,
            )


@dataclass(frozen=True)
class _Doubted(Predictions):
    """Curves that warn when a survival or a quantile is read. Their hazards are sound."""

    curves: Predictions
    doubt: str

    def survival(self, rows: Array, times: Array) -> Array:
        warnings.warn(self.doubt, stacklevel=4)
        return self.curves.survival(rows, times)

    def quantile(self, rows: Array, q: Array) -> Array:
        warnings.warn(self.doubt, stacklevel=4)
        return self.curves.quantile(rows, q)

    def cumulative_hazard(self, rows: Array, times: Array) -> Array:
        return self.curves.cumulative_hazard(rows, times)

    def time_at(self, rows: Array, cumulative_hazard: Array) -> Array:
        return self.curves.time_at(rows, cumulative_hazard)
