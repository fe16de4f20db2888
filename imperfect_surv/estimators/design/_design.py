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
from ...outcomes import as_binary, label, refuse, show
from ._columns import Column, check_factors, chosen, design_matrix
from ._rows import Rows
from ._scaling import Scaling, check_rank
from ._terms import InPeriod, breaks_of, by_period, interactions_of, marks_of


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
        interactions: Any = (),
        effect_breaks: Any = None,
    ) -> "Design":
        """``parts`` names the columns that act on each of a model's hazards, if it has several."""
        table, given = rows.table, list(rows.table.columns)
        strata, at_risk = (
            None if column is None else rows.name_of(column, argument)
            for argument, column in {"strata": strata, "at_risk": at_risk}.items()
        )
        if not (held := rows.share(weights) * _at_risk(table, at_risk) > 0).any():
            raise ValueError(f"Column {at_risk!r} of X is 0 throughout, so nobody is ever at risk.")
        columns = [Column.of(table[name], held) for name in given if name not in (strata, at_risk)]
        check_factors(columns, weights if len(table) == len(weights) else held, alpha > 0)
        if parts is not None:
            columns = [
                replace(column, prefix=f"{part}: ")
                for part, wanted in parts.items()
                for column in compress(columns, chosen(columns, given, wanted, "columns"))
            ]
        groups = None if strata is None else Column.of(table[strata], held, factor=True)
        products = interactions_of(interactions, [*columns, *filter(None, [groups])], rows, held)
        columns = by_period(effect_breaks, columns, rows) + products
        rows = rows.split(breaks_of(columns))
        weights = rows.share(weights) * _at_risk(rows.table, at_risk)
        matrix = design_matrix(columns, rows.table, rows.since, weights > 0)
        # Only where such a column is 0 is the hazard a fixed multiple of the baseline's.
        scaling = Scaling.of(matrix, weights, any_centre=any_centre).at_zero(
            _each(columns, [isinstance(column, InPeriod) for column in columns])
        )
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
        at_start = [
            column.prefix == self.columns[0].prefix and getattr(column, "low", -np.inf) == -np.inf
            for column in self.columns
        ]
        first = np.flatnonzero(_each(self.columns, at_start))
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
        """Which of ``names`` involve these columns of ``X`` or terms. None stands for all."""
        return np.flatnonzero(
            _each(self.columns, chosen(self.columns, self.given, wanted, argument))
        )

    @property
    def breaks(self) -> Array:
        """The times at which an effect may change."""
        return breaks_of(self.columns)

    def has_terms_of(self, other: "Design") -> bool:
        """Whether it has all the other's interactions, and each of its columns' breaks."""
        return marks_of(other.columns) <= marks_of(self.columns)

    @property
    def levels(self) -> list[Any]:
        """The levels of the strata; ``[None]`` if there are none."""
        return (
            [None]
            if self.strata is None or self.strata.levels is None
            else self.strata.levels.tolist()
        )

    def matrix(self, rows: Rows, held: Array | bool = True) -> Array:
        return design_matrix(
            self.columns, rows.table.set_axis(self.given, axis=1), rows.since, held
        )

    def covariates(
        self, rows: Rows, weights: Array | None = None, landmarks: Data = ()
    ) -> Covariates:
        """Encode and scale ``rows``, snapping change times to ``landmarks`` within round-off.

        Rows of weight 0, or not at risk, may have factor levels that the fit did not see.
        """
        rows = rows.split(self.breaks)
        table = rows.table.set_axis(self.given, axis=1)
        exposed = _at_risk(table, self.at_risk)
        held = exposed if weights is None else exposed & (rows.share(weights) > 0)
        values = self.scaling(self.matrix(rows, held))
        stratum = (
            None
            if self.strata is None
            else self.strata.codes(table[self.strata.name], held).clip(0)
        )
        if len(table) == len(rows.offsets) - 1 and exposed.all():
            return replace(self.template, values=values, stratum=stratum)
        period = np.searchsorted(self.breaks, rows.since, side="right")
        state = np.column_stack([values, period, exposed, exposed if stratum is None else stratum])
        kept = np.append(True, (state[1:] != state[:-1]).any(axis=1))
        kept[rows.offsets[:-1]] = True
        start = align(rows.since, np.asarray(landmarks, dtype=float))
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
        plain = (Column(c.name, c.levels) if isinstance(c, InPeriod) else c for c in self.columns)
        rows, names = self.names, [n.removeprefix(c.prefix) for c in plain for n in c.names]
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
        involved = ([name in column.sources for column in self.columns] for name in self.given)
        return [np.flatnonzero(_each(self.columns, flags)) for flags in involved]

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


def _each(columns: list[Column], flags: list[bool]) -> Array:
    """A flag for each coefficient, from one for each term."""
    return np.array([f for c, f in zip(columns, flags, strict=True) for _ in c.names], dtype=bool)


def _at_risk(table: pd.DataFrame, name: str | None) -> Array:
    if name is None:
        return np.ones(len(table), dtype=bool)
    values = table[name]
    flags = as_binary(values.to_numpy())
    refuse(
        ~(flags >= 0),
        lambda i: (
            f"at_risk names the column {values.name!r}, which must hold 1 or 0, but row "
            f"{label(values.index, i)} has {show(values.iloc[i])}."
        ),
    )
    return flags == 1
