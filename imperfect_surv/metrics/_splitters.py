"""Folds that share out the events evenly."""

from collections.abc import Iterator

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold

from .._typing import Array, Data
from ..outcomes import as_outcome, count_rows


class EventKFold(StratifiedKFold):
    """``StratifiedKFold`` on ``y.has_event``: each fold has about the same share of events.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    shuffle : bool, default=False
        Whether to shuffle the subjects before they are dealt out.
    random_state : int or RandomState, optional
        Seeds the shuffle.

    See Also
    --------
    EventGroupKFold : Also keeps each cluster in one fold.

    Examples
    --------
    >>> from imperfect_surv import EventKFold, IntervalData
    >>> y = IntervalData.from_events([1, 2, 3, 4, 5, 6], [1, 1, 0, 0, 0, 0])
    >>> [test.tolist() for _, test in EventKFold(2).split(y)]
    [[0, 2, 3], [1, 4, 5]]
    """

    def split(self, X: Data, y: Data = None, groups: Data = None) -> Iterator[tuple[Array, Array]]:
        """The training and test rows of each fold, from ``(X, y)`` or the outcome alone."""
        return super().split(*_rows_and_events(X, y), groups)


class EventGroupKFold(StratifiedGroupKFold):
    """Folds of whole clusters, given as ``groups``, with shares of events as equal as they allow.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    shuffle : bool, default=False
        Whether to shuffle the clusters before they are dealt out.
    random_state : int or RandomState, optional
        Seeds the shuffle.

    See Also
    --------
    EventKFold : For independent subjects.

    Examples
    --------
    >>> from imperfect_surv import EventGroupKFold, IntervalData
    >>> y = IntervalData.from_events(range(1, 9), [1, 0, 1, 0, 0, 0, 0, 0])
    >>> folds = EventGroupKFold(2).split(y, groups=list("aabbccdd"))
    >>> [int(y.has_event[test].sum()) for _, test in folds]
    [1, 1]
    """

    def split(self, X: Data, y: Data = None, groups: Data = None) -> Iterator[tuple[Array, Array]]:
        """The training and test rows of each fold, from ``(X, y)`` or the outcome alone."""
        if groups is None:
            raise ValueError(
                "EventGroupKFold needs groups, each subject's cluster. Pass them or use EventKFold."
            )
        return super().split(*_rows_and_events(X, y), groups)


def _rows_and_events(X: Data, y: Data) -> tuple[Array, Array]:
    events = as_outcome(X if y is None else y).has_event
    return np.zeros(len(events) if X is None else count_rows(X, "X")), events
