"""The main estimates of each curve, and their contrasts between groups."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...estimators import ParametricMLE, result_of, unwrap
from ...inference import ProfileCI, contrast, summarize
from ._causes import by_cause
from ._study import Study
from ._tables import curve_table, round_times

_STILL_FOLLOWED = 0.1
_ENDS = ["estimate", "lower", "upper"]


class Curve(NamedTuple):
    """One group's fit. ``X`` picks its stratum, if the groups were fitted together."""

    model: Any
    X: Any
    study: Study

    @property
    def last(self) -> float:
        """The end of follow-up."""
        if self.X is None:
            return unwrap(self.model)[0].unique_times_[-1]
        return float(np.max(result_of(self.model).ends_of_follow_up(self.X)))

    @property
    def is_profiled(self) -> bool:
        return isinstance(self.model, ProfileCI)

    def summarize(self, **wanted: Any) -> pd.DataFrame:
        return summarize(self.model, self.X, **wanted).drop(columns="subject", errors="ignore")


def _landmark(parts: list[Study], given: float | None) -> list[float]:
    """The time for results if none was named: the last to which a tenth of each part is followed.

    It is rounded down, unless it is a scheduled visit. The list is empty if there is no such time.
    """
    lasts = []
    for part in parts:
        seen, weights = part.y._inner()._apparent(), part.frequencies()
        ends = np.where(np.isfinite(seen.right), seen.right, seen.left).clip(0)
        order = np.argsort(-ends)
        place = np.searchsorted(np.cumsum(weights[order]), _STILL_FOLLOWED * weights.sum())
        last = float(ends[order[place]])
        lasts.append((last, weights @ (ends == last) > max(1, _STILL_FOLLOWED * weights.sum())))
    last, scheduled = min(lasts)
    first = max(given or 0.0, 0.0)
    if not first < last < np.inf:
        return []
    time = last if scheduled else max(round_times(max(first, 0.75 * last), last, 4), default=last)
    return [time if time > first else last]


def median_limits(curve: Curve, given: float | None) -> dict[str, float]:
    with warnings.catch_warnings():  # the command has its own words for a median beyond follow-up
        warnings.simplefilter("ignore")
        row = curve.summarize(quantiles=0.5, given=given).iloc[0]
    return {f"median_{end}": row[end] for end in ("lower", "upper")}


def main_times(parts: list[Study], arguments: Any) -> tuple[list[float], list[float]]:
    """Those of the risks, and the horizons of the restricted means, which surveys go without."""
    given = vars(arguments).get("given")
    default = _landmark(parts, given)
    times = arguments.times or default
    ends = [end for last in default if (end := min(last, max(times))) > max(given or 0, 0)]
    late = max(part.y.entry.min() for part in parts) > max(given or 0, 0)  # the start is not seen
    return times, arguments.horizons or ends * (not (late or parts[0].source.survey))


def estimate_table(
    curve: Curve, known: dict[str, Any], times: Any, horizons: Any, arguments: Any
) -> pd.DataFrame:
    """Risks and restricted means, taken from the ``known`` tables if those have them."""
    given, parts = arguments.given, []
    if times:
        table = known["curve"]
        if not arguments.times:
            table = curve_table(curve.model, np.array(times), given, curve.X)
        sources = {"estimate": "survival", "lower": "upper", "upper": "lower"}
        values = {new: 1 - table[old] for new, old in sources.items() if old in table}
        parts.append(pd.DataFrame({"quantity": "risk", "at": times, **values}))
    if horizons:
        table = known["quantities"]
        if not arguments.horizons:
            table = curve.summarize(horizons=horizons, given=given)
        parts.append(table[table["quantity"] == "restricted_mean"].astype({"at": float}))
    if times and curve.study.causes:
        table = by_cause(curve.model, "predict_incidence", "at", times, given)
        parts.append(table.rename(columns={"incidence": "estimate"}).assign(quantity="incidence"))
    table = pd.concat(parts, ignore_index=True)
    return table.filter(["quantity", "at", "cause", *_ENDS])


def contrasts(estimates: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    """Each group against the first, for fits that are independent."""
    (reference, first), *others = estimates.items()
    tables = []
    for name, own in others:
        table = contrast(own, first)
        if "cause" in own:
            table.insert(2, "cause", own["cause"].to_numpy())
        tables.append(against(table, name, reference))
    return pd.concat(tables, ignore_index=True)


def against(table: pd.DataFrame, group: Any, reference: Any) -> pd.DataFrame:
    return table.assign(group=group, reference=reference)[["group", "reference", *table]]


def distribution_table(curve: Curve, parameters: pd.DataFrame) -> pd.DataFrame | None:
    """A named distribution's parameters as papers print them, with its mean and deviation."""
    final = unwrap(curve.model)[0]
    if not isinstance(final, ParametricMLE):
        return None
    known = parameters.set_index("parameter").filter(_ENDS)
    rows = {name: known.loc[name].to_numpy() for name in final.params_}
    family, scale = final._family_name(), rows["scale"]
    with np.errstate(all="ignore"):
        if family == "lognormal":
            rows = {"meanlog": np.log(scale), "sdlog": rows["shape"]}
        elif family in ("exponential", "gamma"):
            rows["rate"] = 1 / scale[[0, 2, 1][: len(scale)]]
        moments = {"mean": final.distribution_.mean(), "sd": final.distribution_.std()}
    for name, value in moments.items():  # SciPy gives NaN for a moment that diverges
        rows[name] = np.append(np.inf if np.isnan(value) else value, np.nan * scale[1:])
    if len(scale) > 1 and np.isfinite(rows["mean"][0]) and not (final.prevalence_ or final.cure_):
        with warnings.catch_warnings():  # the table's caption says that it rests on the tail
            warnings.simplefilter("ignore")
            rows["mean"][1:] = curve.summarize(horizons=np.inf).iloc[0][["lower", "upper"]]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=known.columns)
    return table.rename_axis("parameter").reset_index()
