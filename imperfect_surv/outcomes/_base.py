"""What all outcomes share: immutability, selection of subjects, and their labels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from .._ragged import digest, take_groups
from .._typing import Array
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
        fields["_labels"] = None if self._labels is None else self._labels[chosen]
        fields["_positions"] = chosen if self._positions is None else self._positions[chosen]
        if self._identifiers:
            fields["_identifiers"] = {name: ids[chosen] for name, ids in self._identifiers.items()}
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
        raise TypeError(f"{type(self).__name__} is not an array. Use its to_frame().")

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
