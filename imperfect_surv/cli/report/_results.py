"""The head of the report: the main results of a summary, as a paper would print them."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

Row = dict[str, Any]

_DASH = "\N{EN DASH}"
_SHARES = ("risk", "survival", "share", "incidence")


class Result(NamedTuple):
    """A table of text, whose first ``n_labels`` columns name its rows. A lone cell heads a part."""

    heading: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    n_labels: int = 1


def results_of(summary: dict[str, Any]) -> list[Result]:
    if summary["data"] is None:
        return []
    tables, model = summary["tables"], summary["model"]
    limits = " For confidence limits, add --intervals."
    if model["intervals"]:
        limits = f" In brackets are {100 * model['level']:g}% limits."
    found = [make(summary) for name, make in _MAKERS.items() if tables.get(name)]
    return [each._replace(caption=each.caption + limits) for both in found for each in both]


def p_value(value: float | None) -> str:
    return _DASH if value is None else "< 0.0001" if value < 1e-4 else f"{value:.2g}"


def _number(value: Any, digits: int = 3) -> str:
    if value is None:
        return _DASH
    if isinstance(value, str):
        return value.replace("inf", "\N{INFINITY}")
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _percent(value: Any, digits: int = 3) -> str:
    if not isinstance(value, int | float):
        return _number(value)
    return f"{100 * value:.1f}" if not 0 < abs(value) < 0.01 else _number(100 * value, digits - 1)


def _time(value: Any, digits: int = 3) -> str:
    return "not reached" if value == "inf" else _number(value, digits)


def _with_limits(row: Row, name: str, prefix: str, form: Callable[..., str] = _number) -> str:
    """``estimate (lower to upper)``, with more digits where the interval is narrow."""
    found: list[Any] = [row.get(key) for key in (name, f"{prefix}lower", f"{prefix}upper")]
    value, *ends = found
    digits = 3
    if all(isinstance(x, float) for x in (value, *ends)) and ends[1] > ends[0] and value:
        digits = min(max(3, math.ceil(math.log10(abs(value) / (ends[1] - ends[0]))) + 2), 7)
    if ends == [None, None] or value is None:
        return form(value, digits)
    return "{} ({} to {})".format(*(form(each, digits) for each in (value, *ends)))


def _label(row: Row) -> str:
    at = "" if row["at"] == "inf" else f"{row['at']:.10g}"
    part = row.get("cause", row.get("state"))
    share = f"Share in state {part} at {at}" if "state" in row else f"Risk of {part} by {at}"
    return {
        "risk": f"Risk by {at}",
        "share": share,
        "incidence": share,
        "restricted_mean": f"Restricted mean to {at}" if at else "Mean",
        "time_in_state": f"Time {'in state' if 'state' in row else 'lost to'} {part}, to {at}",
        "quantile": "Median" if at == "0.5" else f"Quantile {at}",
    }[row["quantity"]] + ", %" * (row["quantity"] in _SHARES)


def _estimate(row: Row) -> str:
    form = (
        _percent if row["quantity"] in _SHARES else _time if row["quantity"] == "quantile" else None
    )
    return _with_limits(row, "estimate", "", form or _number)


def _side_by_side(cells: list[tuple[str, Any, str]]) -> tuple[list[Any], list[list[str]]]:
    """From ``(row, column, text)``, the columns and the rows."""
    texts = {(label, column): text for label, column, text in cells}
    labels, columns = (list(dict.fromkeys(cell[k] for cell in cells)) for k in (0, 1))
    return columns, [[label, *(texts.get((label, c), _DASH) for c in columns)] for label in labels]


def _in_parts(rows: list[tuple[Any, list[str]]]) -> list[list[str]]:
    """From each row's part and its cells, the rows of each part under its name, if it has one."""
    parts: dict[Any, list[list[str]]] = {}
    for part, cells in rows:
        parts.setdefault(part, [] if part is None else [[part]]).append(cells)
    return [cells for own in parts.values() for cells in own]


def _event(summary: dict[str, Any]) -> str:
    """Sentences on what counts as the event, and for whom."""
    data, given = summary["data"], summary["options"].get("given")
    text = " Death counts as an event here." * (data["deaths"] is not None)
    text += " Unless a cause is named, events of any cause count." * bool(data.get("causes"))
    if given is not None:
        text += f" Estimates are for those with no event by {given:g}; counts and tests cover all."
    return text


