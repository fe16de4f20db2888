"""The test between groups."""

import warnings
from typing import Any

import pandas as pd
from sklearn.base import clone

from ...estimators import PerActRisk, ProportionalHazards, SplineMLE, compare_groups
from ...outcomes import EpisodeData, warn
from .._streams import say, working
from ._study import Study
from ._tables import significance_table

_MOST_GROUPS = 30


def compare(estimator: Any, study: Study, name: str) -> pd.DataFrame | None:
    """Test for a difference between the groups. If that fails, say why and return None."""
    if study.groups is None:
        return None
    if (n_groups := len(set(study.groups))) > _MOST_GROUPS:
        say(f"The groups are not compared, as there are more than {_MOST_GROUPS}.")
    if not 2 <= n_groups <= _MOST_GROUPS:
        return None
    try:
        with working("Comparing the groups"), warnings.catch_warnings(record=True) as doubts:
            test, result = _test(_as_likelihood(estimator, study.y), study)
    except ValueError as error:
        say(f"The groups could not be compared. {error}")
        return None
    for doubt in doubts:
        warn(f"In the test between groups: {doubt.message}")
    statistic, freedom, p_value = result
    say(
        f"{test[0].upper()}{test[1:]} test between the groups: statistic {statistic:.4g}, "
        f"degrees of freedom {freedom}, p = {p_value:.3g}"
    )
    return significance_table({(test, name): result})


def _as_likelihood(estimator: Any, y: Any) -> Any:
    """A likelihood-based estimator with the same assumptions, which can take covariates."""
    settings = estimator.get_params()
    if settings.get("method") == "joint":
        return clone(estimator).set_params(method="two-step")
    if "n_imputations" not in settings:
        return clone(estimator)
    if isinstance(y, EpisodeData):
        return PerActRisk(**{k: v for k, v in settings.items() if k in PerActRisk().get_params()})
    return SplineMLE(odds=settings.get("odds", 1.0))


def _test(estimator: Any, study: Study) -> tuple[str, Any]:
    y, weights = study.y, study.weights
    if not hasattr(estimator, "wald_test"):
        if "clusters" not in study.sampling:
            return "log-rank", compare_groups(estimator, y, study.groups, sample_weight=weights)
        estimator = ProportionalHazards(estimator)
    X = pd.DataFrame({"group": study.groups})
    return "Wald", estimator.fit(X, y, **study.sampling).wald_test("group")
