"""The regressions, which differ only in how covariates act."""

from typing import Any

from ...likelihood.curves import OnHazard, OnOdds, OnTime
from ..curves import ParametricMLE
from ._base import Regression


class ProportionalHazards(Regression):
    """A hazard of ``baseline(t) * exp(x @ coef)``, on the exact likelihood of the records.

    Parameters
    ----------
    baseline : likelihood estimator, optional
        It sets the family of the baseline, how records are read (accuracy, odds), ``tol`` and
        ``max_iter``. The default, ``TurnbullNPMLE()``, reads any outcome as plain intervals.
    alpha : float, default=0.0
        A ridge penalty of ``alpha / 2 * sum(coef ** 2)``, as in scikit-survival.
    strata : str or int, optional
        A column of ``X`` for each of whose values there is a baseline. Coefficients, accuracy and
        shares are common to all. In a ``CovariateHistory`` it may change in time.
    at_risk : str or int, optional
        A column of ``X`` that holds 1 or 0. The hazard is zero while it is 0.
    robust : bool, default=False
        Give sandwich errors even without clusters, and read weights as sampling weights.
    share_columns : list or mapping, optional
        A ``prevalence`` or ``cure`` that the baseline estimates has a logistic model of its own, by
        default on all columns. Give fewer, or ``[]``; ``{"cure": ["age"]}`` sets one share's.
    interactions : list of pairs, default=()
        Pairs of columns whose products get coefficients too, named like ``arm:age``. Either may be
        a factor, and one may be the strata. See ``subgroup_ratios``.
    effect_breaks : mapping, optional
        From a column to the times at which its hazard ratio may change, as ``{"arm": [180]}`` for
        a vaccine that wanes. It then has a coefficient for each period, such as ``arm up to 180``
        and ``arm after 180``, and counts as 0 in ``mean_``.

    Attributes
    ----------
    coef_, standard_error_ : ndarray of shape (n_features,)
        The log hazard ratios. The errors allow for the baseline and for estimated accuracy.
    covariance_ : ndarray of shape (n_features, n_features)
        Of ``coef_``.
    baseline_ : estimator
        The fitted baseline, with any estimated accuracy; that of the first stratum.
    baselines_ : dict
        The same for each value of ``strata``.
    curve_ : Curve
        The curve at ``mean_``, in the first stratum and always at risk. Predictions without ``X``
        give it too.
    mean_ : ndarray of shape (n_features,)
        The mean of the covariates.
    log_likelihood_, null_log_likelihood_ : float
        With the covariates and without, both without any penalty.
    optimality_gap_ : float
        The Newton decrement: an estimate of the distance to the maximum, not a bound.
    n_iter_ : int
        The steps taken.

    See Also
    --------
    TurnbullNPMLE, MisclassifiedNPMLE, ParametricMLE, SplineMLE : The baselines.
    WaldCI, BootstrapCI : Intervals for the predicted curves.

    References
    ----------
    Finkelstein (1986). A proportional hazards model for interval-censored failure time data.
    Biometrics 42, 845-854.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE, ProportionalHazards
    >>> from imperfect_surv.datasets import load_cav
    >>> X, panel = load_cav(return_X_y=True)
    >>> model = ProportionalHazards(MisclassifiedNPMLE(0.85, 0.97)).fit(X, panel)
    >>> model.summary()[["hazard_ratio", "lower", "upper"]].round(2)
               hazard_ratio  lower  upper
    covariate
    donor_age          1.03   1.02   1.05
    female             0.49   0.26   0.92
    """

    _effect = OnHazard()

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
        effect_breaks: Any = None,
    ) -> None:
        super().__init__(
            baseline,
            alpha=alpha,
            strata=strata,
            at_risk=at_risk,
            robust=robust,
            share_columns=share_columns,
            interactions=interactions,
        )
        self.effect_breaks = effect_breaks

    def _roles(self) -> dict[str, Any]:
        return super()._roles() | {"effect_breaks": self.effect_breaks}


class ProportionalOdds(Regression):
    """Odds of having had the event of ``baseline(t) * exp(x @ coef)``.

    The ratio of two subjects' hazards fades toward 1 with time, as a vaccine's effect may.

    Parameters
    ----------
    baseline, alpha, strata, robust, share_columns, interactions
        As in ``ProportionalHazards``. A smooth baseline's family holds at ``mean_``.
    at_risk : None
        Only ``ProportionalHazards`` takes one.

    Attributes
    ----------
    coef_, standard_error_ : ndarray of shape (n_coefficients,)
        The log odds ratios. The other attributes are those of ``ProportionalHazards``.

    See Also
    --------
    ProportionalHazards, AcceleratedFailureTime : Other ways for covariates to act.

    Examples
    --------
    >>> from imperfect_surv import ProportionalOdds
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> model = ProportionalOdds().fit(*load_breast_cosmesis(return_X_y=True))
    >>> model.summary()["odds_ratio"].round(1)
    covariate
    chemotherapy    2.4
    Name: odds_ratio, dtype: float64
    """

    _effect = OnOdds()


class AcceleratedFailureTime(Regression):
    """An event time of ``baseline * exp(x @ coef)``: covariates stretch time.

    Parameters
    ----------
    baseline : ParametricMLE or SplineMLE, optional
        The family, and how records are read. The default is a Weibull curve.
    alpha, strata, robust, share_columns, interactions
        As in ``ProportionalHazards``.
    at_risk : None
        Only ``ProportionalHazards`` takes one.

    Attributes
    ----------
    coef_, standard_error_ : ndarray of shape (n_coefficients,)
        The log ratios of times, so that above 0 is later. The other attributes are those of
        ``ProportionalHazards``.

    See Also
    --------
    ProportionalHazards, ProportionalOdds : Other ways for covariates to act.

    Examples
    --------
    >>> from imperfect_surv import AcceleratedFailureTime
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> model = AcceleratedFailureTime().fit(*load_breast_cosmesis(return_X_y=True))
    >>> model.summary()["time_ratio"].round(1)
    covariate
    chemotherapy    0.6
    Name: time_ratio, dtype: float64
    """

    _effect = OnTime()
    _default_baseline = ParametricMLE
