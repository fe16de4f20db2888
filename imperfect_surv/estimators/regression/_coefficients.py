"""The table and the tests of a model's coefficients."""

import sys
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import stats

from ..._checks import check_probability
from ..._typing import Array, Data
from ..._weights import warn_if_fractional
from ...likelihood.core import Jet
from ...likelihood.solvers import Fit
from ...outcomes import warn
from ..base import LikelihoodEstimator, LikelihoodResult, Parameter, Range, Specification


class WaldTest(NamedTuple):
    """``b' V^-1 b`` for the coefficients ``b``, and its p-value."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


class WithCoefficients(Specification, ABC):
    """A model whose ``design`` has the ``names`` of ``coef_``."""

    design: Any

    @abstractmethod
    def coefficients(self, fit: Fit) -> Jet:
        """All that ``summary`` shows, starting with ``coef_``."""

    @property
    @abstractmethod
    def ratios(self) -> dict[str, str]:
        """Each coefficient's name, and the ratio whose log it is."""

    @property
    @abstractmethod
    def column_names(self) -> list[str]:
        """Of the columns of the subjects' design matrix."""

    def parameters(self, fit: Fit) -> list[Parameter]:
        return self.with_coefficients(super().parameters(fit), fit)

    def with_coefficients(self, others: list[Parameter], fit: Fit) -> list[Parameter]:
        coef, taken = self.coefficients(fit), {parameter.name for parameter in others}
        names = [f"{name} (coefficient)" if name in taken else name for name in self.ratios]
        return others + [
            Parameter(name, coef.take(np.array([j])), Range.REAL) for j, name in enumerate(names)
        ]


class CoefficientEstimator(LikelihoodEstimator):
    """A likelihood estimator that has ``coef_``, and may have sandwich errors."""

    robust: bool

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
        result: Any = self._fit_result(X, y, sample_weight, clusters)
        if result.data.units is None:
            warn_if_fractional(result.data.weights, "Set robust=True for sandwich errors")
        return self

    @property
    def coef_(self) -> Array:
        """The coefficients, in the order of ``summary()``."""
        size = len(self._specification.design.names)
        # SelectFromModel takes coef_ to have one entry a column. Without it, it takes the
        # importances.
        asker = sys._getframe(1)
        if asker.f_code.co_name == "__getattr__":  # an interval method passes the question on
            asker = sys._getframe(2)
        if asker.f_globals.get("__name__", "").startswith("sklearn.feature_selection"):
            raise AttributeError("Columns are selected by feature_importances_.")
        return self._coef[:size].copy()

    @property
    def feature_importances_(self) -> Array:
        """For each column of ``X``, the range of its coefficients and 0.

        That is a slope's size, the widest contrast between a factor's levels, and 0 for strata.
        """
        by_column = self._specification.design.by_column()
        return np.array([np.ptp(np.append(self._coef[rows], 0.0)) for rows in by_column])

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
        ratios, error = self._specification.ratios, np.sqrt(self._covariance.diagonal())
        return coefficient_table(
            list(ratios), self._coef, error, confidence_level, self._freedom, list(ratios.values())
        )

    def wald_test(self, columns: Any = None) -> WaldTest:
        """Test that coefficients are zero, with whatever errors the fit has.

        Parameters
        ----------
        columns : str or list, optional
            The columns of ``X`` to test, by default all. A factor's levels are tested together,
            as are all periods and interactions of a column. ``"arm:age"`` tests that term alone.

        Returns
        -------
        WaldTest
            ``statistic``, ``degrees_of_freedom`` and ``p_value``. With sandwich errors the last
            comes from Hotelling's F distribution, and otherwise from the chi-square.
        """
        rows = self._specification.design.rows_of(columns)
        if not 0 < len(rows) <= self._freedom:
            raise ValueError(
                "A test needs a coefficient or more, and fewer than there are clusters, but has "
                f"{len(rows)}."
            )
        return self._wald_test_of(np.eye(len(self._coef))[rows])

    def _wald_test_of(self, contrasts: Array) -> WaldTest:
        """That these linear functions of the coefficients, one a row, are all 0."""
        if contrasts[:, self._unbounded].any():
            warn(
                "A Wald test has no power where a coefficient grows without bound, as when a group "
                "has no events, so its p-value means nothing. Use a likelihood-ratio or log-rank "
                "test, without clusters."
            )
        rows = np.flatnonzero(contrasts.any(axis=0))  # the others may have infinite variances
        used = contrasts[:, rows]
        values, covariance = (
            used @ self._coef[rows],
            used @ self._covariance[rows][:, rows] @ used.T,
        )
        size, left = len(values), self._freedom
        statistic = float(values @ np.linalg.solve(covariance, values))
        if np.isinf(left):
            return WaldTest(statistic, size, float(stats.chi2.sf(statistic, size)))
        ratio = statistic * (left - size + 1) / (size * left)
        return WaldTest(statistic, size, float(stats.f.sf(ratio, size, left - size + 1)))

    @property
    def _specification(self) -> Any:
        result: Any = self._fitted()
        return result.specification

    def _is_robust(self) -> bool:
        return self.robust

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        specification, size = result.specification, len(result.specification.design.names)
        self._coef = specification.coefficients(result.fit).value
        self._unbounded = np.flatnonzero(result.fit.runaway.get("coef", ()))
        self._covariance, self._freedom = np.empty((0, 0)), np.inf
        if len(self._coef):
            self._covariance = result.uncertainty().covariance(specification.coefficients)
            self._freedom = result.uncertainty().degrees_of_freedom
        if len(self._coef) and result.data.units is not None:
            # Under separation all scores are 0, and so is the sandwich. Use the information.
            plain = result.uncertainty().model_based().covariance(specification.coefficients)
            lost = plain.diagonal() > 1e4 * self._covariance.diagonal()
            lost[self._unbounded] = True
            self._covariance = np.where(
                lost[:, None] | lost, np.diag(plain.diagonal()), self._covariance
            )
        self.covariance_ = self._covariance[:size, :size]
        self.standard_error_ = np.sqrt(self.covariance_.diagonal())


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
