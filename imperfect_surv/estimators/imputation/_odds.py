"""Estimate the hazard ratio of unprotected to protected episodes (the ``odds``)."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from ..._checks import check_probability
from ..._ragged import owners
from ..._typing import Array, Data
from ...likelihood.records import exposure, suspects, unprotected_share
from ...outcomes import DiaryData, EpisodeData, as_weights
from ..regression import PerActRisk
from ._fixed_odds import FixedOdds, check_diary_settings

_LOG_LIMIT = 20.0
_NO_ESCAPES = (
    "The diaries cover only the intervals of infection, which say little about the odds. "
    "Add the episodes from follow-up without infection."
)
_NO_CONTRAST = "The odds need infections, and both protected and unprotected episodes."


class Exposures:
    """Each subject's counts of protected and unprotected episodes.

    ``escaped`` counts those known not to have infected, and ``suspect`` those that may have.
    """

    def __init__(self, diary: DiaryData, share: float) -> None:
        owner, unprotected = owners(diary.offsets), exposure(diary, share)

        def count(chosen: Array) -> Array:
            kinds = (1 - unprotected, unprotected)
            return np.column_stack([np.bincount(owner, k * chosen, len(diary)) for k in kinds])

        self.infected = np.isfinite(diary.right)
        # If the infection time is exact, an episode at that time is the candidate.
        exact = (diary.left == diary.right)[owner] & (diary.episodes == diary.left[owner])
        # Condition on being uninfected at entry, so earlier episodes do not count.
        entered = diary.episodes > diary.entry[owner]
        self.escaped = count(entered & (diary.episodes <= diary.left[owner]) & ~exact)
        self.suspect = count(suspects(diary) | exact)
        # An infection with no candidate episode implies one unreported episode.
        self.suspect[self.infected & ~self.suspect.any(axis=1)] = 1 - share, share

    def log_likelihood(self, hazard: float, odds: float) -> Array:
        each = -hazard * (self.escaped @ [1.0, odds])
        each[self.infected] += np.log(
            -np.expm1(-hazard * (self.suspect[self.infected] @ [1, odds]))
        )
        return each

    def best_hazard(self, odds: float, weights: Array) -> float | None:
        """The MLE of a protected episode's hazard; None if no episode is known to be escaped."""
        escaped = weights @ (self.escaped @ [1.0, odds])
        if escaped == 0:
            return None
        dose, counted = self.suspect[self.infected] @ [1.0, odds], weights[self.infected]
        if not counted.any():
            return 0.5 / escaped  # zero would make any held-out infection impossible

        def slope(log_hazard: float) -> float:
            return counted @ (dose / np.expm1(np.minimum(np.exp(log_hazard) * dose, 700))) - escaped

        high = np.log(counted.sum() / escaped) + 1
        return float(np.exp(optimize.brentq(slope, high - 100, high)))


class OddsEstimate(NamedTuple):
    """The odds with their confidence limits, and the hazard of a protected episode."""

    odds: float
    lower: float
    upper: float
    hazard: float


def estimate_odds(
    y: DiaryData | EpisodeData,
    sample_weight: Data = None,
    *,
    confidence_level: float = 0.95,
    background: bool = False,
    sensitivity: Any = 1.0,
    specificity: Any = 1.0,
    window: Any = None,
    window_sensitivity: Any = None,
    estimate: Any = (),
) -> OddsEstimate:
    """Estimate how many times as risky an unprotected episode is as a protected one.

    Parameters
    ----------
    y : DiaryData, or EpisodeData with a column ``protected``
        The diaries must cover follow-up without infection too. Episodes up to a subject's
        ``entry`` are not counted.
    sample_weight : array-like of shape (n_subjects,), optional
        Frequency weights.
    confidence_level : float, default=0.95
        The level of the profile likelihood interval.
    background, sensitivity, specificity, window, window_sensitivity, estimate
        For ``EpisodeData``, as in ``PerActRisk``.

    Returns
    -------
    OddsEstimate
        ``odds``, ``lower`` and ``upper``, which may be 0 or ``inf``; and ``hazard``.

    See Also
    --------
    CondomWeightedImputer : Imputes with these odds.
    PerActRisk : Adjusts for other covariates.

    Examples
    --------
    >>> from imperfect_surv import estimate_odds
    >>> from imperfect_surv.simulation import ForwardDiaryDesign
    >>> result = estimate_odds(ForwardDiaryDesign(2000, odds=3).sample(random_state=0))
    >>> result.lower < 3 < result.upper
    True
    """
    if not isinstance(y, DiaryData | EpisodeData):
        raise ValueError(f"y must be DiaryData or EpisodeData, but is {type(y).__name__}.")
    level = check_probability(confidence_level, "confidence_level", strict=True)
    weights = as_weights(sample_weight, y)
    settings = PerActRisk(
        background=background,
        sensitivity=sensitivity,
        specificity=specificity,
        window=window,
        window_sensitivity=window_sensitivity,
        estimate=estimate,
    )
    drop = stats.chi2.ppf(level, 1) / 2
    if isinstance(y, EpisodeData):
        return _from_model(settings, y, weights, drop)
    check_diary_settings(settings)
    return _from_diaries(y, weights, drop)


