"""The held-out log-likelihood."""

from typing import Any

from .._checks import check_positive
from .._typing import Data
from ..estimators import ForeignResult
from ..likelihood.reading import Reading
from ..outcomes import doubt_perfect_tests, read_arguments
from ._out_of_fold import OutOfFoldResult, any_result_for
from ._scorer import scorer, warn_if_unrouted


@scorer
def log_likelihood_scorer(
    estimator: Any, X: Data = None, y: Data = None, sample_weight: Data = None, **assumed: Any
) -> float:
    """The mean log-probability that a fitted model gives to records. This is ``score``.

    It uses the predicted curves and the model's accuracy of tests, so that estimators of every
    kind can be compared. Models of episodes, competing events or states use their own likelihood.
    An exact time or an episode gets the mean density of its bin, in a grid of quantiles of the
    scored data. A millionth is added to each probability, so the score is finite where a fit put no
    mass. With truncation, each likelihood is divided by the probability of being in the study.
    Doubly censored records take their curve of origins from the scored data.

    Parameters
    ----------
    estimator : fitted estimator, pipeline or search
        Also a scikit-survival model, a simulation design, a function of time, or the result of
        ``cross_val_survival``.
    X : array-like of shape (n_subjects, n_features), optional
        Covariates; or the outcome, if ``y`` is left out.
    y : outcome
        The records to score.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequencies.
    **assumed
        ``sensitivity``, ``specificity``, ``window``, ``window_sensitivity``,
        ``error_correlation`` or ``odds``, in place of the estimator's own.
        One that has none takes tests to be perfect, and ``odds=1``.
        On ``EpisodeData``, other ``odds`` keep an imputer's ``episode_hazard_``, and
        ``PerActRisk``'s ``risk_``. Without them, test results bring a warning if a model takes
        them as perfect and they cannot be, or if it is another package's and cannot say.

    Returns
    -------
    float
        Higher is better.

    See Also
    --------
    brier_scorer : Scores the squared error of the curves.
    concordance_scorer : Scores the order of the risks.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.metrics import log_likelihood_scorer
    >>> model = TurnbullNPMLE().fit([[0, 1], [1, 2]])
    >>> round(log_likelihood_scorer(model, [[0, 1]]), 4)
    -0.6931
    """
    X, y, weights = read_arguments(X, y, sample_weight)
    if unknown := set(assumed) - {*(names := Reading().of_tests), "odds"}:
        raise TypeError(f"Only {', '.join(names)} and odds can be assumed, not {unknown}.")
    if assumed and sample_weight is None:
        warn_if_unrouted(estimator, "log_likelihood_scorer")
    if "odds" in assumed:
        check_positive(assumed["odds"], "odds")
    result = any_result_for(estimator, y)
    fitted = result.folds[0].result if isinstance(result, OutOfFoldResult) else result
    for_good = fitted.reading.has_perfect_tests and not fitted.capabilities.reversible
    if for_good and not set(assumed) & set(names):
        foreign = isinstance(fitted, ForeignResult) and hasattr(fitted.model, "fit")
        doubt_perfect_tests(y, weights, stated=not foreign)
    return result.mean_log_likelihood(X, y, weights, assumed)
