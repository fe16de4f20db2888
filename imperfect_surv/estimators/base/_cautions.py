"""Warnings about what the data leave undetermined, or bias."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from ..._ragged import owners
from ..._round_off import rounded_up
from ..._typing import Array
from ...likelihood.core import Jet
from ...likelihood.curves import Covariates, Shares, SmoothCurve
from ...likelihood.records import Sample, selection_cautions
from ...likelihood.solvers import Fit
from ...outcomes import few
from ._likelihood_result import LikelihoodResult

_COLLAPSED = 12.0  # a cell's hazard, after which a millionth of the curve is left


def support_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    """Where a nonparametric curve collapses."""
    if not _is_selected(result):
        return ()
    pieces, covariates, cautions = result.pieces, result.data.covariates, list[str]()
    stratum = covariates.strata_of(covariates.first_rows(np.arange(len(pieces))))
    for k, curve in enumerate(result.fit.baselines):
        collapsed = np.diff(curve._hazard_levels()[:-1]) > _COLLAPSED
        cells = np.column_stack([curve.left, curve.right])[:-1][collapsed]
        if (members := (stratum == k) | (covariates.timeline is not None)).any():
            cautions += selection_cautions(pieces, members, cells)
    return tuple(dict.fromkeys(cautions))


def tail_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    """Whether the data tell how much of the curve lies where nobody could be seen."""
    if not _is_selected(result):
        return ()
    windows, cautions = result.pieces.windows(), []
    if np.isfinite(last := windows.right.max()):
        _, lower, upper = 1 - _survival_limits(result, last)[[0, 2, 1]]
        if not upper < 2 * lower:
            cautions.append(
                f"The tail is not determined: no event after the last cutoff, {last:g}, could be "
                f"seen, and from {lower:.0%} to {upper:.0%} of all events may come by then. "
                "Quantiles, means and coefficients rest on that share. Report the curve given an "
                "event by then, as TurnbullNPMLE gives it, or wait for more data."
            )
    if isinstance(result.fit.baselines[0], SmoothCurve) and (first := windows.left.min()) > 0:
        _, lower, upper = _survival_limits(result, first)
        on_calendar = any(result.fit.smoothing.values()) and first > 0.9 * result.grid[-1]
        if on_calendar or not upper < 4 * lower:
            share = f"from {lower:.0%} to {upper:.0%} may"
            if on_calendar or upper < 0.005:
                share = "the data cannot say how many"
            cautions.append(
                f"The start of the curve is not determined: nobody entered before {first:g}, and "
                f"{share} survive until then. Ask for the curve given "
                f"survival to that time, as in given={rounded_up(first)}."
            )
    return tuple(cautions)


def share_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    fit, cautions = result.fit, []
    for share in fit.shares.estimated:
        y = result.data.sample.records
        if np.all(y.entry >= 0 if share.name == "prevalence" else np.isfinite(y.cutoff)):
            limit = "an entry from time 0 on" if share.name == "prevalence" else "a cutoff"
            return (
                f"The data say nothing of {share.name}: every subject has {limit}, which kept that "
                "share out of the study. Leave it out of estimate.",
            )
        if fit.runaway[share.name].any():
            cautions.append(
                f"The estimate of {share.name} is on its boundary, for some subjects or all, or "
                "the data do not determine it, so its standard errors mean nothing. Fix it at a "
                "known value, use BootstrapCI, or in a regression give it fewer share_columns."
            )
    if fit.shares.cure and fit.shares.cure.estimated:
        pieces = result.pieces
        last = np.where(np.isinf(pieces.right), pieces.left, pieces.right).max()
        left, _, upper = _survival_limits(result, last, Shares())
        if left > 0.05 or upper > 0.5:
            cautions.append(
                f"Follow-up is too short to tell a cured share: when it ends, at {last:g}, up to "
                f"{upper:.0%} of those who are not cured have not had the event. Report the "
                "survival at that time in place of cure_, or fix cure at a known value."
            )
    return tuple(cautions)


def hidden_prevalence_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    """A smooth curve makes every positive result at time 0 a false one."""
    panel, accuracy = result.data.sample.tests, result.fit.accuracy
    if panel is None or accuracy is None or result.fit.shares.prevalence:
        return ()
    if not (early := panel.time <= 0).any():
        return ()
    weights = np.repeat(result.data.sample.weights, np.diff(panel.offsets))[early]
    false_positive = 1 - accuracy.values[accuracy.before_event]
    seen, expected = weights @ panel.result[early], weights @ false_positive[panel._kind[early]]
    if seen < 1.5 * expected or stats.poisson.sf(seen - 1, expected) > 1e-3:
        return ()
    return (
        f"{seen:g} results at time 0 are positive, where the specificity allows about "
        f"{expected:.3g}. If some subjects had the event before they were first tested, add "
        '"prevalence" to estimate.',
    )


def strata_cautions(sample: Sample, covariates: Covariates) -> tuple[str, ...]:
    """A baseline for each of many small strata biases the coefficients (Neyman and Scott, 1948)."""
    if not covariates.n_columns or covariates.n_strata < 5:
        return ()
    events = sample.weights @ np.isfinite(sample.records._apparent().right)
    if (each := events / covariates.n_strata) >= 10:
        return ()
    return (
        f"The strata hold only {each:.1f} events each on average, and a baseline for each then "
        "inflates the coefficients, to about double for matched pairs. For matched sets or "
        "households, pass them as clusters.",
    )


def bias_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    """Where a baseline is flexible enough to bias the coefficients."""
    covariates, cautions = result.data.covariates, []
    bends = covariates.effect.stretches and any(result.fit.smoothing.values())
    if bends and covariates.n_columns and result.first_entry > result.grid[-1] / 2:
        cautions.append(
            f"Nobody entered before {result.first_entry:g}, so a small time ratio shifts a subject "
            "across the whole spline, which can then fit noise. The errors may be far too small. "
            "Use ProportionalHazards, or a ParametricMLE as the baseline."
        )
    if (
        covariates.n_columns
        and covariates.timeline
        and not isinstance(result.fit.baselines[0], SmoothCurve)
    ):
        pieces, changes = result.pieces, np.unique(covariates.timeline.start)
        ends = np.unique(np.append(pieces.left, pieces.right))
        used = np.concatenate([curve.right for curve in result.fit.baselines])
        inside = changes[~np.isin(changes, ends) & (changes < ends[np.isfinite(ends)].max())]
        if np.isin(used, inside).any() and np.bincount(
            np.searchsorted(ends, inside)
        ).max() > 20 + 0.02 * len(pieces):
            cautions.append(
                "Covariates change at many times between the same two visits. A nonparametric "
                "baseline then puts its hazard wherever suits the coefficients best, which "
                "inflates them. Use SplineMLE as the baseline."
            )
    return tuple(cautions)


def cluster_cautions(result: LikelihoodResult) -> tuple[str, ...]:
    """A sandwich error needs several clusters on each side of a contrast."""
    if result.data.units is None or not result.data.covariates.n_columns:
        return ()
    covariates, units = result.data.covariates, result.data.units[result.data.sample.subject_of]
    units = units if covariates.timeline is None else units[owners(covariates.timeline.offsets)]
    thin = [
        name
        for name, column in zip(result.specification.column_names, covariates.values.T, strict=True)
        if min(len(pd.unique(units[column != end])) for end in (column.min(), column.max())) < 3
    ]
    if not thin or np.ptp(covariates.values, axis=0).min() == 0:
        return ()
    return (
        f"The columns {few(thin)} set apart only one or two clusters, so their sandwich errors "
        "are far too small. Merge rare levels, or report no error for them.",
    )


def _is_selected(result: LikelihoodResult) -> bool:
    y = result.data.sample.records
    return bool(np.isfinite(y.entry).any() or np.isfinite(y.cutoff).any())


def _survival_limits(result: LikelihoodResult, time: float, shares: Shares | None = None) -> Array:
    """The typical subject's survival, and its 95% limits on the scale ``log(-log S)``."""
    specification = result.specification
    subject = (
        specification.subject if shares is None else replace(specification.subject, shares=shares)
    )

    def level(fit: Fit) -> Jet:
        return specification.predictions(fit, subject).jet(np.zeros(1, dtype=int), np.array([time]))

    hazard, variance = level(result.fit).value[0], result.uncertainty().variance(level)[0]
    with np.errstate(all="ignore"):
        error = np.sqrt(variance) / hazard if 0 < hazard < np.inf else 0.0
        return np.exp(-hazard * np.exp(np.array([0.0, 1.96, -1.96]) * error))
