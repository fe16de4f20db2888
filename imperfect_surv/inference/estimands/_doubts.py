"""Warnings where an estimand depends on extrapolation, or has no real interval."""

import warnings
from functools import partial

import numpy as np

from ..._round_off import rounded_up
from ..._typing import Array
from ...exceptions import IdentifiabilityWarning
from ._quantities import Curves, Hazard, Quantile, Quantity, Rate, Survival


def is_determined(quantity: Quantity, curves: Curves, ends: Array, whose: str = "") -> Array:
    """For each subject, whether the data determine it. Extrapolation gives a warning."""
    what = f"The {quantity}{whose}"
    say, known = partial(warnings.warn, stacklevel=4), np.ones(curves.n_subjects, dtype=bool)

    def refuse(where: Array, why: str) -> Array:
        say(f"{what} is not determined: {why}.", IdentifiabilityWarning)
        return known & ~where

    if isinstance(quantity, Hazard) and not curves.smooth:
        return refuse(known, "a nonparametric curve has none. Ask for rates, or use SplineMLE")
    if isinstance(quantity, Hazard) and quantity.at == 0:
        nearer = quantity.value(curves._replace(last=curves.last / 100))
        if (unsettled := ~np.isclose(nearer, quantity.value(curves), 0.01, 0)).any():
            return refuse(unsettled, "it tends to 0 or to infinity there. Ask for a later time")
    if isinstance(quantity, Rate):
        over = np.exp(-curves.hazard(np.array(quantity.at[:1]))[:, 0]) == 0
        if over.any():
            known = refuse(over, "nobody is still at risk. Ask for an earlier time")
    left = np.exp(-curves.predictions.cumulative_hazard(np.arange(curves.n_subjects), ends))
    beyond = quantity.reach(curves) > ends * (1 + 1e-9)
    beyond &= left > (0.02 if curves.smooth else 1e-9)
    if beyond.any():
        worst = np.argmax(left * beyond)
        why = f"follow-up ends at {ends[worst]:g}, when {left[worst]:.0%} have not had the event"
        if curves.smooth:
            say(f"{what} rests on the model's tail: {why}.")
        elif isinstance(quantity, Survival | Quantile):
            say(f"{what} is only a bound: {why}.")
        else:
            return refuse(beyond, f"{why}. Ask for an earlier time, or use ParametricMLE")
    return known


def doubt_start(wanted: list[Quantity], curves: Curves, first: float, given: float | None) -> None:
    """Before the ``first`` entry, a smooth curve is the model's alone."""
    if not curves.smooth or first <= max(given or 0.0, 0.0):
        return
    early = [q for q in wanted if not isinstance(q, Hazard | Rate) or np.min(q.at) < first]
    if early and (lost := 1 - Survival(first).value(curves).min()) > 0.02:
        warnings.warn(
            f"The {early[0]} rests on the model's start: nobody entered before {first:g}, by when "
            f"it has {lost:.0%} fail. Ask for later times, with given={rounded_up(first)}.",
            stacklevel=3,
        )


def doubt_limits(wanted: list[Quantity], limits: Array, start: float) -> None:
    closed = np.isclose(limits[0], limits[1], 1e-9, 0).any(axis=0)
    for quantity, no_width in zip(wanted, closed, strict=True):
        if no_width and not isinstance(quantity, Quantile) and np.max(quantity.at) > start:
            warnings.warn(
                f"The limits of the {quantity} have no width, as the curve is at 0 or 1. They are "
                "no interval, and nor is a contrast with them. Ask for a later time or, for one "
                "nonparametric curve, use ProfileCI.",
                stacklevel=3,
            )
            return
