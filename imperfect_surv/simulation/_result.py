"""What a simulation study found."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from .._checks import check_probability
from ._estimand import FIELDS
from ._performance import MEASURES
from ._tally import Tally

# Names that a factor cannot have as its column.
_COLUMNS = {
    *("design", "estimator", "estimand", "replicate", "seed", "truth", "failure", "warning", "ise"),
    *("mise", "mise_se", "replicates", "failures", "warnings", "seconds", "kind", "message"),
    *("count", "time", "mean", "bias_se", "variance", "coverage_se", "width"),
    *("n", "n_intervals", "n_tests", *FIELDS, *MEASURES),
}


class StudyResult:
    """What ``run_study`` returns. Each method gives a frame, by design and estimator.

    The factors of a grid follow ``design`` as columns.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> result = run_study(
    ...     {"visits": IntervalDesign()}, {"turnbull": TurnbullNPMLE()}, times=[5], n_replicates=3
    ... )
    >>> list(result.by_time())
    ['design', 'estimator', 'time', 'truth', 'mean', 'bias', 'bias_se', 'variance']
    """

    def __init__(
        self, tallies: dict[tuple[Any, Any], Tally], factors: dict[Any, Any] | None = None
    ) -> None:
        self._tallies, self._factors = tallies, factors or {}

    def performance(self, significance: float = 0.05) -> pd.DataFrame:
        """For each estimand, the measures of Morris, White and Crowther (2019).

        They are ``bias``, ``empirical_se``, ``model_se`` (the root of the mean variance), ``rmse``,
        ``coverage`` and ``rejection``, each with a Monte Carlo error such as ``bias_mcse``.

        Each is over the replicates that have what it needs: ``n`` have an estimate,
        ``n_intervals`` both limits, and ``n_tests`` a test. An infinite estimate is kept. A test
        rejects if its p-value is at most ``significance``; or, without a p-value, if the limits
        exclude the estimand's ``null``.
        """
        significance = check_probability(significance, "significance", strict=True)
        if not self._any.nulls:
            raise ValueError("This study has no estimands. For its curves, call by_time().")
        return self._stack(partial(Tally.performance, significance=significance))

    def estimates(self) -> pd.DataFrame:
        """A row for each ``estimand`` and ``replicate``, failed ones too.

        It has the ``seed``, for which the design's ``sample`` gives that sample again; the
        ``truth``; ``estimate``, ``standard_error``, ``lower``, ``upper`` and ``p_value``; and the
        text of any ``failure`` and ``warning``. In a study of curves alone, the one estimand is
        ``"ise"``, the integrated squared error.
        """
        return self._stack(Tally.estimates)

    def summary(self) -> pd.DataFrame:
        """``mise`` and its Monte Carlo error ``mise_se``, with counts and ``seconds`` of fitting.

        ``failures`` counts the replicates in which anything raised, and ``warnings`` those that
        warned. ``mise`` is over those with a curve. For estimators with intervals, ``coverage``
        and ``width`` are means over the times. Without ``times``, only the counts are given.
        """
        return self._stack(Tally.summary)

    def by_time(self) -> pd.DataFrame:
        """``bias`` and ``variance``, and any ``coverage`` and ``width``, at each time."""
        self._need_curves()
        return self._stack(Tally.by_time)

    def by_replicate(self) -> pd.DataFrame:
        """Each replicate's integrated squared error, ``ise``, for paired comparisons."""
        self._need_curves()
        return self._stack(Tally.by_replicate)

    def messages(self) -> pd.DataFrame:
        """Each distinct failure and warning, with the number of replicates that gave it."""
        rows = [(*key, *m, n) for key, t in self._tallies.items() for m, n in t.messages.items()]
        columns = ["design", "estimator", "kind", "message", "count"]
        return self._with_factors(pd.DataFrame(rows, columns=columns), [row[0] for row in rows], 1)

    def __repr__(self) -> str:
        table = self.summary()
        if self._any.nulls:
            table = self.performance()[["design", "estimator", "estimand", "n", *MEASURES]]
        return table.to_string(index=False)

    @property
    def _any(self) -> Tally:
        return next(iter(self._tallies.values()))

    def _need_curves(self) -> None:
        if not len(self._any.times):
            raise ValueError("This study has no times. Call performance() or estimates().")

    def _stack(self, columns: Callable[[Tally], Any]) -> pd.DataFrame:
        frames = [pd.DataFrame(columns(tally), copy=False) for tally in self._tallies.values()]
        table, sizes = pd.concat(frames, ignore_index=True), [len(frame) for frame in frames]
        del frames
        designs, estimators = map(list, zip(*self._tallies, strict=True))
        table.insert(0, "estimator", pd.Series(estimators).array.repeat(sizes))
        table.insert(0, "design", pd.Series(designs).array.repeat(sizes))
        return self._with_factors(table, designs, sizes)

    def _with_factors(self, table: pd.DataFrame, designs: list[Any], sizes: Any) -> pd.DataFrame:
        names = dict.fromkeys(name for factors in self._factors.values() for name in factors)
        for place, name in enumerate(names, 1):
            levels = pd.Series([self._factors[design].get(name) for design in designs])
            column = f"design_{name}" if name in _COLUMNS else name
            table.insert(place, column, levels.array.repeat(sizes))
        return table
