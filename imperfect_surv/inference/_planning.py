"""Power and sample size, for the test of ``compare_groups``.

The event lies in a cell: before one of the visits, or after the last. A history has an outcome
for each visit, which is negative, positive or missed.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._checks import as_times, check_count, check_positive, check_probability
from .._typing import Array, Data
from ..likelihood.accuracy import SensitivityCurve, Validation
from ..likelihood.problems import LARGEST_EXCESS

_MOST_HISTORIES = 2**16
_POSITIVE, _MISSED = 1, 2
_LEAST_HAZARD = 1e-10  # so that a flat stretch is still estimated, like one that is nearly flat


class StudyPlan(NamedTuple):
    n_subjects: int  # in both arms together
    power: float


class _Root(NamedTuple):
    """A statistic's signed root is about normal, with the mean ``drift * sqrt(n)``."""

    drift: float
    deviation: float

    def power(self, n_subjects: int, critical: float) -> float:
        mean = self.drift * np.sqrt(n_subjects)
        return float(stats.norm.sf(critical, [mean, -mean], self.deviation).sum())

    def size(self, power: float, critical: float) -> float:
        return float(max(stats.norm.ppf(power, critical, self.deviation), 0.0) / self.drift) ** 2


def plan_study(
    survival: Data,
    hazard_ratio: float,
    *,
    n_subjects: int | None = None,
    power: float | None = None,
    sensitivity: float | Validation = 1.0,
    specificity: float | Validation = 1.0,
    missed: Data = 0.0,
    stop_at_positive: bool = False,
    allocation: float = 0.5,
    significance: float = 0.05,
) -> StudyPlan:
    """The size or the power of a study of two arms, with imperfect tests at fixed visits.

    It plans for ``compare_groups`` on a nonparametric curve, where the hazards are proportional.
    The normal approximation is rough below about ten events. The answer is the same on every run.

    Parameters
    ----------
    survival : array-like of shape (n_visits,)
        The share of the reference arm who have truly had no event by each visit.
    hazard_ratio : float
        Of the other arm to the reference arm.
    n_subjects : int, optional
        In both arms together. Give this or ``power``.
    power : float, optional
        The chance of a significant result.
    sensitivity, specificity : float or Validation, default=1.0
        Of each test. A ``Validation`` stands for its share of correct results. Its size hardly
        matters, since an error in the accuracy acts on both arms alike.
    missed : float or array-like of shape (n_visits,), default=0.0
        The chance of missing each visit, independently of all else.
    stop_at_positive : bool, default=False
        Whether testing ends at a subject's first positive result.
    allocation : float, default=0.5
        The reference arm's share of the subjects.
    significance : float, default=0.05
        The two-sided level of the test.

    Returns
    -------
    StudyPlan
        ``n_subjects`` and ``power``: the one that was given, and the other computed.

    See Also
    --------
    compare_groups : The test, once the data are in.

    References
    ----------
    Gu and Balasubramanian. The R package icensmis, whose ``icpower`` has the same model, and
    plans for the Wald test.

    Examples
    --------
    >>> from imperfect_surv import plan_study
    >>> plan_study([0.9, 0.8, 0.7], 0.5, power=0.9, sensitivity=0.8, specificity=0.98)
    StudyPlan(n_subjects=500, power=0.9)
    """
    if (n_subjects is None) == (power is None):
        raise ValueError("Give either n_subjects or power. The other is computed.")
    hazards = _hazards(survival)
    ratio = check_positive(hazard_ratio, "hazard_ratio")
    allocation = check_probability(allocation, "allocation", strict=True)
    critical = stats.norm.isf(check_probability(significance, "significance", strict=True) / 2)
    chances = _chances(len(hazards), sensitivity, specificity, missed)
    # The test may be by either statistic, so both must have the power.
    roots = _roots(hazards, ratio, allocation, chances, bool(stop_at_positive))
    if power is None:
        n_subjects = check_count(n_subjects, "n_subjects", 2)
        return StudyPlan(n_subjects, min(root.power(n_subjects, critical) for root in roots))
    if check_probability(power, "power", strict=True) <= significance:
        raise ValueError(f"power must be above significance, {significance}, but is {power}.")
    if ratio == 1:
        raise ValueError("No study can detect a hazard_ratio of 1. Give the least that matters.")
    needed = max(root.size(power, critical) for root in roots)
    return StudyPlan(max(int(np.ceil(needed)), 2), float(power))


