"""The tables and figures of a Markov model. With covariates they are at their mean."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...estimators import result_of, unwrap
from ...plotting import literal, new_figure, plot_positives, plot_states
from ._study import Study
from ._tables import round_times

_MOST_PANELS = 6


def default_times(models: list[Any], given: float | None = None) -> list[float]:
    results: list[Any] = [result_of(model) for model in models]
    first = min(result.specification.origin for result in results) if given is None else given
    last = max(result.grid[-1] for result in results)
    return sorted({first, *round_times(first, max(first, last), 10)})


def state_tables(model: Any, times: Any, given: float | None = None) -> dict[str, pd.DataFrame]:
    """The share in each state at each time, and the mean stay in those that can be left."""
    names = [str(state) for state in unwrap(model)[0].states_]
    states = pd.DataFrame({"time": np.repeat(times, len(names)), "state": names * len(times)})
    states["share"] = model.predict_states(times, given=given).ravel()
    durations = pd.DataFrame({"state": names, "mean_duration": model.mean_durations(start=given)})
    if hasattr(model, "predict_states_interval"):
        states["lower"], states["upper"] = map(
            np.ravel, model.predict_states_interval(times, given=given)
        )
        durations["lower"], durations["upper"] = model.mean_durations_interval(start=given)
    result: Any = result_of(model)
    can_leave = np.unique(result.specification.chain.transitions[:, 0])
    return {"states": states, "durations": durations.iloc[can_leave].reset_index(drop=True)}


def state_figures(
    fits: dict[Any, tuple[Any, Study]], arguments: Any, X: Any = None
) -> Iterator[tuple[str, Any]]:
    """The states over time, and the results beside those expected, with a panel for each group."""
    option, (first, _) = vars(arguments).get, next(iter(fits.values()))
    n_columns = 1 if len(fits) == 1 else 2 if len(fits) <= _MOST_PANELS else 3
    n_rows = -(-len(fits) // n_columns)
    states, results = (new_figure(2 + 4 * n_columns, 0.5 + 3.5 * n_rows) for _ in range(2))
    for place, (name, (model, study)) in enumerate(fits.items(), start=1):
        one, other = (figure.add_subplot(n_rows, n_columns, place) for figure in (states, results))
        plot_states(model, ax=one, given=option("given"))
        weights = study.sampling.get("sample_weight")
        plot_positives(model, X, study.y, ax=other, sample_weight=weights)
        for ax in (one, other):
            if place > 1:
                ax.sharex(ax.figure.axes[0])
                ax.autoscale(axis="x")
            ax.set_xlabel(literal(option("time_label") or study.source.time_label))
            if name is not None:
                ax.set_title(literal(f"{arguments.group}: {name}"), pad=26, fontsize="medium")
    caption = "The share truly in each state" + ", at the mean of the covariates" * (X is not None)
    if hasattr(first, "predict_states_interval"):
        caption += f". A band shows {100 * arguments.level:g}% limits at each time"
    yield f"{caption}.", states
    yield (
        "The results seen, beside those that the model expects from each subject's earlier ones. "
        "A band is two standard deviations on each side, for independent subjects.",
        results,
    )
