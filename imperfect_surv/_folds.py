"""Cross-validation of data in which a subject occurs more than once."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, check_cv
from sklearn.pipeline import Pipeline

from ._typing import Array, Data


def keep_copies_together(model: Any, rows: Array, X: Data, y: Data, groups: Data = None) -> Any:
    """Make each search in an unfitted model split ``y[rows]`` by folds of the subjects in ``y``.

    A copy on each side of a split would reward whichever setting overfits most.
    """
    if isinstance(model, FrozenEstimator):
        return model
    if hasattr(model, "cv") and hasattr(model, "scoring"):
        splitter = check_cv(model.cv)
        groups = groups if "Group" in type(splitter).__name__ else None
        if isinstance(splitter, StratifiedKFold | StratifiedGroupKFold):
            # Share out the events that were drawn, or a fold could be left with none.
            drawn, places = np.unique(rows, return_inverse=True)
            splits = splitter.split(drawn, y[drawn], None if groups is None else groups[drawn])
        else:
            places, splits = rows, splitter.split(y if X is None else X, y, groups)
        folds = ([np.flatnonzero(np.isin(places, side)) for side in split] for split in splits)
        model.cv = [(train, test) for train, test in folds if len(train) and len(test)]
    elif isinstance(model, Pipeline):
        for _, step in model.steps:
            keep_copies_together(step, rows, X, y, groups)
    elif getattr(model, "estimator", None) is not None:
        keep_copies_together(model.estimator, rows, X, y, groups)
    return model