def _estimates(summary: dict[str, Any]) -> Iterator[Result]:
    tables, cells = summary["tables"], []
    if "curve" not in tables:
        return
    survey = summary["data"].get("survey")
    seen = "With a positive result" if summary["data"]["kind"] == "test results" else "Events"
    for fit in tables["fits"]:
        own = {
            "People" if survey else "Subjects": f"{fit['subjects']:.12g}",
            seen: f"{fit['events']:.12g}",
        }
        own |= {"Deaths": f"{fit['deaths']:.12g}"} if "deaths" in fit else {}
        own["Median"] = _with_limits(fit, "median", "median_", _time)
        if fit.get("median_extrapolated"):
            beyond = "above the ages surveyed"
            own["Median"] = beyond if survey else f"{own['Median']}, extrapolated"
        cells += [(label, fit.get("group"), text) for label, text in own.items()]
    quantiles = [r for r in tables.get("quantities", []) if r["quantity"] == "quantile"]
    rows = [row for row in quantiles if row["at"] != 0.5] + tables.get("estimates", [])
    cells += [(_label(row), row.get("group"), _estimate(row)) for row in rows]
    groups, lines = _side_by_side(cells)
    caption = "The median is the time by which half have had the event."
    if any(row["quantity"] == "risk" for row in rows):
        caption += " The risk is the share who have had it by a time."
    if any(row["quantity"] == "restricted_mean" for row in rows):
        caption += " The restricted mean is the mean time without it, up to a time."
        if summary["model"]["intervals"] == "profile":
            caption += " Its limits allow each event to lie anywhere between its visits."
    header = [summary["options"]["group"] or "", *(group or "All" for group in groups)]
    yield Result("Main estimates", caption + _event(summary), header, lines)


def _compared(row: Row) -> list[str]:
    form = _percent if row["quantity"] in _SHARES else _number
    return [
        _with_limits(row, "difference", "difference_", form),
        _with_limits(row, "ratio", "ratio_"),
    ]


def _contrasts(summary: dict[str, Any]) -> Iterator[Result]:
    rows = [
        (f"{row['group']} vs {row['reference']}", [_label(row), *_compared(row)])
        for row in summary["tables"]["contrasts"]
    ]
    caption = "A difference of risks is in percentage points. Nothing is adjusted for covariates."
    yield Result("Between the groups", caption, ["", "Difference", "Ratio"], _in_parts(rows))


def term_label(name: str, references: dict[str, str]) -> str:
    """``arm[b]`` as ``arm (b vs a)``."""
    if not references:
        return name
    pattern = rf"(?<!\w)({'|'.join(map(re.escape, references))})\[(.*?)\](?=$|[: ])"
    return re.sub(pattern, lambda m: f"{m[1]} ({m[2]} vs {references[m[1]]})", name)


def _is_unbounded(row: Row) -> bool:
    """Whether a ratio's limits are in effect 0 and infinity, as when a group has no events."""
    lower, upper = row["lower"], row["upper"]
    return None not in (lower, upper) and float(lower) < 1e-5 and float(upper) > 1e5


def _ratios(summary: dict[str, Any], table: str) -> tuple[list[str], list[list[str]]]:
    references, rows, kinds = summary["model"].get("references", {}), [], []
    for row in summary["tables"][table]:
        ratios = [name for name in row if name.endswith("_ratio")]
        kinds.append(kind := next((name for name in ratios if row[name] is not None), ratios[0]))
        label = term_label(row["covariate"], references)
        labels = label.split(" | ", 1) if table == "subgroups" else [label]
        cells = [_with_limits(row, kind, ""), p_value(row["p_value"])]
        rows.append([*labels, *(["not estimable", _DASH] if _is_unbounded(row) else cells)])
    names = [kind.replace("_", " ") for kind in kinds]
    if len(set(names)) > 1:
        rows = [[f"{row[0]} ({name})", *row[1:]] for row, name in zip(rows, names, strict=True)]
    return [names[0].capitalize() if len(set(names)) == 1 else "Ratio", "p-value"], rows


def _coefficients(summary: dict[str, Any]) -> Iterator[Result]:
    header, rows = _ratios(summary, "coefficients")
    caption = "Each is adjusted for the others. For a number it is the ratio for one unit more."
    if summary["model"].get("interactions"):
        caption += (
            " A row a:b is a ratio of ratios, and the row of a alone holds where b is 0 or at its "
            "reference level."
        )
    if summary["model"].get("effect_breaks"):
        caption += " A row that names a period is of those still at risk in it."
    if summary["data"].get("causes"):
        caption += " Each is of one cause's hazard, and is not an effect on its incidence."
    yield Result("Ratios", caption, ["Covariate", *header], rows)