def _hazards(survival: Data) -> Array:
    """The rise of the cumulative hazard up to each visit."""
    levels = np.append(1.0, as_times(survival, "survival"))
    if (wrong := (np.diff(levels) > 0) | (levels[1:] <= 0)).any():
        raise ValueError(
            "survival must be shares without the event, which start at 1 or below, never rise and "
            f"stay above 0, but is {levels[1:][wrong][0]:g} at position {np.argmax(wrong)}."
        )
    if levels[-1] == 1:
        raise ValueError("survival must fall below 1 by the last visit, or there are no events.")
    return np.maximum(-np.diff(np.log(levels)), _LEAST_HAZARD)


def _chances(
    n_visits: int, sensitivity: float | Validation, specificity: float | Validation, missed: Data
) -> Array:
    """Of each outcome, by visit and cell: ``[visit, outcome, cell]``."""
    right, false = _share(sensitivity, "sensitivity"), 1 - _share(specificity, "specificity")
    if right <= false + 1e-12:
        raise ValueError("sensitivity plus specificity must be above 1. Check both values.")
    missed = as_times(missed, "missed")
    if missed.ndim and len(missed) != n_visits:
        raise ValueError(f"missed must be one chance, or one for each of the {n_visits} visits.")
    if min(check_probability(each, "missed") for each in missed.ravel().tolist()) == 1:
        raise ValueError("missed must be below 1 at some visit, or there are no results.")
    positive = np.where(np.tri(n_visits, n_visits + 1, dtype=bool), right, false)
    missed = np.broadcast_to(missed.reshape(-1, 1), positive.shape)
    return np.stack([(1 - missed) * (1 - positive), (1 - missed) * positive, missed], axis=1)


def _share(accuracy: float | Validation, name: str) -> float:
    if isinstance(accuracy, Validation):
        return accuracy.correct / accuracy.total
    if isinstance(accuracy, SensitivityCurve):
        raise ValueError(
            f"plan_study takes one {name}, and no SensitivityCurve. Simulate the study instead, "
            "with run_study and a TrialDesign."
        )
    return check_probability(accuracy, name)


def _roots(
    hazards: Array, ratio: float, allocation: float, chances: Array, stop: bool
) -> list[_Root]:
    """Of the likelihood ratio, and of the score statistic if it is sound, by the delta method.

    Both arms have the same visits, so the fit of one curve to both tends to their mixture.
    """
    if ratio == 1:
        return [_Root(0.0, 1.0)]
    arms, shares = np.outer([1.0, ratio], hazards), np.array([allocation, 1 - allocation])
    lived = np.exp(-np.cumsum(np.insert(arms, 0, 0.0, axis=1), axis=1))
    masses = lived * np.append(-np.expm1(-arms), np.ones((2, 1)), axis=1)
    listed = _all_histories(chances, stop)
    values = _spread_histories(chances, stop, masses.mean(axis=0)) if listed is None else listed
    values = values[values @ (shares @ masses) > 1e-250]
    joint = shares[:, None] * masses @ values.T  # of each arm and history
    pooled = joint.sum(axis=0)

    def deviation(influence: Array) -> float:
        """The arms' sizes are fixed, so each is centred on its own mean."""
        means = np.sum(joint * influence, axis=1) / joint.sum(axis=1)
        return float(np.sqrt(np.sum(joint * (influence - means[:, None]) ** 2))) + 1e-100

    # The log of a history's likelihood ratio is log(1 + change), and the changes average 0.
    change = ((masses - shares @ masses) @ values.T / pooled).clip(1e-15 - 1)
    gains = np.log1p(change)
    drift = np.sqrt(2 * np.sum(shares[:, None] * pooled * ((1 + change) * gains - change)))
    roots = [_Root(drift, deviation(gains / drift))]
    score = _score(values / pooled[:, None], joint, shares @ lived[:, 1:])
    if score and score[0] ** 2 <= LARGEST_EXCESS * drift**2:
        roots.append(_Root(score[0], deviation(score[1])))
    return roots


