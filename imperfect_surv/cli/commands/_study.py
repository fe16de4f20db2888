"""The subjects of one analysis, with their groups and clusters."""

import hashlib
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._typing import Array
from ..._weights import as_sampling_weights
from ...outcomes import (
    CompetingRisksData,
    DoublyCensoredData,
    EpisodeData,
    IllnessDeathData,
    IntervalData,
    Outcome,
    warn,
)
from ...tables import normal_name
from .._options import check_cause_options, check_markov_options
from .._streams import WARNING, some, transcript, working
from ..loading import DIARIES, STATES, TESTS, Subjects, load
from ..report import Findings

_EVENTS = {TESTS: "with a positive result", DIARIES: "infected", STATES: "seen to change state"}


@dataclass(frozen=True)
class Study:
    y: Outcome
    weights: Array | None
    groups: pd.Categorical | None  # or, in a regression, strata
    clusters: Array | None
    source: Subjects
    notes: list[str]  # the messages from reading the files
    robust: bool  # the weights are sampling weights

    @property
    def deaths(self) -> bool:
        return isinstance(self.y, IllnessDeathData)

    @property
    def causes(self) -> tuple[Any, ...]:
        return self.y.causes if isinstance(self.y, CompetingRisksData) else ()

    @property
    def by_row(self) -> bool:
        """Whether the subjects are known only by their row numbers."""
        return isinstance(self.y, IntervalData | DoublyCensoredData | CompetingRisksData)

    @property
    def clusters_span_groups(self) -> bool:
        if self.clusters is None or self.groups is None:
            return False
        return bool(pd.Series(self.groups).groupby(self.clusters).nunique().max() > 1)

    @property
    def size(self) -> str:
        """The sample size and number of events, with any frequency weights counted."""
        if self.source.survey and not self.robust:
            return "{subjects:.12g} people tested once, {events:.12g} positive".format(
                **self.counts()
            )
        if self.robust or self.weights is None:
            return repr(self.y)
        counts, unit = self.counts(), "rows" if self.by_row else "records"
        return (
            f"{type(self.y).__name__}({counts['subjects']:.12g} subjects in {len(self.y)} weighted "
            f"{unit}, {counts['events']:.12g} {_EVENTS.get(self.source.kind, 'events')})"
        )

    @contextmanager
    def naming_rows(self) -> Iterator[None]:
        """Write "row" for "subject" in errors, where the labels are row numbers."""
        try:
            yield
        except ValueError as error:
            if not self.by_row:
                raise
            rows = re.sub(r"\bSubject (?=\d)", "Row ", str(error))
            raise ValueError(re.sub(r"\bsubject (?=\d)", "row ", rows)) from None

    @property
    def sampling(self) -> dict[str, Array]:
        """The ``sample_weight`` and ``clusters`` of a fit, as ``robust=True`` would make them."""
        weights, units = self.weights, self.clusters
        if self.robust:
            weights = None if weights is None else as_sampling_weights(weights)
            units = np.arange(len(self.y)) if units is None else units
        given = {"sample_weight": weights, "clusters": units}
        return {name: values for name, values in given.items() if values is not None}

    def with_first(self, reference: str | None) -> Self:
        """With the group that ``--reference`` names before the others."""
        if reference is None:
            return self
        if self.groups is None:
            raise ValueError("--reference names one of the groups, so it needs --group.")
        names = self.groups.categories.tolist()
        column, _, value = reference.partition("=")  # regress writes arm=placebo
        if reference not in names and normal_name(column) in self.source.frame:
            reference = value or reference
        names.insert(0, names.pop(names.index(level_named(reference, names, "--reference"))))
        return replace(self, groups=self.groups.reorder_categories(names))

    def take(self, chosen: Array) -> Self:
        fields = {name: vars(self)[name] for name in ("y", "weights", "groups", "clusters")}
        taken: Any = {name: None if each is None else each[chosen] for name, each in fields.items()}
        return replace(self, **taken)

    def parts(self) -> Iterator[tuple[Any, Self]]:
        """Each group with its name, or all subjects with None."""
        if self.groups is None:
            yield None, self
            return
        for name in self.groups.categories:
            yield name, self.take(self.groups == name)

    def counts(self) -> dict[str, Any]:
        """The numbers of subjects, events and deaths, using frequency but not sampling weights."""
        weights = self.frequencies()
        events = np.isfinite(self.y._inner()._apparent().right)
        counts = {"subjects": weights.sum(), "events": weights @ events}
        if isinstance(self.y, IllnessDeathData):
            counts["deaths"] = weights @ self.y.died
        return counts

    def frequencies(self) -> Array:
        weights = np.ones(len(self.y), dtype=int) if self.weights is None else self.weights
        return (weights > 0).astype(int) if self.robust else weights

    def _by_cause(self) -> dict[str, Any] | None:
        if not isinstance(self.y, CompetingRisksData):
            return None
        return {name: self.frequencies() @ (self.y.cause == name) for name in self.causes}

    def findings(
        self, arguments: Any, method: str, intervals: str | None, regression: str | None
    ) -> Findings:
        """The description of the data and the model, to which the fit adds its results."""
        mask = partial(_without_subjects, self.y.subjects)
        data = {
            "kind": self.source.kind,
            **{"deaths": None} | self.counts(),
            "causes": self._by_cause(),
            "counted": self.source.counted or (self.weights is not None and not self.robust),
            "clusters": None if self.clusters is None else len(set(self.clusters)),
            "files": [file | {"sha256": _digest(file["path"])} for file in self.source.files],
            "notes": [mask(note) for note in self.notes],
        }
        model = {
            "method": method,
            "regression": regression,
            "intervals": intervals,
            "robust": self.robust,
            "level": None if intervals is None else arguments.level,
            "resamples": arguments.resamples if intervals == "bootstrap" else None,
        }
        return Findings(data, model, mask=mask)