def _subgroups(summary: dict[str, Any]) -> Iterator[Result]:
    header, rows = _ratios(summary, "subgroups")
    caption = "Whether the subgroups differ is told by the test of the interaction, not by these."
    if summary["model"]["intervals"] == "bootstrap":
        caption += " These limits are Wald's, not the bootstrap's."
    yield Result("Ratios within subgroups", caption, ["Covariate", "Subgroup", *header], rows, 2)


def _as_risk(row: Row) -> Row:
    if row["quantity"] != "survival":
        return row
    sources = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
    risk = {new: None if row.get(old) is None else 1 - row[old] for new, old in sources.items()}
    risk |= {name.removeprefix("risk_"): v for name, v in row.items() if name.startswith("risk_")}
    return row | risk | {"quantity": "risk"}


def _standardized(summary: dict[str, Any]) -> Iterator[Result]:
    rows, by = map(_as_risk, summary["tables"]["standardized"]), summary["model"]["standardized_by"]
    series: dict[str, list[Row]] = {}
    for row in rows:
        series.setdefault(_label(row), []).append(row)
    caption = "The mean over the subjects, each with their own covariates"
    if by is None:
        lines = [[label, _estimate(own[0])] for label, own in series.items()]
        yield Result(
            "Standardised results", f"{caption}.{_event(summary)}", ["", "Estimate"], lines
        )
        return
    parts = [
        (
            label,
            [
                f"{row['value']:.6g}" if isinstance(row["value"], float) else str(row["value"]),
                _estimate(row),
                *(_compared(row) if k else ["reference", "reference"]),
            ],
        )
        for label, own in series.items()
        for k, row in enumerate(own)
    ]
    caption += (
        f" but with {by} set to one value for all. A difference of shares is in percentage points."
    )
    if any(label.startswith("Restricted") for label in series):
        caption += " The restricted mean is the mean time without the event, up to a time."
    header = [by, "Estimate", "Difference", "Ratio"]
    yield Result("Standardised results", caption + _event(summary), header, _in_parts(parts))


def _distribution(summary: dict[str, Any]) -> Iterator[Result]:
    groups, lines = _side_by_side(
        [
            (row["parameter"], row.get("group"), _with_limits(row, "estimate", ""))
            for row in summary["tables"]["distribution"]
        ]
    )
    name = summary["model"]["method"].replace("weibull", "Weibull")
    caption = (
        "The mean and the standard deviation, sd, rest on the tail beyond follow-up too. They "
        "leave out any prevalent or cured share."
    )
    if name == "lognormal":
        caption = f"Meanlog and sdlog are those of the natural log of the time. {caption}"
    header = [summary["options"]["group"] or "", *(group or "All" for group in groups)]
    yield Result(f"The {name} distribution", caption, header, lines)


def _group(summary: dict[str, Any], row: Row) -> str | None:
    return f"{summary['options']['group']}: {row['group']}" if "group" in row else None


def _force(summary: dict[str, Any]) -> Iterator[Result]:
    table, rows = summary["tables"]["force_of_infection"], []
    compared = "ratio" in table[0]
    for row in table:
        cells = [f"{row['age_from']:.4g} to {row['age_to']:.4g}", _with_limits(row, "estimate", "")]
        cells += [_with_limits(row, "ratio", "ratio_")] * compared
        rows.append((_group(summary, row), cells))
    caption = "The rate at which the seronegative are infected, per unit of age."
    caption += f" The ratio is to {table[0].get('group')}." * compared
    header = ["Ages", "Rate", *["Ratio"] * compared]
    yield Result("Force of infection", caption, header, _in_parts(rows))


def _seroprevalence(summary: dict[str, Any]) -> Iterator[Result]:
    rows = [
        (
            _group(summary, row),
            [
                row.get("band") or f"{row['age']:.4g}",
                f"{row['positive']:.6g} of {row['tested']:.6g}",
                _with_limits(row, "observed", "observed_", _percent),
                _percent(row["expected"]),
                _with_limits(row, "seroprevalence", "", _percent),
            ],
        )
        for row in summary["tables"]["seroprevalence"]
    ]
    caption = (
        "Observed is the share of positive results, with its binomial limits, and expected is the "
        "share that the model predicts. Both include the assay's errors. The fitted seroprevalence "
        "is corrected for them."
    )
    header = ["Age", "Positive", "Observed, %", "Expected, %", "Seroprevalence, %"]
    yield Result("Seroprevalence", caption, header, _in_parts(rows))


_MAKERS = {
    "force_of_infection": _force,
    "seroprevalence": _seroprevalence,
    "fits": _estimates,
    "contrasts": _contrasts,
    "distribution": _distribution,
    "coefficients": _coefficients,
    "subgroups": _subgroups,
    "standardized": _standardized,
}
