"""A regression's design: the roles, scaling and factor levels of the columns of ``X``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..._ragged import offsets_of
from ..._round_off import align
from ..._typing import Array, Data
from ...likelihood.core import Jet, Parameters, linear, stack
from ...likelihood.curves import Covariates, Effect, Share, Shares, Timeline
from ...outcomes import CovariateHistory, Outcome, as_binary, column_names, label, refuse, show
from ._columns import Column, as_table, chosen, design_matrix, find
from ._scaling import Scaling, check_rank


@dataclass(frozen=True)
class Rows:
    """``X`` as a table, in which subject ``i`` has the rows ``offsets[i]:offsets[i + 1]``."""

    table: pd.DataFrame
    start: Array
    offsets: Array
    labels: list[Any]  # the original column labels, which may be numbers

    def name_of(self, column: Any, argument: str) -> str:
        names = list(self.table.columns)
        labelled = np.isscalar(column) and column in self.labels
        return names[self.labels.index(column) if labelled else find(names, column, argument)]

    @classmethod
    def of(cls, X: Data) -> "Rows":
        if isinstance(X, CovariateHistory):
            table, start, offsets = X._rows()
            return cls(as_table(table), start, offsets, list(table.columns))
        table = as_table(X)
        return cls(table, np.zeros(len(table)), np.arange(len(table) + 1), column_names(X))

    @classmethod
    def optional(cls, X: Data, n_subjects: int) -> "Rows":
        """As ``of``, but with no columns if ``X`` is None or scikit-learn passed ``y`` for it."""
        absent = X is None or isinstance(X, Outcome)
        return cls.of(pd.DataFrame(index=range(n_subjects)) if absent else X)

    def share(self, weights: Array) -> Array:
        """Each subject's weight, divided equally among their rows."""
        sizes = np.diff(self.offsets)
        return np.repeat(weights / sizes, sizes)


