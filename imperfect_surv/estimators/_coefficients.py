"""The table and the tests of a model's coefficients."""

import sys
from abc import abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from .._checks import check_probability
from .._typing import Array, Data
from .._weights import as_sampling_weights, warn_if_fractional
from ..likelihood.core import Jet
from ..likelihood.solvers import Fit
from ..outcomes import as_groups
from ._likelihood import LikelihoodEstimator
from ._maximum import Maximum
from ._protocol import Parameter, Range


class WaldTest(NamedTuple):
    """``b' V^-1 b`` for the coefficients ``b``, and its p-value."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


class CoefficientEstimator(LikelihoodEstimator):
    """A likelihood estimator that has ``coef_``, and may have sandwich errors."""

    robust: bool
    _design: Any

    @abstractmethod
    def _coefficients(self, fit: Fit) -> Jet:
        """All that ``summary`` shows, starting with ``coef_``."""

    @abstractmethod
    def _ratios(self) -> dict[str, str]:
        """Each one's name, and what it is the log of."""

    @abstractmethod
    def _rows_of(self, columns: Any) -> list[int]:
        """Which of them belong to these columns of ``X``. None stands for all."""

    @abstractmethod
    def _by_column(self) -> list[Array]:
        """For each column of ``X``, its places in ``coef_``."""

    def fit(
        self, X: Data = None, y: Data = None, sample_weight: Data = None, clusters: Data = None
    ) -> Self:
        """Fit to covariates and an outcome.

        Parameters
        ----------
        X : array-like or data frame of shape (n_subjects, n_features), or CovariateHistory
            Text and categorical columns are factors, each level against the first.
        y : outcome
            What was observed.
        sample_weight : array-like of shape (n_subjects,), optional
            How often each subject occurs; with ``robust``, sampling weights.
        clusters : array-like of shape (n_subjects,), optional
            The village, household or other unit within which subjects may be alike. The errors
            are then sandwich errors.

        Returns
        -------
        self
            The fitted estimator.
        """
        X, y, weights = self._begin(X, y, sample_weight)
        units = None if clusters is None else as_groups(clusters, "clusters", y)
        if self.robust:
            weights, units = (
                as_sampling_weights(weights),
                np.arange(len(y)) if units is None else units,
            )
        elif units is None:
            warn_if_fractional(weights, "Set robust=True for sandwich errors")
        self._fit(X, y, weights, units)
        return self

    @property
    def coef_(self) -> Array:
        """The coefficients, in the order of ``summary()``."""
        check_is_fitted(self)
        coef = self._coefficients(self._fitted).value[: len(self._design.names)]
        # SelectFromModel takes coef_ to have one entry a column. Without it, it takes the
        # importances.
        if sys._getframe(1).f_globals.get("__name__", "").startswith("sklearn.feature_selection"):
            raise AttributeError("Columns are selected by feature_importances_.")
        return coef

    @property
    def feature_importances_(self) -> Array:
        """For each column of ``X``, the range of its coefficients and 0.

        That is a slope's size, the widest contrast between a factor's levels, and 0 for strata.
        """
        return np.array([np.ptp(np.append(self.coef_[rows], 0.0)) for rows in self._by_column()])

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """The coefficients as a table.

        Parameters
        ----------
        confidence_level : float, default=0.95
            Of the ratios' intervals.

        Returns
        -------
        DataFrame
            One row a coefficient: ``coef``, ``standard_error``, the ratio ``exp(coef)`` under its
            proper name with ``lower`` and ``upper`` limits, and the Wald ``p_value``. An estimated
            share adds rows such as ``cure: age``, which have an ``odds_ratio``.
        """
        check_is_fitted(self)
        coef, error = self._coefficients(self._fitted).value, np.sqrt(self._covariance.diagonal())
        names, ratios = list(self._ratios()), list(self._ratios().values())
        return coefficient_table(names, coef, error, confidence_level, self._freedom, ratios)

    def wald_test(self, columns: Any = None) -> WaldTest:
        """Test that coefficients are zero, with whatever errors the fit has.

        Parameters
        ----------
        columns : str or list, optional
            The columns of ``X`` to test, by default all. A factor's levels are tested together.

        Returns
        -------
        WaldTest
            ``statistic``, ``degrees_of_freedom`` and ``p_value``. With sandwich errors the last
            comes from Hotelling's F distribution, and otherwise from the chi-square.
        """
        check_is_fitted(self)
        rows, left = self._rows_of(columns), self._freedom
        if not 0 < (size := len(rows)) <= left:
            raise ValueError(
                "A test needs a coefficient or more, and fewer than there are clusters, but has "
                f"{size}."
            )
        coef = self._coefficients(self._fitted).value[rows]
        statistic = float(coef @ np.linalg.solve(self._covariance[np.ix_(rows, rows)], coef))
        if np.isinf(left):
            return WaldTest(statistic, size, float(stats.chi2.sf(statistic, size)))
        ratio = statistic * (left - size + 1) / (size * left)
        return WaldTest(statistic, size, float(stats.f.sf(ratio, size, left - size + 1)))

    def _set_errors(self, maximum: Maximum) -> None:
        uncertainty = maximum.uncertainty()
        self._covariance = uncertainty.covariance(self._coefficients)
        self._freedom = uncertainty.degrees_of_freedom
        self.covariance_ = self._covariance[: len(self.coef_), : len(self.coef_)]
        self.standard_error_ = np.sqrt(self.covariance_.diagonal())


def with_coefficients(others: list[Parameter], names: list[str], coef: Jet) -> list[Parameter]:
    taken = {parameter.name for parameter in others}
    names = [f"{name} (coefficient)" if name in taken else name for name in names]
    return others + [
        Parameter(name, coef.take(np.array([j])), Range.REAL) for j, name in enumerate(names)
    ]


def coefficient_table(
    names: list[str],
    coef: Array,
    error: Array,
    confidence_level: float,
    freedom: Any = np.inf,
    ratios: list[str] | None = None,
) -> pd.DataFrame:
    """``ratios`` names what each coefficient is the log of."""
    ratios = ratios or ["hazard_ratio"]
    level = check_probability(confidence_level, "confidence_level", strict=True)
    margin = stats.t.ppf((1 + level) / 2, freedom) * error
    with np.errstate(all="ignore"):
        columns = {
            "coef": coef,
            "standard_error": error,
            **{name: np.where(np.array(ratios) == name, np.exp(coef), np.nan) for name in ratios},
            "lower": np.exp(coef - margin),
            "upper": np.exp(coef + margin),
            "p_value": 2 * stats.t.sf(np.abs(coef / error), freedom),
        }
    return pd.DataFrame(columns, index=pd.Index(names, name="covariate"))
