"""What the models of covariates on a baseline estimator share."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import clone

from ..._checks import check_positive
from ..._typing import Array, Data
from ...exceptions import warn_of
from ...likelihood.curves import Covariates, Effect
from ...likelihood.problems import FixedProblem
from ...likelihood.records import Sample
from ...likelihood.solvers import Fit
from ...outcomes import CovariateHistory, Outcome, warn
from ..base import (
    NO_PROFILE,
    Capabilities,
    FittedData,
    Inputs,
    LikelihoodResult,
    Specification,
    shares_of,
    strata_cautions,
)
from ..curves import CurveEstimator, TurnbullNPMLE
from ..design import Design, Rows, subgroup_sums
from ._coefficients import CoefficientEstimator, coefficient_table
from ._periods import check_breaks
from ._specification import RegressionSpecification, check_takes_history


class LikelihoodRatioTest(NamedTuple):
    """Twice the gain in log-likelihood, and its chi-square p-value."""

    statistic: float
    degrees_of_freedom: int
    p_value: float


class CovariateEstimator(CoefficientEstimator):
    """It has a ridge penalty ``alpha``, and a fit without the covariates."""

    alpha: float
    null_log_likelihood_: float

    def predict(self, X: Data) -> Array:
        """A risk score, higher for an earlier event: ``X @ coef_``, negated for ratios of times.

        For a history it is the log of the mean hazard ratio over follow-up. Where covariates act on
        a share or on death too, it is the mean of ``P(T <= t)`` over follow-up.
        """
        return super().predict(X)

    def likelihood_ratio_test(
        self, reduced: "CovariateEstimator | None" = None
    ) -> LikelihoodRatioTest:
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
        design = self._specification.design
        if reduced is not None and type(reduced) is not type(self):
            raise ValueError(
                f"reduced must be a {type(self).__name__} fitted without the columns to test, but "
                f"is {reduced!r}. wald_test takes their names."
            )
        if self.alpha or (reduced is not None and reduced.alpha):
            raise ValueError(
                "The likelihood-ratio test does not hold under a penalty. Set alpha=0."
            )
        lower, freedom = self.null_log_likelihood_, len(design.rows_of(None))
        if reduced is not None:
            smaller = reduced._specification.design
            same = np.isclose(reduced.null_log_likelihood_, lower, rtol=1e-6)
            lower, freedom = reduced.log_likelihood_, freedom - len(smaller.rows_of(None))
            if freedom <= 0 or not same:
                raise ValueError(
                    "reduced must be fitted to the same subjects, on the same baseline, with "
                    "fewer columns. With SplineMLE, give both the same smoothing=."
                )
            if not design.has_terms_of(smaller):
                raise ValueError(
                    "reduced has effect_breaks or interactions that this fit has not, so the "
                    "models are not nested. Compare their held-out scores."
                )
            if others := set(smaller.given) - set(design.given):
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


class BaselineEstimator(CovariateEstimator):
    """Its covariates act on the hazards of a ``baseline`` estimator."""

    baseline: Any

    def _design(
        self, rows: Rows, inputs: Inputs, baseline: Any, effect: Effect, shares: Any, **roles: Any
    ) -> tuple[Design, Sample, Covariates]:
        """``shares`` names the columns of each share, and ``roles`` are those of ``Design.of``."""
        X, y, weights = inputs[:3]
        alpha = check_positive(self.alpha, "alpha", or_zero=True)
        any_centre = baseline._family_name() in effect.families
        design = Design.of(rows, weights, effect, any_centre=any_centre, alpha=alpha, **roles)
        design, sample = (
            design.with_shares(shares_of(baseline), shares),
            Sample.of(y, weights, merge=False),
        )
        times = y._times() if isinstance(X, CovariateHistory) or len(design.breaks) else ()
        check_breaks(design.breaks, y)
        covariates = design.covariates(rows, weights, times).take(sample.subject_of)
        if not alpha:
            design.check_rank(covariates)
        return design, sample, covariates

    def _maximise(
        self, specification: Any, data: FittedData, start: Fit | None
    ) -> LikelihoodResult:
        """With the fit without covariates, so that the records need not be kept for a test."""
        sample, covariates = data.sample, data.covariates
        if start is not None or not covariates.n_columns:
            result = super()._maximise(specification, data, start)
            return replace(result, null_log_likelihood=result.fit.log_likelihood)
        warn_of((), strata_cautions(sample, covariates))  # before the work, which is then long
        plain = isinstance(data.problem, FixedProblem) and not covariates.shares
        uncut = np.isinf(sample.records.cutoff).all()  # or the null fit would lack the tail
        if plain and uncut and specification.baseline._family_name() == "cells":
            null = _null_fit(specification, sample, covariates, None)  # a start that saves steps
            result = super()._maximise(
                specification, data, replace(null, parameters={}, runaway={})
            )
            if covariates.timeline and result.fit.objective < null.objective + 1e-3:
                # Where covariates change between visits, the null fit may be a saddle point.
                other = super()._maximise(specification, data, None)
                result = max(result, other, key=lambda found: found.fit.objective)
        else:
            result = super()._maximise(specification, data, None)
            null = _null_fit(specification, sample, covariates, result.fit)
        return replace(result, null_log_likelihood=null.log_likelihood)

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        specification, design = result.specification, result.specification.design
        self.mean_, self.null_log_likelihood_ = design.scaling.mean, result.null_log_likelihood
        self.baselines_ = {
            level: specification.baseline._describing(result, subject)
            for level, subject in specification.typical().items()
        }
        if self.baselines_:
            self.baseline_ = next(iter(self.baselines_.values()))
        for share in result.fit.shares.estimated:
            coef = design.of_share(share, result.fit.parameters).value
            setattr(self, f"{share.name}_intercept_", coef[0])
            setattr(self, f"{share.name}_coef_", coef[1:])


def _null_fit(specification: Any, sample: Sample, covariates: Covariates, full: Fit | None) -> Fit:
    """At the smoothing of the ``full`` fit, so that the two differ in the covariates alone."""
    covariates, start = covariates.without_columns(), None
    if not covariates.matter:
        sample = Sample.of(sample.records, sample.weights)
        covariates = replace(covariates, values=covariates.values[sample.subject_of], stratum=None)
    if full is not None and full.smoothing and full.origin is None:
        # Only the value counts, and the last Newton step extrapolates it.
        tol = max(specification.baseline.tol, min(1e-3 / sample.weights.sum(), 1e-6))
        specification = replace(specification, baseline=copy(specification.baseline))
        specification.baseline.tol = tol
    if full is not None and (full.smoothing or full.accuracy):
        sound = not (full.failures or full.cautions or full.runaway["coef"].any())
        thetas = {name: full.parameters[name] for name in full.smoothing if sound}
        start = replace(full, parameters=thetas, runaway={})
    return specification.problem(sample, covariates).fit(sample.weights, start)


class Regression(BaselineEstimator):
    """One curve for each subject. A subclass names the ``_effect`` of the covariates."""

    _effect: Effect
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
        interactions: Any = (),
    ) -> None:
        self.baseline = baseline
        self.alpha = alpha
        self.strata = strata
        self.at_risk = at_risk
        self.robust = robust
        self.share_columns = share_columns
        self.interactions = interactions

    def subgroup_ratios(
        self, column: Any, within: Any, *, values: Data = None, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """The ratio of one column in each subgroup of another, with which it interacts.

        Parameters
        ----------
        column, within : str or int
            A pair among ``interactions``. Any other column that interacts with ``column`` is held
            at its first level, or at 0.
        values : array-like, optional
            Those of ``within``. The default is a factor's levels. For a number it is its
            values if it has five or fewer, and otherwise its quartiles.
        confidence_level : float, default=0.95
            Of the intervals.

        Returns
        -------
        DataFrame
            As ``summary()``, with rows such as ``arm | site = north``. To ask whether the subgroups
            differ, use ``wald_test("arm:site")``, and not these p-values.
        """
        design = self._specification.design
        names, sums = subgroup_sums(design, column, within, values)
        error = np.sqrt(np.sum(sums @ self.covariance_ * sums, axis=1))
        ratios = [self._effect.ratio] * len(names)
        return coefficient_table(
            names, sums @ self.coef_, error, confidence_level, self._freedom, ratios
        )

    def _roles(self) -> dict[str, Any]:
        """What the columns of ``X`` stand for, as ``Design.of`` takes it."""
        return {"strata": self.strata, "at_risk": self.at_risk, "interactions": self.interactions}

    def _capabilities(self) -> Capabilities:
        baseline = self._default_baseline() if self.baseline is None else self.baseline
        if not isinstance(baseline, CurveEstimator):  # the fit will say what is wrong
            return replace(super()._capabilities(), records=(Outcome,), covariates="required")
        return replace(baseline._capabilities(), covariates="required", profile=NO_PROFILE)

    def _specify(self, inputs: Inputs) -> tuple[Specification, Sample, Covariates]:
        baseline = self._default_baseline() if self.baseline is None else self.baseline
        if not isinstance(baseline, CurveEstimator):
            raise ValueError(
                f"baseline must be a likelihood estimator, such as TurnbullNPMLE() or SplineMLE(), "
                f"but is {baseline!r}. For the imputers, use their estimator= instead."
            )
        if self._effect.stretches and baseline._family_name() == "cells":
            raise ValueError(
                f"{type(self).__name__} needs a smooth baseline, but has {baseline!r}. Use "
                "SplineMLE or ParametricMLE."
            )
        if isinstance(inputs.X, CovariateHistory) or self.at_risk is not None:
            check_takes_history(self._effect)
        design, sample, covariates = self._design(
            Rows.of(inputs.X), inputs, baseline, self._effect, self.share_columns, **self._roles()
        )
        model = RegressionSpecification(
            clone(baseline), design.typical(), design, inputs.other_order
        )
        return model, sample, covariates