@dataclass(frozen=True)
class Design:
    given: list[str]  # the names of all the columns of X
    columns: list[Column]  # those that have coefficients
    strata: Column | None
    at_risk: str | None
    scaling: Scaling
    template: Covariates  # the model's settings, with no rows

    @classmethod
    def of(
        cls,
        rows: Rows,
        weights: Array,
        effect: Effect,
        *,
        any_centre: bool,
        alpha: float = 0.0,
        strata: Any = None,
        at_risk: Any = None,
        parts: dict[str, Any] | None = None,
    ) -> "Design":
        """``parts`` names the columns that act on each of a model's hazards, if it has several."""
        table, weights, given = rows.table, rows.share(weights), list(rows.table.columns)
        strata, at_risk = (
            None if column is None else rows.name_of(column, argument)
            for argument, column in {"strata": strata, "at_risk": at_risk}.items()
        )
        if at_risk is not None and not (weights := weights * _exposed(table[at_risk])).any():
            raise ValueError(f"Column {at_risk!r} of X is 0 throughout, so nobody is ever at risk.")
        held = weights > 0
        columns = [Column.of(table[name], held) for name in given if name not in (strata, at_risk)]
        if parts is not None:
            columns = [
                replace(column, prefix=f"{part}: ")
                for part, wanted in parts.items()
                for column in compress(columns, chosen(columns, given, wanted, "columns"))
            ]
        groups = None if strata is None else Column.of(table[strata], held, factor=True)
        scaling = Scaling.of(design_matrix(columns, table, held), weights, any_centre=any_centre)
        template = Covariates(np.empty((0, len(scaling.scale))), alpha / scaling.scale**2, effect)
        if groups is not None:
            template = replace(template, n_strata=len(groups.names) + 1)
        return cls(given, columns, groups, at_risk, scaling, template)

    def with_shares(self, shares: Shares, given: Any) -> "Design":
        """Add prevalence and cure, with the covariates that ``share_columns`` (``given``) names."""
        estimated = [share.name for share in shares.estimated]
        by_share = given if isinstance(given, Mapping) else dict.fromkeys(estimated, given)
        if given is not None and not (estimated and set(by_share) <= set(estimated)):
            raise ValueError(
                f"share_columns is for the shares that the baseline estimates, {estimated}, but is "
                f'{given!r}. Add "prevalence" or "cure" to the baseline\'s estimate.'
            )
        first = (
            np.flatnonzero(self.prefixes == self.prefixes[:1]) if self.names else np.empty(0, int)
        )
        columns = {
            name: tuple(
                np.intersect1d(self.positions(by_share.get(name), "share_columns"), first).tolist()
            )
            for name in estimated
        }
        return replace(self, template=replace(self.template, shares=shares.on(columns)))

    @property
    def names(self) -> list[str]:
        """The names of the entries of ``coef_``."""
        return [name for column in self.columns for name in column.names]

    @property
    def prefixes(self) -> Array:
        """The prefix of each of ``names``, which says which hazard it acts on."""
        return np.array([column.prefix for column in self.columns for _ in column.names], dtype=str)

    def positions(self, wanted: Any, argument: str) -> Array:
        """Which of ``names`` belong to these columns of ``X``. None stands for all."""
        sizes = [len(column.names) for column in self.columns]
        return np.flatnonzero(np.repeat(chosen(self.columns, self.given, wanted, argument), sizes))

    @property
    def levels(self) -> list[Any]:
        """The levels of the strata; ``[None]`` if there are none."""
        return (
            [None]
            if self.strata is None or self.strata.levels is None
            else self.strata.levels.tolist()
        )

    def matrix(self, rows: Rows, held: Array | bool = True) -> Array:
        return design_matrix(self.columns, rows.table.set_axis(self.given, axis=1), held)

    def covariates(
        self, rows: Rows, weights: Array | None = None, landmarks: Data = ()
    ) -> Covariates:
        """Encode and scale ``rows``, snapping change times to ``landmarks`` within round-off.

        Rows of weight 0, or not at risk, may have factor levels that the fit did not see.
        """
        table = rows.table.set_axis(self.given, axis=1)
        exposed = (
            np.ones(len(table), dtype=bool)
            if self.at_risk is None
            else _exposed(table[self.at_risk])
        )
        held = exposed if weights is None else exposed & (rows.share(weights) > 0)
        values = self.scaling(self.matrix(rows, held))
        stratum = (
            None
            if self.strata is None
            else self.strata.codes(table[self.strata.name], held).clip(0)
        )
        if len(table) == len(rows.offsets) - 1 and exposed.all():
            return replace(self.template, values=values, stratum=stratum)
        state = np.column_stack([values, exposed, exposed if stratum is None else stratum])
        kept = np.append(True, (state[1:] != state[:-1]).any(axis=1))
        kept[rows.offsets[:-1]] = True
        start = align(rows.start, np.asarray(landmarks, dtype=float)).copy()
        start[rows.offsets[:-1]] = -np.inf
        timeline = Timeline(offsets_of(kept)[rows.offsets], start[kept], exposed[kept])
        return replace(
            self.template,
            values=values[kept],
            stratum=None if stratum is None else stratum[kept],
            timeline=None if kept.sum() < len(rows.offsets) and exposed.all() else timeline,
        )

    def check_rank(self, covariates: Covariates) -> None:
        """Of the columns of each hazard."""
        for prefix in dict.fromkeys(self.prefixes):
            part = self.prefixes == prefix
            names = list(compress(self.names, part))
            check_rank(replace(covariates, values=covariates.values[:, part]), names)

    def typical(self, stratum: int = 0) -> Covariates:
        """A subject with the mean of each column, who is always at risk."""
        values = self.scaling(self.scaling.mean[None])
        return replace(self.template, values=values, stratum=np.array([stratum]))

    @property
    def row_names(self) -> list[str]:
        """The names of ``coefficients``: those of ``coef_``, then of prevalence and cure."""
        rows, names = self.names, list(map(str.removeprefix, self.names, self.prefixes))
        for share in self.template.shares.estimated:
            rows = rows + [
                f"{share.name}: {n}" for n in ["intercept", *(names[j] for j in share.columns)]
            ]
        return rows

    def rows_of(self, columns: Any) -> list[int]:
        """Which of ``row_names`` belong to these columns of ``X``. None stands for all."""
        owner = list(range(len(self.names)))
        for share in self.template.shares.estimated:
            owner += [-1, *share.columns]
        return np.flatnonzero(np.isin(owner, self.positions(columns, "columns"))).tolist()

    def by_column(self) -> list[Array]:
        """For each column of ``X``, the indices of its coefficients in ``names``."""
        owner = np.array([column.name for column in self.columns for _ in column.names])
        return [np.flatnonzero(owner == name) for name in self.given]

    def coefficients(self, parameters: Parameters) -> Jet:
        """All coefficients, transformed back to the original units of ``X``."""
        slopes = linear(
            "coef", np.diag(1 / self.scaling.scale), parameters.get("coef", np.empty(0))
        )
        return stack(
            [slopes, *(self.of_share(s, parameters) for s in self.template.shares.estimated)]
        )

    def of_share(self, share: Share, parameters: Parameters) -> Jet:
        columns = list(share.columns)
        change = np.diag(np.append(1.0, 1 / self.scaling.scale[columns]))
        change[0, 1:] = -(self.scaling.centre / self.scaling.scale)[columns]
        return linear(share.name, change, parameters[share.name])


def _exposed(values: pd.Series) -> Array:
    flags = as_binary(values.to_numpy())
    refuse(
        ~(flags >= 0),
        lambda i: (
            f"at_risk names the column {values.name!r}, which must hold 1 or 0, but row "
            f"{label(values.index, i)} has {show(values.iloc[i])}."
        ),
    )
    return flags == 1
