"""What all outcomes share: immutability, selection of subjects, and their labels."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import digest, take_groups
from .._typing import Array
from ._approximation import approximate_events
from ._truncation import OPEN_END, limit_fields
from .parsing import label, names_subjects, normal_labels, warn


class Outcome(ABC):
    """The observations on a set of subjects."""

    _labels: Array | None
    _noun: str = "row"  # "subject" where the labels name subjects
    _positions: Array | None = None  # in the outcome from which these subjects were selected
    # If the labels came from a table's index: its columns that could identify subjects instead.
    _identifiers: Mapping[Any, Array] | None = None
    _limits: Mapping[str, Array] = MappingProxyType({})  # entry and cutoff, if anyone has them
    # The fields with a value for each subject, and those with one for each row within ``offsets``.
    _by_subject: tuple[str, ...]
    _by_row: tuple[str, ...] = ()

    @abstractmethod
    def _digest(self) -> Array:
        """A hash for each subject, equal for equal records."""

    @abstractmethod
    def to_intervals(self) -> Any:
        """The ``IntervalData`` in which each subject's event appears to lie."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The data as a frame that ``from_frame`` reads back."""

    def to_approximate_sksurv(self, event_at: str = "midpoint") -> Array:
        """scikit-survival's structured array, with each event put at one time in its interval.

        It is an approximation: it believes the first positive test, and claims to know times that
        nobody saw, so curves are biased and errors too small. A subject with no event is censored
        when last known free of it. Entry and cutoff are lost, with a warning.

        Parameters
        ----------
        event_at : {"midpoint", "right"}, default="midpoint"
            An interval with no left end starts at the subject's entry, or at 0.

        Returns
        -------
        ndarray of shape (n_subjects,)
            With the fields ``event`` and ``time``.

        Examples
        --------
        >>> from imperfect_surv import IntervalData
        >>> IntervalData([2, None, 5], [4, 3, None]).to_approximate_sksurv().tolist()
        [(True, 3.0), (True, 1.5), (False, 5.0)]
        """
        return approximate_events(self._apparent(), event_at)

    def _take(self, subjects: Array) -> dict[str, Any]:
        """The fields that change when these subjects are selected."""
        own = vars(self)
        fields = {name: own[name][subjects] for name in self._by_subject}
        if self._by_row:
            rows, fields["offsets"] = take_groups(own["offsets"], subjects)
            fields |= {name: own[name][rows] for name in self._by_row}
        return fields

    def _inner(self) -> "Outcome":
        """The intervals or tests inside an ``ExtendedOutcome``; any other outcome is its own."""
        return self

    def _plain(self) -> "Outcome":
        """The outcome for an estimator that uses no episodes or deaths. Deaths are refused."""
        return self

    def _apparent(self) -> Any:
        """The ``IntervalData`` for perfect tests, ignoring any positive result before entry."""
        return self.to_intervals()

    @property
    def entry(self) -> Array:
        """Each subject's time of delayed entry (left truncation); ``-inf`` where none."""
        return self._limit("entry")

    @property
    def cutoff(self) -> Array:
        """Each subject's time of right truncation; ``inf`` where none."""
        return self._limit("cutoff")

    @property
    def has_event(self) -> Array:
        """Whether each subject appears to have had the event, as for ``stratify=``.

        Any positive test after entry counts, and so does a cutoff. A death without onset does not.

        Examples
        --------
        >>> from imperfect_surv import IntervalData
        >>> IntervalData([2, 5], [4, None]).has_event
        array([ True, False])
        """
        seen = self._inner()._apparent()
        return np.isfinite(np.minimum(seen.right, seen.cutoff))

    @property
    def shape(self) -> tuple[int]:
        """``(n_subjects,)``."""
        return (len(self),)

    @property
    def subjects(self) -> Array:
        """Each subject's label, in order; positions where the input had no labels."""
        return np.arange(len(self)) if self._labels is None else self._labels

    def __len__(self) -> int:
        return len(vars(self)[self._by_subject[0]])

    def __getitem__(self, key: Any) -> Self:
        chosen = chosen_positions(key, len(self))
        if (
            isinstance(key, pd.Series)
            and key.dtype.kind == "b"
            and (disorder := self._disorder(key.index, "mask"))
        ):
            warn(f"The mask is read by position. {disorder}")
        fields = vars(self) | self._take(chosen)
        fields |= limit_fields(**{name: values[chosen] for name, values in self._limits.items()})
        # A permutation test gives each subject another's record, so the labels stay in place.
        named = slice(None) if len(chosen) == len(self) and _in_permutation_test() else chosen
        fields["_labels"] = None if self._labels is None else self._labels[named]
        fields["_positions"] = chosen if self._positions is None else self._positions[chosen]
        if self._identifiers:
            fields["_identifiers"] = {name: ids[named] for name, ids in self._identifiers.items()}
        return self._build(**fields)

    @classmethod
    def _build(cls, **fields: Any) -> Self:
        """Make an outcome from fields that are known to be valid."""
        outcome = object.__new__(cls)
        outcome.__setstate__(fields)
        return outcome

    def __setstate__(self, fields: dict[str, Any]) -> None:
        for value in (*fields.values(), *fields.get("_limits", {}).values()):
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
        vars(self).update(fields)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable. Build a new one instead.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise TypeError(
            f"{type(self).__name__} is not an array. To balance events, use cv=EventKFold() or "
            "stratify=y.has_event. For a scikit-survival model, use y.to_approximate_sksurv(). "
            "For a table, use y.to_frame()."
        )

    def _entry(self, position: int, *, capital: bool = False) -> str:
        """How a message names a record: ``row 4``, or ``subject 'b'``."""
        noun = self._noun.capitalize() if capital else self._noun
        return f"{noun} {label(self._labels, position)}"

    def _disorder(self, index: pd.Index | None, name: str) -> str | None:
        """A message if the index of ``name`` lists these subjects in another order."""
        if index is None or self._labels is None or not (index.to_numpy() != self._labels).any():
            return None
        theirs, ours = normal_labels(index.to_numpy()), normal_labels(self._labels)
        differs, shared = theirs != ours, pd.Index(theirs).isin(ours)
        # Unnamed integers may be row numbers, so they count only if all are subjects' labels.
        named = index.name is not None or index.dtype.kind not in "iu"
        if not differs.any() or not (shared.all() or (named and shared.any())):
            return None
        row = int(np.argmax(differs))
        return (
            f"The index of {name} shows another order than the outcome's: position {row} has "
            f"{label(index, row)} there, and {self._entry(row)} in y. Use "
            f"{name}.loc[y.subjects], or {name}.to_numpy() if the index does not name subjects."
        )

    def _who(self, position: int) -> str:
        """``_entry`` at the start of a sentence."""
        return self._entry(position, capital=True)

    def _subject_fields(self) -> dict[str, Any]:
        """The labels and truncation times, for another outcome of the same subjects."""
        return {
            "_labels": self._labels,
            "_noun": self._noun,
            "_identifiers": self._identifiers,
            "_limits": dict(self._limits),
        }

    def _times(self) -> Array:
        """All the times in the records, to which other times are matched up to round-off."""
        fields = [value for value in vars(self).values() if isinstance(value, np.ndarray)]
        return np.concatenate([v for v in fields if v.dtype.kind == "f" and v is not self._labels])

    def _limit(self, name: str) -> Array:
        return self._limits.get(name, np.broadcast_to(OPEN_END[name], len(self)))

    def _digest_with_limits(self, records: Array) -> Array:
        if not self._limits:
            return records
        selected = np.isfinite(self.entry) | np.isfinite(self.cutoff)
        return np.where(selected, digest(records, self.entry, self.cutoff), records)

    def _count_limits(self) -> str:
        """The numbers of subjects with an entry and with a cutoff, for a ``repr``."""
        return "".join(
            f", {np.isfinite(values).sum()} with {name}" for name, values in self._limits.items()
        )

    def _distinct_labels(self) -> Array:
        """Labels for a long table, where a subject selected twice must stay two subjects."""
        labels = pd.Series(self.subjects)
        if labels.is_unique:
            return self.subjects
        copy = labels.groupby(labels, sort=False).cumcount() + 1
        return (labels.astype(str) + "#" + copy.astype(str)).to_numpy()


def _in_permutation_test() -> bool:
    """Only the caller tells ``permutation_test_score``'s shuffle from a misaligned ``y``."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "_shuffle":
        frame = frame.f_back
    return frame is not None and frame.f_globals["__name__"].startswith("sklearn.model_selection")


def chosen_positions(key: Any, n_subjects: int) -> Array:
    if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:
        key = key[0]
    if not isinstance(key, slice):
        key = np.asarray(key)
        if key.size == 0:
            key = key.astype(int)
        if key.ndim > 1 or key.dtype.kind not in "iub":
            raise IndexError("Select subjects by integer positions, a mask or a slice.")
    return np.atleast_1d(np.arange(n_subjects)[key])


def labels_from(index: pd.Index | None) -> dict[str, Any]:
    """The fields that label an outcome's records with a table's index."""
    return {
        "_labels": None if index is None else index.to_numpy(copy=True),
        "_noun": "subject" if names_subjects(index) else "row",
    }
