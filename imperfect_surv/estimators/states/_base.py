"""What the estimators of competing hazards share."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ..._typing import Array, Data
from ...likelihood.curves import Covariates, OnHazard
from ...likelihood.records import Sample
from ...likelihood.states import Cause
from ...outcomes import warn
from ..base import Capabilities, Inputs, Result
from ..design import Design, Rows
from ..regression import BaselineEstimator
from ._specification import Hazard, one_each, place_among


class HazardsEstimator(BaselineEstimator):
    def __init__(
        self,
        baseline: Any = None,
        *,
        columns: Any = None,
        strata: Any = None,
        alpha: float = 0.0,
        robust: bool = False,
    ) -> None:
        self.baseline = baseline
        self.columns = columns
        self.strata = strata
        self.alpha = alpha
        self.robust = robust

    def time_lost(self, horizons: Data, X: Data = None, *, given: float | None = None) -> Array:
        """The mean event-free time that each cause takes away, up to each horizon.

        It is the area under the cause's cumulative incidence. With the restricted mean of
        ``predict_survival``, the causes' areas sum to the horizon.

        Parameters
        ----------
        horizons : array-like of shape (n_horizons,)
            In the unit of the data.
        X : array-like of shape (n_subjects, n_features), optional
            Covariates.
        given : float, optional
            For someone who is free of all events at this time.

        Returns
        -------
        ndarray of shape (n_horizons, n_causes), or (n_subjects, n_horizons, n_causes) with ``X``
            In ``IllnessDeath`` the causes are the onset, and death without it.
        """
        result = self._fitted()
        lost, end = result.derive("time_lost", X, horizons=horizons, given=given), result.grid.max()
        left = np.max(result.of_state("free", None).predict_survival(end, X))
        if left > 0.02 and np.any(np.asarray(horizons) > end * (1 + 1e-9)):
            doubt = "rests on the model's tail" if result.is_smooth else "is only a lower bound"
            warn(
                f"The time lost {doubt}: follow-up ends at {end:g}, when {left:.0%} have had no "
                "event. Ask for an earlier horizon."
            )
        return lost

    def transition(self, name: Any) -> Self:
        """This fit, with predictions of one hazard's own curve ``exp(-H)``.

        One less that curve is the risk if the other hazards were removed and this one stayed as it
        is, which no data can show. It is above the cumulative incidence.

        Parameters
        ----------
        name : label
            A cause; or ``"onset"``, ``"death"`` or ``"death_after_onset"``.

        Returns
        -------
        estimator
            A copy, for ``predict_survival``, ``summarize`` and figures.
        """
        other = copy(self)
        other._result = self._fitted().of_state(self._hazard_called(name), None)
        other.curve_ = other._result.curve
        return other

    def _hazard_called(self, name: Any) -> Hazard:
        return Hazard(self._specification.place_of(name, "name"))

    def _share_in(self, state: Cause | str, times: Data, X: Data, given: float | None) -> Array:
        result: Result = self._fitted().of_state(state, given)
        survival = result.predict_survival(times, X)
        return survival if state == "free" else 1 - survival

    def _capabilities(self) -> Capabilities:
        required = self.columns or self.strata is not None
        return replace(
            super()._capabilities(), covariates="required" if required else "optional", states=True
        )

    def _hazards_design(
        self, inputs: Inputs, baseline: Any, names: tuple[Any, ...], others: tuple[str, ...] = ()
    ) -> tuple[Design, Sample, Covariates]:
        """``columns`` may name the hazards and the ``others``."""
        given = {} if self.columns is None else self.columns
        if not isinstance(given, Mapping):
            raise ValueError(f"columns must map each of {names} to its columns, but is {given!r}.")
        keys = (*names, *others)
        columns = {keys[place_among(keys, k, "Each key of columns")]: v for k, v in given.items()}
        rows = one_each(Rows.optional(inputs.X, len(inputs.y)))
        roles = {"parts": {name: columns.get(name) for name in names}, "strata": self.strata}
        shares = columns.get("prevalence") if others else None
        return self._design(rows, inputs, baseline, OnHazard(), shares, **roles)
