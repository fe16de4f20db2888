"""What a serosurvey reports: seroprevalence and the force of infection, by age."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import Array
from ...estimators import result_of, unwrap
from ...inference import contrast, summarize
from ...outcomes import AgeBands, warn
from ...plotting import (
    COLOURS,
    legend,
    literal,
    new_figure,
    plot_hazard,
    plot_seroprevalence,
    seroprevalence_table,
)
from .._parser import DISTRIBUTIONS
from .._streams import say, working
from ..report import Findings
from ._study import Study, naming_group
from ._tables import round_times, stacked

_MOST_STRETCHES = 6
_MOST_TOGETHER = 3  # groups on one axis, whose intervals would hide each other if there were more
_STEADY = (
    "Everyone is born seronegative, and infection does not affect who lives to be surveyed. One "
    "survey cannot tell a force of infection that varies with age from one that has changed over "
    "the years: it is read as varying with age alone."
)


def with_risk(curve: pd.DataFrame) -> pd.DataFrame:
    """A table of the curve, with one minus the survival after its other columns."""
    sources = {"risk": "survival", "risk_lower": "upper", "risk_upper": "lower"}
    return curve.assign(**{new: 1 - curve[old] for new, old in sources.items() if old in curve})


def add_survey(findings: Findings, curves: dict[Any, Any], study: Study, arguments: Any) -> None:
    """If the data are a serosurvey, add its tables, figures and assumptions.

    ``curves`` has each group's model, any row of covariates that picks it, and its people.
    """
    if not study.source.survey or arguments.given is not None or findings.data is None:
        return
    found: dict[Any, Any] = {}
    ages = np.concatenate([part.y.time for *_, part in curves.values()])
    edges = _edges(ages, arguments)  # the same for all groups, so that they have ratios
    for name, (model, X, part) in curves.items():
        with naming_group(name), working("Finding the seroprevalence and the force of infection"):
            shares = seroprevalence_table(model, X, part.y, **part.sampling)
            found[name] = {
                "seroprevalence": _with_bands(shares, study.source.bands),
                "force_of_infection": _force_table(model, X, part.y.time, edges, arguments),
            }
    findings.data["survey"] = True
    forces = [tables["force_of_infection"] for tables in found.values()]
    has_forces = all(table is not None for table in forces)
    if has_forces and all(X is None for _, X, _ in curves.values()):  # independent fits
        _add_ratios(forces, constant=_is_stepped(arguments))
    findings.tables |= stacked(found)
    finals = {id(model): unwrap(model)[0] for model, _, _ in curves.values()}.values()
    if all(hasattr(final, "aic_") for final in finals) and "clusters" not in study.sampling:
        findings.model["aic"] = aic = sum(final.aic_ for final in finals)
        say(f"AIC {aic:.1f}" + ", of all groups together" * (len(curves) > 1))
    steady = _STEADY
    if any(_starts_positive(model, X) for model, X, _ in curves.values()):
        steady = steady.replace("Everyone is born seronegative, and infection", "Infection")
    findings.assumptions.append(steady)
    say(f"Assumed of the survey: {steady}")
    if findings.figures:
        with working("Drawing"), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the tables gave them, with their groups
            figures = dict(_figures(curves, study, arguments, has_forces))
        # --plot saves the first figure, which is the survival unless the risk was asked for.
        survival = arguments.plot and not (arguments.incidence or arguments.clears)
        findings.figures = dict([*findings.figures.items()][: bool(survival)]) | figures


def _starts_positive(model: Any, X: Any) -> bool:
    if result_of(model).capabilities.reversible:
        return bool(model.predict_states([0.0], X)[..., 1].any())
    return bool(np.any(model.predict_survival(0.0, X) < 1))


def _with_bands(shares: pd.DataFrame, bands: AgeBands | None) -> pd.DataFrame:
    """Name each row by its band, unless ages were pooled."""
    if bands is None:
        return shares
    names = pd.Series(bands.names).groupby((bands.low + bands.high) / 2).agg(", ".join)
    if shares["age"].isin(names.index).all():
        shares.insert(0, "band", shares["age"].map(names))
    return shares


def _is_stepped(arguments: Any) -> bool:
    """Whether the force is constant by assumption, but for any breaks."""
    return bool(arguments.clears or arguments.method == "exponential")


def _edges(ages: Array, arguments: Any) -> Array:
    """The ages between which to give the force: the model's own breaks, or else round ages."""
    last = ages.max()
    inner = arguments.breaks or arguments.knots or []
    if not (inner or _is_stepped(arguments)):
        # Each stretch needs a surveyed age, or its force would be a matter of interpolation.
        ticks = np.array(round_times(0, last, _MOST_STRETCHES))
        ticks = np.union1d(ticks, ticks[1:2] / 2)  # the young tell the most
        below = np.searchsorted(np.unique(ages), ticks, side="right")
        inner = ticks[np.unique(below, return_index=True)[1]].tolist()
    return np.unique([0, last, *(age for age in inner if 0 < age < last)])


