"""The tests of a regression's terms: Wald's, or the likelihood ratio where that has no power."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ...estimators import SplineMLE
from ...outcomes import warn
from ._study import Study

_PERIOD = re.compile(r"(.*) (?:up to|from \S+ to|after) \S+")


def sound(wald_test: Callable[[Any], Any], of: Any) -> Any:
    """A p-value that means nothing is not printed."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "A Wald test has no power")
        try:
            return wald_test(of)
        except UserWarning as doubt:
            raise ValueError(str(doubt)) from None


def tests_of_terms(
    final: Any, names: list[str], periods: Any, X: Any, study: Study
) -> Iterator[tuple[tuple[str, str], Any]]:
    """Of each of the covariates and interactions, over all its terms, and of equal periods."""
    tests = {name: partial(sound, final.wald_test, name) for name in names}
    for name in periods:
        if 0 < len(steps := _between_periods(final, name)) <= final._freedom:
            tests[f"{name} by period"] = partial(sound, final._wald_test_of, steps)
    for term, test in tests.items():
        try:
            yield ("Wald", term), test()
        except ValueError as error:
            if (found := _likelihood_ratio(final, term, X, study)) is None:
                warn(f"There is no test of {term}. {error}")
            else:
                yield ("likelihood-ratio", term), found


def _between_periods(final: Any, column: str) -> Any:
    """The differences of each of a column's coefficients between successive periods."""
    series: dict[str, list[int]] = {}
    for place, row in enumerate(rows := final.summary().index):
        if (found := _PERIOD.fullmatch(row)) and found[1].partition("[")[0] == column:
            series.setdefault(found[1], []).append(place)
    unit = np.eye(len(rows))
    return np.array([unit[b] - unit[a] for own in series.values() for a, b in pairwise(own)])


def _likelihood_ratio(final: Any, term: str, X: Any, study: Study) -> Any:
    """Against a fit without the term. None where that test does not hold, as with clusters."""
    settings = final.get_params(deep=False)
    if "clusters" in study.sampling or final.alpha or not hasattr(final, "likelihood_ratio_test"):
        return None
    changes: dict[str, Any] = {}
    if pairs := settings.get("interactions"):
        changes["interactions"] = [pair for pair in pairs if term not in (":".join(pair), *pair)]
    if breaks := settings.get("effect_breaks"):
        changes["effect_breaks"] = {
            name: times for name, times in breaks.items() if term not in (name, f"{name} by period")
        }
    if isinstance(baseline := getattr(final, "baseline_", None), SplineMLE):
        changes["baseline__smoothing"] = baseline.smoothing_
    if isinstance(X, pd.DataFrame):
        X = X.drop(columns=term, errors="ignore")
    try:
        if isinstance(X, pd.DataFrame) and {*X} <= {settings.get("strata")}:
            reduced = None
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # the full fit gave them
                warnings.simplefilter("error", ConvergenceWarning)
                reduced = clone(final).set_params(**changes).fit(X, study.y, **study.sampling)
        test = final.likelihood_ratio_test(reduced)
        # A history's column, or an episode's, was not left out, so this is another term's test.
        is_whole = term.endswith(" by period") or test.degrees_of_freedom == len(
            final._specification.design.rows_of(term)
        )
        return test if is_whole else None
    except (ValueError, ConvergenceWarning):
        return None
