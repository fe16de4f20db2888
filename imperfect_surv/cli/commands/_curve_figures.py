"""The figures of ``imperfect-surv fit``."""

from collections.abc import Iterator
from typing import Any

from ...plotting import legend, literal, new_figure, plot_curve, plot_states
from ._at_risk import write_at_risk
from ._causes import cause_figures
from ._estimates import Curve
from ._study import Study, naming_group

_MOST_PANELS = 6


def curve_figures(
    curves: dict[Any, Curve], study: Study, arguments: Any
) -> Iterator[tuple[str, Any]]:
    models = {name: curve.model for name, curve in curves.items()}
    figure, time = new_figure(6, 4), literal(arguments.time_label or study.source.time_label)
    if study.causes:
        yield from cause_figures(curves, time, arguments)
    ax, kind = figure.subplots(), "incidence" if arguments.incidence else "survival"
    for name, (model, X, _) in curves.items():
        with naming_group(name):
            plot_curve(model, X, ax=ax, kind=kind, label=name, given=arguments.given)
    ax.set_xlabel(time)
    if arguments.group is not None:
        legend(ax, title=literal(arguments.group))
    caption = (
        "The share who have had the event" if arguments.incidence else "The share without the event"
    )
    if study.causes:
        caption = caption.replace("the event", "an event of any cause")
    if study.deaths:
        caption = "The share ill or dead" if arguments.incidence else "The share alive and free"
        ax.set_ylabel(caption.removeprefix("The ").capitalize())
    caption += "."
    if hasattr(model, "predict_interval"):
        caption += f" A band shows {100 * arguments.level:g}% limits at each time."
    if ax.patches:
        caption += " Within a hatched box the data do not say where the curve runs."
    yield caption + write_at_risk(ax, study, study.groups), figure
    for name, model in models.items() if study.deaths and len(models) <= _MOST_PANELS else ():
        figure = new_figure(6, 4)
        plot_states(model, ax=figure.subplots(), given=arguments.given).set_xlabel(time)
        where = "" if name is None else f" in group {name}"
        yield f"The shares free, ill and dead{where}.", figure