def _from_diaries(y: DiaryData, weights: Array, drop: float) -> OddsEstimate:
    share = unprotected_share(y, weights)
    exposures = Exposures(y, share)
    if exposures.best_hazard(1.0, weights) is None:
        raise ValueError(_NO_ESCAPES)
    if share in (0, 1) or not weights @ exposures.infected:
        raise ValueError(_NO_CONTRAST)

    def hazard(log_odds: float) -> float:
        return exposures.best_hazard(np.exp(log_odds), weights) or 0.0

    def profile(log_odds: float) -> float:
        return float(weights @ exposures.log_likelihood(hazard(log_odds), np.exp(log_odds)))

    grid = np.arange(-_LOG_LIMIT, _LOG_LIMIT + 1, 2)
    near = grid[np.argmax([profile(value) for value in grid])]
    best = optimize.minimize_scalar(lambda v: -profile(v), bounds=(near - 2, near + 2)).x
    cut = profile(best) - drop

    def limit(end: float) -> float:
        if profile(end) >= cut:
            return np.sign(end) * np.inf
        return optimize.brentq(lambda v: profile(v) - cut, best, end)

    log_odds = best if abs(best) < _LOG_LIMIT - 4 else np.sign(best) * np.inf
    odds, lower, upper = np.exp([log_odds, limit(-_LOG_LIMIT), limit(_LOG_LIMIT)]).tolist()
    return OddsEstimate(odds, lower, upper, hazard(best))


def _from_model(settings: PerActRisk, y: EpisodeData, weights: Array, drop: float) -> OddsEstimate:
    if "protected" not in y._table:
        raise ValueError(f"The episodes need a column protected, but have {list(y._table)}.")
    reports = y._table["protected"][np.repeat(weights, np.diff(y.offsets)) > 0]
    if reports.nunique() < 2 or not weights @ np.isfinite(y._apparent().right):
        raise ValueError(_NO_CONTRAST)

    @cache
    def profile(log_odds: float) -> float:
        return FixedOdds.of(settings, y, weights, np.exp(log_odds))[0].result.fit.log_likelihood

    best = _summit(profile)
    model, _ = FixedOdds.of(settings, y, weights, np.exp(best))
    if model.always_infects:
        raise ValueError(_NO_ESCAPES)
    model.warn()

    def excess(log_odds: float) -> float:
        """The root of the drop in log-likelihood, minus its cut-off: nearly linear, so few fits."""
        return np.sqrt(max(profile(best) - profile(log_odds), 0.0)) - np.sqrt(drop)

    def limit(sign: int) -> float:
        near, step = best, 0.5
        while excess(far := np.clip(near + sign * step, -_LOG_LIMIT, _LOG_LIMIT)) <= 0:
            if abs(far) == _LOG_LIMIT and np.sign(far) == sign:
                return sign * np.inf
            near, step = far, 2 * step
        return optimize.brentq(excess, near, far, xtol=1e-4)

    limits = limit(-1), limit(1)
    side = int(best > 0)
    level_to_the_end = np.isinf(limits[side]) and (
        profile(np.copysign(_LOG_LIMIT, limits[side])) > profile(best) - 1e-5
    )
    odds, lower, upper = np.exp([limits[side] if level_to_the_end else best, *limits]).tolist()
    return OddsEstimate(odds, lower, upper, model.hazard)


def _summit(profile: Callable[[float], float]) -> float:
    """Maximise by stepping out from odds of 1, since the profile's flat tails mislead a search."""
    near, step = 0.0, 1.0 if profile(1.0) > profile(0.0) else -1.0
    while abs(near) < _LOG_LIMIT - 1 and profile(near + step) > profile(near) + 1e-6:
        near += step
    return optimize.minimize_scalar(
        lambda v: -profile(v), bounds=(near - 1, near + 1), options={"xatol": 1e-3}
    ).x
