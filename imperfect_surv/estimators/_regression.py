"""Covariates on top of a likelihood estimator."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._checks import check_positive
from .._typing import Array, Data
from ..exceptions import _warn
from ..likelihood.core import Jet
from ..likelihood.curves import Covariates, Effect, OnHazard, Predictions, Shared, Shares
from ..likelihood.problems import FixedProblem, Problem, separating_columns
from ..likelihood.records import Sample
from ..likelihood.solvers import Fit
from ..outcomes import CovariateHistory, Outcome, warn
from ._coefficients import CoefficientEstimator, with_coefficients
from ._design import Design, Rows
from ._guards import bias_cautions, cluster_cautions
from ._likelihood import LikelihoodEstimator
from ._maximum import Maximum
from ._protocol import Parameter
from ._scaling import check_rank
from ._turnbull import TurnbullNPMLE


class LikelihoodRatioTest(NamedTuple):
    """Twice the gain in log-likelihood, and its chi-square p-value."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


class Regression(CoefficientEstimator):
    """The baseline estimator reads the records, and ``_effect`` says how covariates act."""

    _effect: Effect
    _other_order: Any = None
    _default_baseline: type = TurnbullNPMLE

    def __init__(
        self,
        baseline: Any = None,
        *,
        alpha: float = 0.0,
        strata: Any = None,
        at_risk: Any = None,
        robust: bool = False,
        share_columns: Any = None,
    ) -> None:
        self.baseline = baseline
        self.alpha = alpha
        self.strata = strata
        self.at_risk = at_risk
        self.robust = robust
        self.share_columns = share_columns

    def predict(self, X: Data) -> Array:
        """A risk score, higher for an earlier event: ``X @ coef_``, negated for ratios of times.

        For a history it is the log of the mean hazard ratio over follow-up. Where covariates act on
        a share or on death too, it is the mean of ``P(T <= t)`` over follow-up.
        """
        covariates = self._covariates_of(X)
        if self._parts() is not None or any(share.columns for share in covariates.shares):
            times = np.quantile(self.unique_times_, np.linspace(0, 1, 21))
            return 1 - self.predict_survival(times, X).mean(axis=1)
        scaling = self._design.scaling
        if covariates.timeline is None:
            return self._effect.risk_sign * (
                (covariates.values * scaling.scale + scaling.centre) @ self.coef_
            )
        baseline, times = self._fitted.baselines[0], self.baseline_.unique_times_
        last = times[np.isfinite(baseline._cumulative_hazard(times))][-1]
        alike = self._fitted.predictions(replace(covariates, stratum=None, shares=Shares()))
        ratio = alike.cumulative_hazard(
            np.arange(len(covariates)), last
        ) / baseline._cumulative_hazard(last)
        return np.log(ratio.clip(1e-300)) + scaling.centre @ self.coef_

    def likelihood_ratio_test(self, reduced: "Regression | None" = None) -> LikelihoodRatioTest:
        """Test that the coefficients are zero. With one column, this compares its groups.

        Parameters
        ----------
        reduced : regression, optional
            A fit to the same subjects with some of the columns, to test only the others. All the
            levels of a factor are tested together.

        Returns
        -------
        LikelihoodRatioTest
            ``statistic``, ``degrees_of_freedom`` and ``p_value``.
        """
        check_is_fitted(self)
        if reduced is not None and type(reduced) is not type(self):
            raise ValueError(
                f"reduced must be a {type(self).__name__} fitted without the columns to test, but "
                f"is {reduced!r}. wald_test takes their names."
            )
        if self.alpha or (reduced is not None and reduced.alpha):
            raise ValueError(
                "The likelihood-ratio test does not hold under a penalty. Set alpha=0."
            )
        lower, freedom = self.null_log_likelihood_, len(self._design.rows_of(None))
        if reduced is not None:
            check_is_fitted(reduced)
            same = np.isclose(reduced.null_log_likelihood_, lower, rtol=1e-6)
            lower, freedom = reduced.log_likelihood_, freedom - len(reduced._design.rows_of(None))
            if freedom <= 0 or not same:
                raise ValueError(
                    "reduced must be fitted to the same subjects, on the same baseline, with "
                    "fewer columns. With SplineMLE, give both the same smoothing=."
                )
            if others := set(reduced._design.given) - set(self._design.given):
                warn(
                    f"reduced has columns that this fit has not, {sorted(others)}. The test holds "
                    "only if they are functions of its own."
                )
        if any(np.isfinite(model._freedom) for model in (self, reduced or self)):
            raise ValueError(
                "The likelihood-ratio test does not hold for clusters or sampling weights. Use "
                "wald_test."
            )
        if freedom == 0:
            raise ValueError("There is no coefficient to test, as X has no columns for them.")
        statistic = max(2 * (self.log_likelihood_ - lower), 0.0)
        return LikelihoodRatioTest(statistic, freedom, float(stats.chi2.sf(statistic, freedom)))

    @property
    def unique_times_(self) -> Array:
        """The times at which the fitted curves are tabulated."""
        check_is_fitted(self)
        return np.unique(
            np.concatenate([baseline.unique_times_ for baseline in self.baselines_.values()])
        )

    @cached_property
    def null_log_likelihood_(self) -> float:
        """That of the fit without covariates, which is made when it is first asked for."""
        check_is_fitted(self)
        self._fit_null(*self._null)
        del self._null
        return self.null_log_likelihood_

    def __getstate__(self) -> dict[str, Any]:
        if "_null" in vars(self):  # so that no pickle holds the subjects' records
            _ = self.null_log_likelihood_
        return super().__getstate__()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _begin(self, X: Data, y: Data, sample_weight: Data) -> tuple[Data, Outcome, Array]:
        given = X
        self.__dict__.pop("_null", None)
        X, y, weights = super()._begin(X, y, sample_weight)
        moved = (
            isinstance(X, CovariateHistory)
            and len(X) == len(given)
            and X.subjects.tolist() != given.subjects.tolist()
        )
        self._other_order = given.subjects if moved else None
        return X, y, weights

    def _uses_covariates(self) -> bool:
        return True

    def _unfitted_baseline(self) -> LikelihoodEstimator:
        baseline = self._default_baseline() if self.baseline is None else self.baseline
        if not isinstance(baseline, LikelihoodEstimator) or baseline._uses_covariates():
            raise ValueError(
                f"baseline must be a likelihood estimator, such as TurnbullNPMLE() or SplineMLE(), "
                f"but is {baseline!r}. For the imputers, use their estimator= instead."
            )
        if self._effect.stretches and baseline._family_name() == "cells":
            raise ValueError(
                f"{type(self).__name__} needs a smooth baseline, but has {baseline!r}. Use "
                "SplineMLE or ParametricMLE."
            )
        return clone(baseline)

    def _rows(self, X: Data) -> Rows:
        changing = isinstance(X, CovariateHistory) or self.at_risk is not None
        if changing and not isinstance(self._effect, OnHazard):
            raise ValueError(
                f"{type(self).__name__} takes neither a CovariateHistory nor at_risk, as only "
                "hazards add up over time. Use ProportionalHazards."
            )
        return Rows.of(X)

    def _parts(self) -> dict[str, Any] | None:
        return None

    def _typical(self) -> dict[Any, Covariates]:
        """The subject whom each of ``baselines_`` describes."""
        return {level: self._design.typical(k) for k, level in enumerate(self._design.levels)}

    def _sample(self, X: Data, y: Outcome, weights: Array) -> tuple[Sample, Covariates]:
        self.baseline_, rows = self._unfitted_baseline(), self._rows(X)
        self._design = Design.of(
            rows,
            weights,
            self._effect,
            any_centre=self.baseline_._family_name() in self._effect.families,
            alpha=check_positive(self.alpha, "alpha", or_zero=True),
            strata=self.strata,
            at_risk=self.at_risk,
            parts=self._parts(),
        ).with_shares(self.baseline_._shares(), self.share_columns)
        self.mean_ = self._design.scaling.mean
        sample = Sample.of(self.baseline_._read(y), weights, merge=False)
        times = y._times() if isinstance(X, CovariateHistory) else ()
        covariates = self._design.covariates(rows, weights, times).take(sample.subject_of)
        for prefix in () if self.alpha else set(self._design.prefixes):
            part = self._design.prefixes == prefix
            names = list(compress(self._design.names, part))
            check_rank(replace(covariates, values=covariates.values[:, part]), names)
        return sample, covariates

    def _covariates_of(self, X: Data) -> Covariates:
        check_is_fitted(self)
        if X is None:
            return self._subject
        rows = self._rows(X)
        if isinstance(X, CovariateHistory) and np.array_equal(X.subjects, self._other_order):
            warn(
                "Predictions follow the order of the history's subjects, which is not that of "
                "the y that was fitted. Use history.aligned_with(y) to compare them."
            )
        self._check_columns(X._table if isinstance(X, CovariateHistory) else X)
        return self._design.covariates(
            rows, None, self._fitted.predictions(self._subject).landmarks()
        )

    def _problem(self, sample: Sample, covariates: Covariates) -> Problem:
        return self.baseline_._problem(sample, covariates)

    def _as_read(self, fit: Fit) -> Fit:
        return self.baseline_._as_read(fit)

    def _adopt(self, fit: Fit, subject: Covariates | None = None) -> None:
        super()._adopt(fit, self._design.typical())
        # Copies, since resamples must not share one.
        self.baselines_ = {}
        for level, typical in self._typical().items():
            self.baselines_[level] = copy(self.baseline_)
            self.baselines_[level]._adopt(fit, typical)
        self.baseline_ = next(iter(self.baselines_.values()))
        for share in fit.shares.estimated:
            coef = self._design.of_share(share, fit.parameters).value
            setattr(self, f"{share.name}_intercept_", coef[0])
            setattr(self, f"{share.name}_coef_", coef[1:])

    def _first_guess(self, problem: Problem, sample: Sample, covariates: Covariates) -> Fit | None:
        """A nonparametric fit saves steps by starting from the one without covariates."""
        plain = isinstance(problem, FixedProblem) and not covariates.shares
        plain &= bool(np.isinf(sample.records.cutoff).all())  # or it would lack the tail
        if not (plain and covariates.n_columns) or self.baseline_._family_name() != "cells":
            return None
        return replace(self._fit_null(sample, covariates, None), parameters={}, runaway={})

    def _fit_null(self, sample: Sample, covariates: Covariates, start: Fit | None) -> Fit:
        fit = self._problem(sample, covariates.without_columns()).fit(sample.weights, start)
        self.null_log_likelihood_ = fit.log_likelihood
        return fit

    def _set_errors(self, maximum: Maximum) -> None:
        if not self._design.row_names:
            self._covariance = self.covariance_ = np.empty((0, 0))
            self.standard_error_, self._freedom = np.empty(0), np.inf
            return
        super()._set_errors(maximum)
        _warn((), cluster_cautions(maximum, self._design.names))

    def _assess(self, maximum: Maximum) -> None:
        self._set_errors(maximum)
        fit, start = maximum.fit, None
        if any(fit.smoothing.values()):  # so that the fits differ in the covariates alone
            start = Fit((), 0.0, 0, 0.0, smoothing=fit.smoothing, accuracy=fit.accuracy)
        if not maximum.covariates.n_columns:
            self.null_log_likelihood_ = fit.log_likelihood
        elif "null_log_likelihood_" not in vars(self):
            self._null = maximum.sample, maximum.covariates.without_columns(), start

    def _cautions(self, maximum: Maximum) -> tuple[str, ...]:
        if not np.isfinite(
            np.minimum(maximum.sample.records._apparent().right, maximum.sample.records.cutoff)
        ).any():
            return (
                "There are no events in y, so the data say nothing about the coefficients. Check "
                "how events are coded.",
            )
        return (
            self.baseline_._cautions(maximum)
            + self._separation_cautions(maximum)
            + bias_cautions(maximum)
        )

    def _separation_cautions(self, maximum: Maximum) -> tuple[str, ...]:
        infinite = maximum.fit.runaway.get("coef", np.zeros(0, dtype=bool))
        plain = maximum.covariates.timeline is None and self._parts() is None
        if len(infinite) and not self.alpha and plain:
            infinite = infinite | separating_columns(maximum.pieces, maximum.covariates.values)
        if names := list(compress(self._design.names, infinite)):
            return (
                f"The coefficients of {names} grow without bound: these covariates separate early "
                "from late events, as when a group has none. Their estimates and errors mean "
                "nothing. Set a ridge penalty with alpha, or merge groups.",
            )
        return ()

    def _predictions(self, X: Data) -> Predictions:
        check_is_fitted(self)
        return (
            Shared(self.curve_)
            if X is None
            else self._predictions_at(self._fitted, self._covariates_of(X))
        )

    def _curve_parameters(self, fit: Fit) -> list[Parameter]:
        return [
            parameter if level is None else parameter._replace(name=f"{parameter.name}[{level}]")
            for level, baseline in self.baselines_.items()
            for parameter in baseline._curve_parameters(fit)
        ]

    def _parameters_at(self, fit: Fit) -> list[Parameter]:
        return with_coefficients(
            super()._parameters_at(fit), self._design.row_names, self._coefficients(fit)
        )

    def _refusal(self, method: str) -> str | None:
        return super()._refusal(method) or self._unfitted_baseline()._refusal(method)

    def _assumptions(self) -> dict[str, Any]:
        return self.baseline_._assumptions()

    def _coefficients(self, fit: Fit) -> Jet:
        return self._design.coefficients(fit.parameters)

    def _ratios(self) -> dict[str, str]:
        n_slopes = len(self.coef_)
        return {
            name: self._effect.ratio if j < n_slopes else "odds_ratio"
            for j, name in enumerate(self._design.row_names)
        }

    def _rows_of(self, columns: Any) -> list[int]:
        return self._design.rows_of(columns)

    def _by_column(self) -> list[Array]:
        owner = np.array([column.name for column in self._design.columns for _ in column.names])
        return [np.flatnonzero(owner == name) for name in self._design.given]
