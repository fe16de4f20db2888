"""The standardised results of ``imperfect-surv regress``."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...estimators import result_of, unwrap
from ...inference import standardize
from ...plotting import literal, new_figure, plot_standardized
from ...tables import normal_name
from .._options import is_markov
from ._at_risk import write_at_risk
from ._estimates import main_times
from ._study import Study
from ._tables import round_times
from ._terms import as_text, is_factor, levels_of, values_for

_MOST_VALUES = 10
_MOST_CURVES = 3  # of a numeric column; more of its values are drawn as partial dependence


def wants_standardized(arguments: Any) -> bool:
    return any(vars(arguments)[name] for name in ("standardize", "times", "quantiles", "horizons"))


def standardized_column(arguments: Any, names: list[str]) -> str | None:
    if arguments.standardize is None:
        return None
    if (by := normal_name(arguments.standardize)) not in names:
        raise ValueError(
            f"--standardize takes one of the covariates {names}, but got "
            f"{arguments.standardize!r}. Add it to --covariates."
        )
    return by


def as_risks(table: pd.DataFrame) -> pd.DataFrame:
    """A table of ``standardize``, with risks in place of survival, and so with fewer columns."""
    rows = table["quantity"] == "survival"
    ends = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
    risks = {new: 1 - table[old] for new, old in ends.items() if old in table}
    compared = table.filter(regex="^risk_")
    risks |= {name.removeprefix("risk_"): values for name, values in compared.items()}
    changed = {name: table[name].mask(rows, values) for name, values in risks.items()}
    table = table.assign(**changed, quantity=table["quantity"].mask(rows, "risk"))
    return table.drop(columns=compared.columns)


class Standardized:
    """The cohort's mean results, with the column ``by`` set to each of its values for everyone."""

    def __init__(
        self, model: Any, X: Any, table: pd.DataFrame, by: str | None, study: Study, arguments: Any
    ) -> None:
        self.model, self.study, self.arguments, self.by = model, study, arguments, by
        self.X = X
        self.column = None if by is None else table[by]
        values = None if by is None else values_for(by, table, arguments)
        if values is None and by is not None and is_factor(table[by]):
            values = levels_of(table[by])
        elif values is None and by is not None and table[by].nunique() > _MOST_VALUES:
            low, high = table[by].quantile([0.02, 0.98])
            ticks = round_times(low, high, _MOST_VALUES)
            values = ticks if len(ticks) > 1 else None
        weights = study.sampling.get("sample_weight")
        self.find = partial(standardize, model, X, by, values=values, sample_weight=weights)
        self.states = study.causes or (unwrap(model)[0].states_ if is_markov(arguments) else [None])
        self.states = ["infected"] if arguments.clears else self.states
        times, horizons = main_times([study], arguments)
        wanted: dict[str, Any] = {
            "times": times,
            "horizons": horizons,
            "quantiles": arguments.quantiles or (),
        }
        self.found = {state: self.find(**wanted, state=state) for state in self.states}

    def table(self) -> pd.DataFrame:
        if None in self.found:
            return self.found[None]
        name = "cause" if self.study.causes else "state"
        parts = {str(state): table for state, table in self.found.items()}
        return pd.concat(parts, names=[name]).reset_index(name).reset_index(drop=True)

    def figures(self) -> Iterator[tuple[str, Any]]:
        column, arguments = self.column, self.arguments
        time = literal(arguments.time_label or self.study.source.time_label)
        everyone = "" if self.by is None else f", if everyone had each value of {self.by}"
        band = f" A band shows {100 * arguments.level:g}% limits at each point."
        for state, table in self.found.items():
            figure = new_figure(6, 4.4)
            ax = figure.subplots()
            kind = "risk of cause" if self.study.causes else "share in state"
            what = "risk" if state is None else f"{kind} {state}"
            quantity, below = "risk" if state is None else "share", ""
            numeric = column is not None and not is_factor(column)
            if numeric and table["value"].nunique() > _MOST_CURVES:
                plot_standardized(table, ax=ax, quantity=quantity, along="value")
                ax.get_legend().set_title(time)
            else:
                curves = self._curves(state)
                plot_standardized(curves, ax=ax, quantity=quantity, along="time").set_xlabel(time)
                if not is_markov(arguments):
                    below = write_at_risk(ax, self.study, self._groups(table))
            ax.set_ylabel(literal(f"Standardised {what}"))
            yield f"The cohort's mean {what}{everyone}.{band}{below}", figure

    def _curves(self, state: Any) -> pd.DataFrame:
        """From the first entry to the end of the shortest follow-up of any stratum."""
        result = result_of(self.model)
        last = np.min(result.ends_of_follow_up(self.X))
        first = result.grid[0] if result.grid[0] > last / 2 else max(result.first_entry, 0.0)
        with warnings.catch_warnings():  # or each time would repeat those of the table
            warnings.simplefilter("ignore")
            return self.find(times=np.linspace(first, last, 61), state=state)

    def _groups(self, table: pd.DataFrame) -> Any:
        """Each subject's own value, if the curves are those of all the values in the data."""
        column = self.column
        if column is None or self.arguments.changing or set(column) != set(table["value"]):
            return None
        return [as_text(value) for value in column]
