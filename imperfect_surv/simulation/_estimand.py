"""The numbers that a simulation study judges."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np
from scipy import integrate, special

from .._checks import check_positive, check_probability
from .._typing import Data
from . import _readings

FIELDS = ("estimate", "standard_error", "lower", "upper", "p_value")
_Z = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Estimand:
    """A number that each method estimates, and its true value, for ``run_study``.

    Parameters
    ----------
    estimate : callable
        ``estimate(fitted)`` gives a number, or a mapping with ``estimate`` and any of
        ``standard_error``, ``lower``, ``upper`` and ``p_value``. A test may give ``p_value``
        alone. From a standard error come normal 95% limits and a normal p-value, unless the
        mapping has its own. NaN marks what a replicate lacks.
    truth : float or callable
        The true value, or a function of the design that gives it.
    null : float, optional
        The value under the null hypothesis. Without it, only a given ``p_value`` can reject.

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
    Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> from imperfect_surv.simulation import Estimand
    >>> Estimand(lambda fit: fit.predict_survival(5), lambda design: design.survival(5)).null
    >>> Estimand.coefficient("arm", -0.5).null
    0.0
    """

    estimate: Callable[[Any], Any]
    truth: float | Callable[[Any], float]
    _: KW_ONLY
    null: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.estimate):
            raise ValueError(f"estimate must be a function of the fit, but is {self.estimate!r}.")
        if not (callable(self.truth) or _is_number(self.truth)):
            raise ValueError(
                f"truth must be a number or a function of the design, but is {self.truth!r}."
            )
        if self.null is not None and not (_is_number(self.null) and math.isfinite(self.null)):
            raise ValueError(f"null must be a finite number or None, but is {self.null!r}.")

    @classmethod
    def coefficient(cls, name: str, truth: Any, *, null: float | None = 0.0) -> Self:
        """A row of a regression's ``summary()``, on the scale of ``coef``: a log hazard ratio, say.

        ``name`` may also be another estimated parameter, such as ``"sensitivity"``.
        """
        return cls(_Reader(_readings.coefficient, name), truth, null=null)

    @classmethod
    def quantile(cls, q: float, truth: Any = None, *, null: float | None = None) -> Self:
        """The time by which the share ``q`` have the event, with an interval method's limits.

        With covariates, it is that of the mean curve over the sample's rows. By default the truth
        comes from the design's ``survival``.
        """
        q = check_probability(q, "q", strict=True)
        truth = partial(_true_quantile, q) if truth is None else truth
        return cls(_Reader(_readings.quantile, q), truth, null=null)

    @classmethod
    def restricted_mean(
        cls, horizon: float, truth: Any = None, *, null: float | None = None
    ) -> Self:
        """The mean time without the event up to ``horizon``. The rest is as for ``quantile``."""
        horizon = check_positive(horizon, "horizon")
        truth = partial(_true_restricted_mean, horizon) if truth is None else truth
        return cls(_Reader(_readings.restricted_mean, horizon), truth, null=null)


@dataclass(frozen=True)
class _Reader:
    """An ``estimate`` that is also given the sample's covariates."""

    read: Callable[[Any, Any, Data], Any]
    at: Any

    def __call__(self, fitted: Any, X: Data = None) -> Any:
        return self.read(self.at, fitted, X)


def evaluate(estimand: Estimand, fitted: Any, X: Data) -> list[float]:
    """The ``FIELDS``, with NaN for what is missing."""
    read = estimand.estimate
    found = read(fitted, X) if isinstance(read, _Reader) else read(fitted)
    given = dict(found) if hasattr(found, "keys") else {"estimate": found}
    if found is None or not {"estimate", "p_value"} & given.keys() or given.keys() - FIELDS:
        raise ValueError(
            "estimate must give a number, or a mapping with 'estimate' and any of "
            f"{FIELDS[1:]}, but gave {None if found is None else list(given)}."
        )
    values = {name: _as_number(value, name) for name, value in given.items()}
    estimate, error = values.get("estimate", math.nan), values.get("standard_error", math.nan)
    if "estimate" in values and math.isnan(estimate):
        warnings.warn("An estimate is NaN, so the measures leave its replicate out.", stacklevel=2)
    normal = {"lower": estimate - _Z * error, "upper": estimate + _Z * error}
    if estimand.null is not None:
        distance = abs(estimate - estimand.null)
        z = distance / error if error else distance * math.inf
        normal["p_value"] = math.erfc(z / math.sqrt(2))
    row = [(normal | values).get(name, math.nan) for name in FIELDS]
    if error < 0 or row[2] > row[3] or row[4] < 0 or row[4] > 1:
        raise ValueError(
            "estimate gave a negative standard_error, a lower limit above the upper, or a p_value "
            "outside 0 to 1."
        )
    return row


def truths_of(estimands: Mapping[Any, Estimand], name: Any, design: Any) -> list[float]:
    truths = []
    for label, estimand in estimands.items():
        truth = estimand.truth(design) if callable(estimand.truth) else estimand.truth
        if np.size(truth) != 1 or not _is_number(truth := np.ravel(truth)[0]):
            raise ValueError(
                f"The truth of {label!r} must be one number, but is {truth!r} for design {name!r}."
            )
        truths.append(float(truth))
    return truths


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not math.isnan(value)


def _as_number(value: Any, name: str) -> float:
    if np.size(value) != 1:
        raise ValueError(f"{name} must be one number, but has the shape {np.shape(value)}.")
    return np.asarray(value, dtype=float).item()


def _true_curve(design: Any) -> Callable[[float], float]:
    if not hasattr(design, "survival"):
        raise ValueError("Give the estimand's truth, since the design has no survival(times).")
    return lambda time: np.asarray(design.survival(np.array([time])), dtype=float).item()


def _true_quantile(q: float, design: Any) -> float:
    return _readings.time_of_fall(_true_curve(design), 1 - q)


def _true_restricted_mean(horizon: float, design: Any) -> float:
    early = horizon * np.geomspace(1e-6, 0.1, 6)  # the horizon may lie far beyond the events
    return integrate.quad(_true_curve(design), 0, horizon, points=early, limit=200)[0]
