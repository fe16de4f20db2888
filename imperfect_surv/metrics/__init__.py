"""Scores for censored and misclassified outcomes, and cross-validation.

The functions that end in ``_scorer`` are ready for ``scoring=``, on bare estimators and on
pipelines. Higher is better for each of them.
"""

from ._auc import auc_scorer, time_dependent_auc
from ._brier import brier_score, brier_scorer, integrated_brier_score
from ._competing import band_estimator as band_estimator
from ._competing import first_events as first_events
from ._competing import fit_band as fit_band
from ._competing import has_competing_events as has_competing_events
from ._competing import incidence_of as incidence_of
from ._concordance import concordance_index, concordance_scorer
from ._cross_validation import cross_val_survival
from ._log_likelihood import log_likelihood_scorer
from ._out_of_fold import OutOfFoldResult as OutOfFoldResult
from ._out_of_fold import are_out_of_fold as are_out_of_fold
from ._out_of_fold import result_for as result_for
from ._splitters import EventGroupKFold, EventKFold
from ._status import bands_of as bands_of
from ._status import check_followed as check_followed

__all__ = [
    "EventGroupKFold",
    "EventKFold",
    "auc_scorer",
    "brier_score",
    "brier_scorer",
    "concordance_index",
    "concordance_scorer",
    "cross_val_survival",
    "integrated_brier_score",
    "log_likelihood_scorer",
    "time_dependent_auc",
]