def read_study(
    arguments: Any, split: str | None, option: str, covariates: dict[str, list[str]] | None = None
) -> Study:
    """``split`` is the value of ``option``, whose columns together make the groups."""
    check_markov_options(arguments)
    check_cause_options(arguments)
    clusters = [] if arguments.clusters is None else [arguments.clusters]
    with working("Reading"), transcript() as said:
        source, names = _load(arguments, split, option, clusters, covariates)
    y = source.y
    if isinstance(y, EpisodeData):  # keep only the covariates that an option names
        named = {normal_name(name) for each in (covariates or {}).values() for name in each}
        kept = [c for c in y.episodes if c in {"subject", "time", "protected", *named}]
        y = y if len(kept) == y.episodes.shape[1] else EpisodeData(y.outcome, y.episodes[kept])
    notes = [text for text in said if not text.startswith(WARNING) and ": Left out " not in text]
    units = source.columns(clusters).iloc[:, 0].to_numpy() if clusters else None
    return Study(y, source.weights, _groups(source, names), units, source, notes, arguments.robust)


def _load(
    arguments: Any, split: str | None, option: str, clusters: list[str], covariates: Any
) -> tuple[Subjects, list[str]]:
    """Load the files. ``split`` lists columns between commas, unless it is itself a column."""
    names = names_in(split)
    try:
        return load(arguments, {option: names, "--clusters": clusters}, covariates), names
    except ValueError as error:
        if split is None or "," not in split or repr(normal_name(split)) not in str(error):
            raise
    return load(arguments, {option: [split], "--clusters": clusters}, covariates), [split]


@contextmanager
def naming_group(name: Any) -> Iterator[str]:
    """Put the group before each error and warning, and yield that prefix."""
    prefix = "" if name is None else f"Group {name!r}: "
    try:
        with warnings.catch_warnings(record=True) as doubts:
            yield prefix
    except ValueError as error:
        raise ValueError(prefix + str(error)) from None
    finally:
        for text in dict.fromkeys(str(doubt.message) for doubt in doubts):  # checks fit it again
            warn(prefix + text.removeprefix(prefix))


def level_named(text: str, levels: list[Any], option: str) -> Any:
    for level in levels:
        if str(level) == text.strip():
            return level
    raise ValueError(f"{option} names {text!r}, but the levels are {some(levels)}.")


def names_in(text: str | None) -> list[str]:
    return [] if text is None else [name.strip() for name in text.split(",")]


def _groups(source: Subjects, names: list[str]) -> pd.Categorical | None:
    """Each subject's value, or for several columns ``arm=a, site=b``, with the levels in order."""
    if not names:
        return None
    table = source.columns(names)
    values = table.iloc[:, 0].to_numpy()
    if table.shape[1] > 1:
        first, *others = (f"{name}=" + table[name].astype(str) for name in table)
        values = first.str.cat(others, sep=", ").to_numpy()
    order = np.lexsort([_ranks(table[name]) for name in table.columns[::-1]])
    return pd.Categorical(values, pd.unique(values[order]))


def _ranks(column: pd.Series) -> Array:
    """Sort keys: a factor's own order, or else natural order, ``site 9`` before ``site 10``."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy()
    codes, values = pd.factorize(column)
    keys = [re.sub(r"\d+", lambda n: n[0].zfill(20), str(value)) for value in values]
    return np.argsort(np.argsort(keys))[codes]


def _digest(path: str) -> str | None:
    if not Path(path).is_file():  # a pipe can be read only once
        return None
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_subjects(subjects: Array, message: str) -> str:
    """The message, with an ellipsis for each subject or row that it names."""
    labels = set(map(str, subjects.tolist()))
    quoted = r"""(?<!\w)(['"])(.*?)\1(?!\w)"""
    message = re.sub(
        rf"(?<![Gg]roup )(?<!curve of ){quoted}", lambda m: "…" if m[2] in labels else m[0], message
    )
    return re.sub(r"\b([Ss]ubjects?|[Rr]ows?) \d+(?:(?:, | and |\.)\d+)*", r"\1 …", message)
