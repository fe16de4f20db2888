"""What a fit returns. Intervals, summaries, checks and figures use nothing else."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special
from sklearn.utils.validation import validate_data

from ..._checks import as_shares, as_time, as_times
from ..._round_off import align
from ..._typing import Array, Data
from ...likelihood.core import Jet
from ...likelihood.curves import Curve, Given, Predictions, SmoothCurve
from ...likelihood.reading import Reading, evidence_of, held_out_log_likelihoods
from ...outcomes import (
    CovariateHistory,
    EpisodeData,
    Outcome,
    column_names,
    count_rows,
    doubt_perfect_tests,
)
from ..design import as_table
from ._capabilities import Capabilities


class Range(Enum):
    """The values that a parameter can take, which set the scale on which limits are symmetric."""

    REAL = "real"
    POSITIVE = "positive"
    PROBABILITY = "probability"

    def limits(self, value: Any, margin: Any) -> Array:
        """``g^-1(g(value) -+ g'(value) margin)``, with ``g`` the identity, the log or the logit."""
        both = np.multiply.outer([-1.0, 1.0], margin)
        if self is Range.REAL:
            return value + both
        with np.errstate(all="ignore"):
            if self is Range.POSITIVE:
                limits = value * np.exp(both / value)
            else:
                limits = special.expit(special.logit(value) + both / (value * (1 - value)))
        return np.where(margin == 0, value, limits)


class Parameter(NamedTuple):
    """An estimated number, as a function of the fit's own parameters."""

    name: str
    jet: Jet
    range: Range

    @property
    def value(self) -> float:
        return float(self.jet.value[0])


class HazardSums(NamedTuple):
    """``sum_k factors[j, k] H_i(times[j, k])`` with ``i = rows[j, k]``, for each ``j``.

    To first order, any smooth function of the subjects' curves is such a sum. The three arrays
    broadcast together.
    """

    rows: Array
    times: Array
    factors: Array

    def given(self, start: float | None) -> "HazardSums":
        """With ``H(t) - H(start)`` in place of ``H(t)``."""
        if start is None:
            return self
        rows, times, factors = np.broadcast_arrays(*self)
        times = np.hstack([times.clip(start), np.full(times.shape, start)])
        return HazardSums(np.hstack([rows, rows]), times, np.hstack([factors, -factors]))


class Variance(NamedTuple):
    value: Array
    degrees_of_freedom: Any


@dataclass(frozen=True)
class FittedColumns:
    """The columns of ``X`` at the fit."""

    estimator: Any  # unfitted, but for the names that scikit-learn's own check reads
    labels: list[Any]

    def check(self, X: Data) -> None:
        table = X._table if isinstance(X, CovariateHistory) else X
        if len(getattr(table, "shape", ())) != 2:
            as_table(table)  # which says what to do with a lone row
        validate_data(self.estimator, table, reset=False, skip_check_array=True)
        labels = column_names(table)  # scikit-learn checks only names that are strings
        if labels != self.labels and set(labels) == set(self.labels):
            raise ValueError(
                f"The columns of X must be in the order of the fit, {self.labels}, but are "
                f"{labels}. Reorder them."
            )


@dataclass(frozen=True, kw_only=True)
class Result(ABC):
    """A fitted model. Its public methods take ``X`` as the user has it, before any pipeline."""

    capabilities: Capabilities = field(default_factory=Capabilities)
    first_entry: float = -np.inf
    is_weighted: bool = False  # whether the subjects' weights differed
    columns: FittedColumns | None = None  # None where X is not used
    is_rougher: bool = False  # whether it is the fit that gives a spline's limits
    steps: tuple[Any, ...] = ()  # a pipeline's fitted transformers

    @property
    @abstractmethod
    def curve(self) -> Curve:
        """The one that predictions without ``X`` give."""

    @property
    @abstractmethod
    def reading(self) -> Reading:
        """How the fit reads records, with any accuracy at its estimate."""

    @abstractmethod
    def _predictions(self, X: Data) -> Predictions: ...

    @abstractmethod
    def _risk(self, X: Data) -> Array: ...

    def doubt_shared_start(self) -> None:  # noqa: B027
        """Warn if all rows start in the same states, though the subjects did not."""

    def transformed(self, X: Data) -> Data:
        """``X`` as the estimator itself receives it."""
        if X is None:
            return None
        for step in self.steps:
            X = step.transform(X)
        if self.columns is not None:
            self.columns.check(X)
        return X

    def predictions(self, X: Data = None, given: float | None = None) -> Predictions:
        """The curves of the rows of ``X``, conditional on no event by ``given``."""
        whole = self._predictions(self.transformed(X))
        if given is None:
            return whole
        return Given(whole, align(np.array(as_time(given, "given")), whole.landmarks()))

    def predict_survival(self, times: Data, X: Data = None, *, given: float | None = None) -> Array:
        predictions, times = self.predictions(X, given), as_times(times)
        return predictions.survival(subject_rows(X, times), align(times, predictions.landmarks()))

    def survival_by_row(self, times: Array, X: Data, given: float | None) -> Array:
        """A row for each subject, at times that all share or at a row of times for each."""
        predictions, rows = self.predictions(X, given), 1 if X is None else count_rows(X, "X")
        return predictions.survival(np.arange(rows)[:, None], align(times, predictions.landmarks()))

    def predict_quantile(self, q: Data, X: Data = None, *, given: float | None = None) -> Array:
        predictions, q = self.predictions(X, given), as_shares(q)
        return predictions.quantile(subject_rows(X, q), q)

    def risk(self, X: Data) -> Array:
        return self._risk(self.transformed(X))

    def derive(self, name: str, X: Data, **settings: Any) -> Array:
        """One of the model's ``Derived`` arrays, after an axis for the rows of any ``X``."""
        raise NotImplementedError

    @property
    def is_monotone(self) -> bool:
        """Whether its curves never rise, as the share in a state may."""
        return True

    @property
    def is_smooth(self) -> bool:
        return isinstance(self.curve, SmoothCurve)

    @property
    def grid(self) -> Array:
        """The times at which the curves are tabulated."""
        return self.curve._corners()

    def ends_of_follow_up(self, X: Data) -> Array:
        """For each row of ``X``, or one for all."""
        return self.grid.max(initial=0.0, keepdims=True)

    @property
    def parameters(self) -> list[Parameter]:
        """The estimated numbers that have names."""
        return []

    @property
    def estimates(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def column_choices(self) -> list[list[str]]:
        """The columns that come out of each step that selects or encodes them."""
        return [names for step in self.steps for names in _choices(step)]

    def mean_log_likelihood(
        self, X: Data, y: Outcome, weights: Array, assumed: Mapping[str, Any]
    ) -> float:
        """Of held-out records, with ``assumed`` settings in place of the fit's own."""
        if "odds" in assumed and isinstance(y, EpisodeData):
            warnings.warn(
                "odds has no effect: this model is scored on the test results alone, without the "
                "episodes. Score an imputer or PerActRisk.",
                stacklevel=3,
            )
        evidence = evidence_of(y._plain(), weights, replace(self.reading, **assumed))
        each = held_out_log_likelihoods(self.predictions(X), evidence)
        return float(np.average(each, weights=weights))

    def score(self, X: Data, y: Outcome, weights: Array) -> float:
        if self.reading.has_perfect_tests and not self.capabilities.reversible:
            doubt_perfect_tests(y, weights)
        return self.mean_log_likelihood(X, y, weights, {})

    def warn(self) -> None:
        """Of a fit that failed, or that the data do not determine."""
        return

    def without_data(self) -> Self:
        """What an estimator keeps: no records, and so no variances or refits."""
        return self

    @property
    def n_bytes(self) -> int:
        """Roughly, without the data."""
        return 2000 + 24 * len(self.curve.mass)

    # These need a result that has its data, and the capability.

    def with_rougher_fit(self) -> Self:
        """Add to a spline the rougher fit that gives its limits."""
        return self

    @property
    def for_limits(self) -> "Result":
        """That rougher fit if there is one, and otherwise this."""
        return self

    def with_variances(self, accuracy_information: str) -> Self:
        """Keep only as much of the data as the two variances need."""
        raise NotImplementedError

    def variance(self, sums: HazardSums, X: Data) -> Variance:
        raise NotImplementedError

    def parameter_variance(self) -> Variance:
        raise NotImplementedError

    def derive_limits(self, name: str, X: Data, level: float, **settings: Any) -> Array:
        """The lower and upper limits of ``derive``, by the delta method."""
        raise NotImplementedError

    def profile_limits(self, level: float) -> dict[str, tuple[float, float]]:
        """Of the parameters whose limits must come from the likelihood ratio."""
        return {}

    def cause_called(self, name: Any) -> Any:
        """The state of having had the event of this name first."""
        raise NotImplementedError

    def of_state(self, name: Any, given: float | None) -> Self:
        """The same fit, whose curves are those of one state or one transition."""
        raise NotImplementedError


def subject_rows(X: Data, values: Array) -> Array:
    """Subjects' positions, shaped to broadcast against ``values``."""
    if X is None:
        return np.array(0)
    return np.arange(count_rows(X, "X")).reshape(-1, *[1] * values.ndim)


def _choices(step: Any) -> list[list[str]]:
    # Part by part, since one part that gives no names leaves the whole without them.
    for name in ("steps", "transformers_", "transformer_list"):
        if hasattr(step, name):
            return [names for _, part, *_ in getattr(step, name) for names in _choices(part)]
    try:
        names = list(step.get_feature_names_out())
    except (AttributeError, TypeError, ValueError):  # it has no names, or was given no columns
        return []
    numbered = [f"x{j}" for j in range(getattr(step, "n_features_in_", 0))]
    return [] if names == list(getattr(step, "feature_names_in_", numbered)) else [names]
