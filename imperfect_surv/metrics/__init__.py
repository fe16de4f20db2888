"""Scores for censored and misclassified outcomes.

The functions that end in ``_scorer`` are ready for ``scoring=``, on bare estimators and on
pipelines. Higher is better for each of them.
"""

from ._auc import auc_scorer, time_dependent_auc
from ._brier import brier_score, brier_scorer, integrated_brier_score
from ._concordance import concordance_index, concordance_scorer
from ._log_likelihood import log_likelihood_scorer
from ._status import bands_of as bands_of
from ._status import check_followed as check_followed

__all__ = [
    "auc_scorer",
    "brier_score",
    "brier_scorer",
    "concordance_index",
    "concordance_scorer",
    "integrated_brier_score",
    "log_likelihood_scorer",
    "time_dependent_auc",
]