def _force_table(
    model: Any, X: Any, ages: Array, edges: Array, arguments: Any
) -> pd.DataFrame | None:
    if ages.max() <= 0:
        return None
    edges = np.append(edges[edges < ages.max()], ages.max())
    stretches = np.array(arguments.rates or np.column_stack([edges[:-1], edges[1:]]))
    try:
        table = summarize(model, X, rates=stretches)
    except ValueError as error:  # the analysis stands without this table
        warn(f"The force of infection could not be found. {error}")
        return None
    ends = pd.DataFrame(stretches, columns=["age_from", "age_to"])
    return ends.join(table.filter(["estimate", "lower", "upper"]))


def _add_ratios(forces: list[Any], *, constant: bool) -> None:
    """Give each later group its ratio to the first, between the ages that both tables have."""
    keys = ["age_from"] if constant else ["age_from", "age_to"]
    for table in forces[1:]:
        first = table[keys].merge(forces[0].drop_duplicates(keys), how="left")
        compared = contrast(*(t.assign(quantity="rate", at=t.index) for t in (table, first)))
        for name in compared.filter(like="ratio"):
            table[name] = compared[name]


def _figures(
    curves: dict[Any, Any], study: Study, arguments: Any, has_forces: bool
) -> Iterator[tuple[str, Any]]:
    from matplotlib.collections import PathCollection

    together = len(curves) <= _MOST_TOGETHER
    n_columns, n_rows = (1, 1) if together else (3, -(-len(curves) // 3))
    size = (6, 4) if together else (10, 0.5 + 2.8 * n_rows)
    shares, forces = new_figure(*size), new_figure(*size)
    for place, (name, (model, X, part)) in enumerate(curves.items()):
        for figure in (shares, forces) if place == 0 or not together else ():
            figure.add_subplot(n_rows, n_columns, place + 1)
        one, other = shares.axes[-1], forces.axes[-1]
        label, colour = (name, COLOURS[place]) if together else (None, COLOURS[0])
        plot_seroprevalence(model, part.y, X=X, ax=one, label=label, **part.sampling)
        if has_forces:
            _draw_force(model, X, part.y.time, arguments, ax=other, label=label, color=colour)
        other.set_ylabel("Force of infection")
        for ax in (one, other):
            ax.set_xlabel(literal(arguments.time_label or study.source.time_label))
            if label is not None:
                legend(ax, title=literal(arguments.group))
            elif name is not None:
                ax.set_title(literal(f"{arguments.group}: {name}"), fontsize="medium")
                if place and ax.get_legend():
                    ax.get_legend().remove()
    for figure in (shares, forces):
        top = max(ax.get_ylim()[1] for ax in figure.axes)
        for ax in figure.axes:
            ax.set_ylim(0, top)
    first = next(iter(curves.values()))[0]
    limited = hasattr(first, "predict_interval") or hasattr(first, "predict_states_interval")
    level = f"{100 * (arguments.level if limited else 0.95):g}%"
    band = f" A band shows {level} limits." * limited
    dotted = any(line.get_linestyle() == ":" for ax in shares.axes for line in ax.lines)
    errors = " They include the assay's errors, and so should follow the dotted line." * dotted
    yield (
        f"The line is the fitted seroprevalence.{band} Points are the observed shares of positive "
        f"results, with {level} binomial intervals.{errors}",
        shares,
    )
    cut = any(isinstance(each, PathCollection) for ax in forces.axes for each in ax.collections)
    band += " Triangles mark where it runs higher." * cut
    if has_forces:
        yield f"The force of infection, at which the seronegative are infected.{band}", forces


def _draw_force(model: Any, X: Any, ages: Array, arguments: Any, **style: Any) -> None:
    """A named distribution's hazard; or else steps, as a survey says little of any one age."""
    if arguments.method in DISTRIBUTIONS and np.ptp(ages):
        plot_hazard(model, X, times=[ages.min(), ages.max()], **style)
    else:
        plot_hazard(model, X, edges=_edges(ages, arguments), **style)