def _score(ratios: Array, joint: Array, survival: Array) -> tuple[float, Array] | None:
    """``|U| / sqrt(V)`` for one subject, and the influence on it of each arm and history.

    ``ratios`` holds ``P(history | cell) / P(history)`` under the common ``survival`` ``S``. The
    other arm has ``S^exp(b)``. With ``l`` a log-likelihood, ``U`` sums ``l'`` and ``V`` sums
    ``-l''``, along the line in ``b`` and ``S`` that is least favourable. None if ``V <= 0``.
    """
    scores, log = np.diff(ratios, axis=1), np.log(survival.clip(1e-300))  # in S
    # In the masses, the information is well conditioned even where a cell is nearly empty.
    basis, by_mass = np.tri(len(log)), ratios[:, :-1] - ratios[:, -1:]
    information = (by_mass.T * joint.sum(axis=0)) @ by_mass
    basis /= (scale := np.sqrt(information.diagonal()) + 1e-6)
    inverse = np.linalg.pinv(information / np.outer(scale, scale), rcond=1e-12, hermitian=True)

    def solve(vector: Array) -> Array:
        return basis @ (inverse @ (vector @ basis))

    by_b = survival * log
    line = solve(joint[1] @ scores * (1 + log) - joint[1] * (scores @ by_b) @ scores)
    first = np.array([line, line + by_b]) @ scores.T
    bend = scores @ ((1 + log) * (by_b + 2 * line))  # of the other arm's curve along the line
    second = first**2 - [0 * bend, bend]
    score, variance = np.sum(joint * first), np.sum(joint * second)
    if variance <= 0:
        return None
    # V moves with the fitted curve too. U does not, along this line.
    slope = -np.sum(joint * (first**2 + second), axis=0) @ scores
    slope += 2 * (joint[1] * first[1]) @ scores * (1 + log)
    slope -= joint[1] @ scores * (1 + 3 * log + log**2 + 2 * line / survival.clip(1e-300))
    influence = first - score / (2 * variance) * (second + scores @ solve(slope))
    return float(abs(score) / np.sqrt(variance)), influence / np.sqrt(variance)


def _all_histories(chances: Array, stop: bool) -> Array | None:
    """``P(history | cell)`` for each one that can occur, or None if they are too many."""
    going, ended = np.ones((1, chances.shape[2])), []
    for visit in chances:
        branches = [grown[grown.any(axis=1)] for grown in going * visit[:, None]]
        if stop:
            ended.append(branches.pop(_POSITIVE))
        going = np.vstack(branches)
        if len(going) + sum(map(len, ended)) > _MOST_HISTORIES:
            return None
    return np.vstack([going, *ended])


def _spread_histories(chances: Array, stop: bool, masses: Array) -> Array:
    """``P(history | cell)`` at fixed Sobol' points, over the number of times it is expected there.

    Cells with little mass get more than their share, since events carry the information.
    """
    shares = np.sqrt(masses) / np.sqrt(masses).sum()
    points = stats.qmc.Sobol(len(chances) + 1, seed=0).random(_MOST_HISTORIES).T
    cells = np.searchsorted(np.cumsum(shares[:-1]), points[0])
    values, going = np.ones((len(cells), len(shares))), np.ones(len(cells), dtype=bool)
    for visit, point in zip(chances, points[1:], strict=True):
        outcomes = np.sum(point >= np.cumsum(visit[:_MISSED], axis=0)[:, cells], axis=0)
        # Each outcome is scaled to at most 1, which cancels below and guards against underflow.
        factors = visit / (visit.max(axis=1, keepdims=True) + 1e-300)
        np.multiply(values, factors[outcomes], out=values, where=going[:, None])
        going &= ~(stop & (outcomes == _POSITIVE))
    return values / (len(cells) * values @ shares)[:, None]
