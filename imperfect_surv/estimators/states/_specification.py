"""Several hazards, each with covariates of its own."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..._checks import as_time, as_times
from ..._typing import Array, Data
from ...likelihood.core import Jet, stack
from ...likelihood.curves import Covariates, Guess, OnHazard, SmoothBaselines
from ...likelihood.solvers import UNDETERMINED, Fit
from ...likelihood.states import Cause, Roles, StateCurves
from ...outcomes import count_rows, find_labels
from ..base import Derived, LikelihoodResult, Range, cluster_cautions, stopping_of
from ..design import Rows
from ..regression import RegressionSpecification, mean_incidence


class Hazard(NamedTuple):
    """In place of a state: the curve ``exp(-H)`` of this one hazard."""

    place: int


@dataclass(frozen=True, kw_only=True)
class SeveralHazards(RegressionSpecification):
    """Its curves are those of a ``state``, for someone who is free at ``start``."""

    names: tuple[Any, ...]  # of the hazards
    n_causes: int
    state: Any = "free"
    start: float = -np.inf

    @property
    def causes(self) -> list[Cause]:
        return [Cause(k) for k in range(self.n_causes)]

    @property
    @abstractmethod
    def later_states(self) -> tuple[Any, ...]:
        """Those of ``predict_states``, after "free"."""

    @abstractmethod
    def events_seen(self, y: Any) -> list[Array]:
        """For each hazard, which subjects appear to have had its event."""

    @abstractmethod
    def gone_by(self, result: LikelihoodResult, y: Any, cause: int, times: Array) -> Array:
        """For each subject and time, the chance of having left by this cause, given their record.

        The fit has no covariates.
        """

    @cached_property
    def roles(self) -> Roles:
        labels = [f"{name}: " for name in self.names]
        acts_on = np.array([labels.index(prefix) for prefix in self.design.prefixes], int)
        return Roles(len(self.names), self.n_causes, acts_on)

    @property
    def is_monotone(self) -> bool:
        return self.state != "ill"

    def place_of(self, name: Any, argument: str, n_allowed: int | None = None) -> int:
        return place_among(self.names[:n_allowed], name, argument)

    def of_state(self, name: Any, given: float | None) -> Self:
        start = -np.inf if given is None else as_time(given, "given")
        return replace(self, state=name, start=start)

    def in_state(
        self, name: Any, time: float, integral: bool, given: float | None
    ) -> Callable[[Any, Array], Jet]:
        named = [state for state in self.later_states if isinstance(state, str)]
        names = (*self.names[: self.n_causes], *named)
        state: Any = [*self.causes, *named][place_among(names, name, "state")]

        def jet(curves: StateCurves, rows: Array) -> Jet:
            curves = replace(curves, state=state, start=-np.inf if given is None else given)
            if integral:
                return curves.time_lost(rows, np.array([time]))
            return -(-curves.jet(rows, np.full(len(rows), time))).exp() + 1.0

        return jet

    def settings(self, guesses: list[Guess], covariates: Covariates) -> tuple[Any, ...]:
        """A smooth solver's baselines, stopping rule and smoothing."""
        hazards = [self.baseline._hazard(guess, OnHazard()) for guess in guesses]
        baselines = SmoothBaselines(hazards * covariates.n_strata)
        return baselines, stopping_of(self.baseline), self.baseline._smoothing()

    def typical(self) -> dict[Any, Covariates]:
        return {
            name if level is None else (name, level): self.roles.of_hazard(subject, k)
            for level, subject in super().typical().items()
            for k, name in enumerate(self.names)
        }

    def covariates(self, X: Data, fit: Fit) -> Covariates:
        if X is None or not self.design.given:
            return self.subject.take(np.zeros(1 if X is None else count_rows(X, "X"), dtype=int))
        return self.design.covariates(one_each(Rows.of(X)))

    def predictions(self, fit: Fit, covariates: Covariates) -> Any:
        if isinstance(self.state, Hazard):
            return fit.predictions(self.roles.of_hazard(covariates, self.state.place))
        return StateCurves(
            fit.baselines, fit.parameters, covariates, self.roles, self.state, self.start
        )

    def risk(self, result: LikelihoodResult, X: Data) -> Array:
        return mean_incidence(result, X)

    def time_lost(self, horizons: Data, given: float | None) -> Derived:
        horizons = as_times(horizons, "horizons")
        if not np.isfinite(horizons).all():
            raise ValueError("horizons must be finite, as the time lost grows without end.")

        def jet(covariates: Covariates, fit: Fit) -> Jet:
            rows = np.arange(len(covariates))
            curves = (
                self.of_state(cause, given).predictions(fit, covariates) for cause in self.causes
            )
            lost = stack([curve.time_lost(rows, horizons.ravel()) for curve in curves])
            return lost.take(np.arange(len(lost.value)).reshape(self.n_causes, -1).T.ravel())

        span = (horizons - max(given or 0.0, 0.0)).clip(0)[..., None]
        return Derived(jet, (*horizons.shape, self.n_causes), Range.PROBABILITY, span, cost=100)

    def cautions(self, result: LikelihoodResult) -> tuple[str, ...]:
        fit, size = result.fit, len(self.names)
        hazards = tuple(
            f"The hazard of {name} is not determined: "
            + ("its likelihood has no maximum" if seen.any() else "no such event was seen")
            + f". Its curve and coefficients mean nothing. {self.remedy}"
            for k, (name, seen) in enumerate(
                zip(self.names, self.events_seen(result.data.sample.records), strict=True)
            )
            if k in [place % size for place in fit.undetermined] or not seen.any()
        )
        others = tuple(c for c in self.baseline._cautions(result) if c != UNDETERMINED)
        infinite = () if hazards else self.separation_cautions(fit.runaway["coef"])
        return hazards + others + infinite + cluster_cautions(result)

    @property
    @abstractmethod
    def remedy(self) -> str:
        """For a hazard that is not determined."""


def place_among(names: tuple[Any, ...], name: Any, argument: str) -> int:
    labels = np.array(names, dtype=object)
    if (
        not np.isscalar(name)
        or (place := find_labels(np.array([name], dtype=object), labels)[0]) < 0
    ):
        raise ValueError(f"{argument} must be one of {list(names)}, but is {name!r}.")
    return int(place)


def one_each(rows: Rows) -> Rows:
    if len(rows.table) >= len(rows.offsets):
        raise ValueError(
            "This model takes no covariates that change in time. Give one row a subject, or use "
            "MultiState."
        )
    return rows
