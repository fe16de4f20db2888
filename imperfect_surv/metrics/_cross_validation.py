"""Each subject's curve, from a fit that left them out."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import get_routing_for_object

from .._checks import as_times
from .._parallel import call_each
from .._typing import Array, Data
from ..estimators import check_not_frozen, final_step, fit_any, result_of
from ..outcomes import Outcome, as_groups, read_arguments, refuse
from ._out_of_fold import Fold, OutOfFoldCurves, OutOfFoldResult


def cross_val_survival(
    estimator: Any,
    X: Data,
    y: Data,
    times: Data,
    *,
    cv: Any = 5,
    groups: Data = None,
    n_jobs: int | None = None,
) -> Array:
    """Each subject's ``P(T > t)``, from the fit to the folds that left them out.

    Parameters
    ----------
    estimator : estimator, pipeline or search
        It is cloned for each fold. A scikit-survival model needs its structured array as ``y``.
    X : array-like of shape (n_subjects, n_features), or None
        Covariates.
    y : outcome
        What was observed.
    times : array-like of shape (n_times,)
        In the unit of the data.
    cv : int, splitter or list of (train, test), default=5
        Each subject must be in one test fold. A number means ``KFold``, which does not shuffle,
        or with ``groups`` ``GroupKFold``. For rare events use ``EventKFold``.
    groups : array-like of shape (n_subjects,), optional
        Each subject's cluster, which no fold may split. If ``estimator`` is a search that splits by
        groups, it gets them too. A step inside it must request them by metadata routing.
    n_jobs : int, optional
        How many folds to fit at once. The results do not depend on it.

    Returns
    -------
    ndarray of shape (n_subjects, n_times)
        Read-only, and not conditional on entry. Passed whole, it stands for the predictions in
        each score, and for the model in ``calibration_table`` and the scorers. These can then
        read the curves at other times too, such as each subject's entry.

    See Also
    --------
    imperfect_surv.calibration_table : Sets the curves beside the risks that were found.
    imperfect_surv.metrics.brier_score : Their squared error.

    Notes
    -----
    The result keeps its fits, from which the scores take each subject's survival at entry and
    cutoff, and the accuracy of tests. A slice of it has none: give the AUC and the concordance a
    risk, such as ``1 - curves[:, 0]``. The fits are not weighted; for that, use ``cross_validate``.

    The AUC and the concordance compare subjects across folds. A fold with many events gets low
    risks from the other folds, so a weak model can score below 0.5. ``EventKFold`` lessens this.

    Examples
    --------
    >>> from imperfect_surv import EventKFold, ProportionalHazards, cross_val_survival
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> from imperfect_surv.metrics import brier_score
    >>> X, y = load_breast_cosmesis(return_X_y=True)
    >>> folds = EventKFold(shuffle=True, random_state=0)
    >>> curves = cross_val_survival(ProportionalHazards(), X, y, [12, 24], cv=folds)
    >>> curves.shape
    (94, 2)
    >>> brier_score(y, curves, [12, 24]).round(1)
    array([0.2, 0.2])
    """
    check_not_frozen(estimator, "cross_val_survival")
    X, outcome, _ = read_arguments(X, y, None)
    X = None if isinstance(X, Outcome) else X
    # scikit-survival's models take only their own array.
    y = y if isinstance(y, np.ndarray) and y.dtype.names else outcome
    if y is outcome and type(final_step(estimator)[0]).__module__.startswith("sksurv."):
        raise ValueError(
            "A scikit-survival model needs its structured array as y. Pass "
            "y.to_approximate_sksurv() here, and score the curves against y itself."
        )
    times = np.atleast_1d(as_times(times))
    if times.ndim != 1:
        raise ValueError(f"times must be a list of times, but has shape {times.shape}.")
    groups = None if groups is None else as_groups(groups, "groups", outcome)
    splits = _splits(cv, X, outcome, groups)
    tasks = [(estimator, X, y, groups, train) for train, _ in splits]
    models = call_each(_fit, tasks, n_jobs)
    folds = [
        Fold(result_of(model), test, _take(X, test))
        for model, (_, test) in zip(models, splits, strict=True)
    ]
    table = np.empty((len(outcome), len(times)))
    for result, rows, own in folds:
        table[rows] = result.predict_survival(times, own)
    capabilities = folds[0].result.capabilities
    return OutOfFoldCurves.of(
        table,
        OutOfFoldResult(folds=folds, digests=outcome._digest(), capabilities=capabilities),
    )


def _splits(cv: Any, X: Data, y: Outcome, groups: Array | None) -> list[tuple[Array, Array]]:
    """Each fold's training and test rows, if no subject's curve could rest on their own record."""
    splitter = GroupKFold(cv) if isinstance(cv, Integral) and groups is not None else check_cv(cv)
    rows = np.arange(len(y))
    pairs = splitter.split(y if X is None else X, y, groups)
    splits = [(rows[train], rows[test]) for train, test in pairs if len(rows[test])]
    counts = np.bincount(np.concatenate([rows[:0], *(t for _, t in splits)]), minlength=len(y))
    refuse(
        counts != 1,
        lambda i: (
            f"cv must leave each subject out once, but {y._entry(i)} is in {counts[i]} test "
            "folds. Use KFold, EventKFold or another partition."
        ),
    )
    unit, both = rows if groups is None else groups, np.zeros(len(y), dtype=bool)
    for train, test in splits:
        both[test] = np.isin(unit[test], unit[train])
    refuse(
        both,
        lambda i: (
            f"cv has {y._entry(i)} in both the training and the test rows of a fold. Part them."
            if groups is None
            else f"cv splits the group of {y._entry(i)}. Use GroupKFold or EventGroupKFold."
        ),
    )
    return splits


def _fit(estimator: Any, X: Data, y: Data, groups: Array | None, rows: Array) -> Any:
    model, X, y, groups = clone(estimator), _take(X, rows), y[rows], _take(groups, rows)
    if (
        groups is not None
        and get_config()["enable_metadata_routing"]
        and get_routing_for_object(model).consumes("fit", ["groups"])
    ):
        # A bare estimator is no router, so its own request is followed here.
        request = get_routing_for_object(model)
        aliases = request.fit.requests if hasattr(request, "fit") else {}
        names = [name for name, alias in aliases.items() if alias == "groups"] or ["groups"]
        return model.fit(y if X is None else X, y, **dict.fromkeys(names, groups))
    return fit_any(model, X, y, np.ones(len(rows)), groups)


def _take(values: Data, rows: Array) -> Data:
    if values is None:
        return None
    return _safe_indexing(values.tocsr() if hasattr(values, "tocsr") else values, rows)
