"""Random combinations of a record, a selection, a test, an estimator, limits and a summary.

Each is refused clearly or runs. Where it runs, its log-likelihood is that of its own predictions,
and moving the origin of time moves nothing else. A new feature joins one of the tables here.
"""

import traceback
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from slow import given_each_effect

import imperfect_surv as isv

N, VISITS, LAST = 120, np.arange(1.0, 7), 9.0


@dataclass(frozen=True)
class Cohort:
    """Simulated subjects, with times counted from ``origin``."""

    x: np.ndarray
    event: np.ndarray
    visits: np.ndarray
    chance: np.ndarray  # uniform, for the errors of tests
    death: np.ndarray
    entry: np.ndarray | None
    cutoff: np.ndarray | None
    weights: np.ndarray
    origin: float = 0.0

    @classmethod
    def draw(cls, rng, selection):
        x = rng.normal(size=10 * N)
        event = 4 * (rng.exponential(size=len(x)) / np.exp(0.5 * x)) ** rng.uniform(0.6, 1.3)
        entry = rng.choice([0, 0, 0.25, 0.5], len(x)) * ("entry" in selection)
        cutoff = rng.choice([7, 8, LAST], len(x)) if "cutoff" in selection else np.inf * (1 + entry)
        kept = np.flatnonzero((entry < event) & (event <= cutoff))[:N]
        visits = VISITS + rng.choice([0, 0.25, 0.5], (N, 1))
        return cls(
            x[kept],
            event[kept],
            visits,
            rng.random(visits.shape),
            visits[:, 0] + rng.exponential(7, N),
            entry[kept] if "entry" in selection else None,
            cutoff[kept] if "cutoff" in selection else None,
            rng.integers(0, 4, N) * 1.0 if rng.random() < 0.3 else np.ones(N),
        )

    def limits(self, repeats=1):
        given = {"entry": self.entry, "cutoff": self.cutoff}
        return {k: np.repeat(v, repeats) + self.origin for k, v in given.items() if v is not None}

    @property
    def bracket(self):
        before = self.visits < self.event[:, None]
        left = np.where(before, self.visits, 0).max(axis=1)
        return left, np.where(before, np.inf, self.visits).min(axis=1)

    def results(self, test):
        return self.chance < positive(test, self.visits - self.event[:, None])


def positive(test, lag):
    """The chance of a positive result so long after the event."""
    if callable(curve := test.get("sensitivity")):
        return np.where(lag < 0, 1 - test["specificity"], curve(lag))
    after = np.where(lag < test.get("window", 0), test.get("window_sensitivity", 0), 0)
    after = after + (lag >= test.get("window", 0)) * test.get("sensitivity", 1)
    return np.where(lag < 0, 1 - test.get("specificity", 1), after)


# Each record gives the outcome, and c(test, t): the chance of each subject's record by event time.
def intervals(cohort, test):
    left, right = cohort.bracket
    y = isv.IntervalData(left + cohort.origin, right + cohort.origin, **cohort.limits())
    return y, lambda test, t: 1.0 * (left[:, None] < t) * (t <= right[:, None])


def panel(cohort, test, seen=None):
    results, seen = (
        cohort.results(test),
        np.full(cohort.visits.shape, True) if seen is None else seen,
    )
    y = isv.PanelData(
        np.nonzero(seen)[0],
        cohort.visits[seen] + cohort.origin,
        results[seen],
        **{k: v[seen.ravel()] for k, v in cohort.limits(len(VISITS)).items()},
    )

    def chance(test, t):
        mean, r = positive(test, cohort.visits[..., None] - t), test.get("error_correlation", 0)
        return sum(
            weight * np.where(results[..., None], p, 1 - p).prod(axis=1, where=seen[..., None])
            for weight, p in given_each_effect(mean, r)
        )

    return y, chance


def deaths(cohort, test):
    y, chance = panel(cohort, test, cohort.visits <= cohort.death[:, None])
    exits = np.minimum(cohort.death, LAST) + cohort.origin
    return isv.IllnessDeathData(y, exits, cohort.death < LAST), chance


def episodes(cohort, test):
    y, _ = panel(cohort, test)
    times = np.column_stack([cohort.visits - 0.3, np.minimum(cohort.event, LAST)]) + cohort.origin
    table = {"subject": np.repeat(np.arange(N), times.shape[1]), "time": times.ravel()}
    protected = np.arange(times.size) % 3 == 0
    return isv.EpisodeData(y, pd.DataFrame(table | {"protected": protected})), _


def diaries(cohort, test):
    left, right = (end + cohort.origin for end in cohort.bracket)
    times = np.sort(np.column_stack([cohort.visits - 0.3, np.minimum(cohort.event, LAST)]))
    return isv.DiaryData(left, right, times + cohort.origin, **cohort.limits()), None


def doubly_censored(cohort, test):
    """Here the origin moves the calendar, and leaves the delays alone."""
    start = cohort.origin + np.arange(N) % 3
    left, right = cohort.bracket
    limits = {k: v + start - cohort.origin + (k == "cutoff") for k, v in cohort.limits().items()}
    return isv.DoublyCensoredData(start, start + 1, start + left, start + right + 1, **limits), None


RECORDS = {  # with the kinds of selection that each takes
    intervals: ["entry", "cutoff"],
    panel: ["entry"],
    deaths: ["entry"],
    episodes: ["entry"],
    diaries: ["entry"],
    doubly_censored: ["cutoff"],
}
WITH_TESTS = (panel, deaths, episodes)
TESTS = [
    {},
    {"sensitivity": 0.85, "specificity": 0.96},
    {"sensitivity": 0.9, "specificity": 0.97, "window": 0.75, "window_sensitivity": 0.4},
    {"sensitivity": 0.85, "specificity": 0.96, "estimate": ["sensitivity"]},
    {"sensitivity": 0.85, "specificity": 0.96, "error_correlation": 0.4},
    {"sensitivity": isv.SensitivityCurve([0, 1, 4], [0.2, 0.95, 0.6]), "specificity": 0.97},
]
SHARES = [{}] * 4 + [{"cure": 0.1}, {"prevalence": 0.05}]
FAMILIES = ["exponential", "weibull", "lognormal", "loglogistic", "gamma"]
REGRESSIONS = [isv.ProportionalHazards, isv.ProportionalOdds, isv.AcceleratedFailureTime]
METHODS = [
    lambda model: model,
    isv.WaldCI,
    isv.WaldCI,
    lambda model: isv.WaldCI(model, robust=True),
    lambda model: isv.BootstrapCI(model, n_resamples=3, random_state=0),
]
SUMMARIES = [
    {"times": [2.0, 4.1]},
    {"quantiles": [0.3]},
    {"horizons": [5.0]},
    {"hazards": [2.1]},
    {"rates": [(1.0, 4.0)]},
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def draw_estimator(rng, record, test):
    """It mostly suits the record, so that few combinations end at the first refusal."""
    own = {doubly_censored: isv.DoublyCensoredNPMLE(resolution=1.0), intervals: isv.TurnbullNPMLE()}
    free = own.get(record, isv.MisclassifiedNPMLE())
    smooth = [
        isv.SplineMLE(),
        isv.ParametricMLE(pick(rng, FAMILIES)),
        isv.ParametricMLE(FAMILIES[0]),
    ]
    curve = pick(rng, [free, free, *smooth])
    if record in (deaths, diaries) and rng.random() < 0.9:
        curve = pick(rng, smooth)
    models = [curve, curve, pick(rng, REGRESSIONS)(curve)]
    if record is deaths or rng.random() < 0.05:
        models = [isv.IllnessDeath(curve)] * 6 + models[:1]
    if record in (episodes, diaries) or rng.random() < 0.05:
        models += [isv.PerActRisk(background=True), isv.HTImputer(random_state=0)]
    model = pick(rng, models)
    reader, settings = getattr(model, "baseline", model), test | pick(rng, SHARES)
    reader.set_params(**{k: v for k, v in settings.items() if k in reader.get_params()})
    return model


def draw_method(rng, model):
    free = isinstance(model, isv.TurnbullNPMLE | isv.MisclassifiedNPMLE)
    return (
        isv.ProfileCI(model)
        if rng.random() < (0.5 if free else 0.03)
        else pick(rng, METHODS)(model)
    )


def attempt(work):
    """The result and its warnings, or None after a clear refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("error", RuntimeWarning)
        try:
            return work(), [str(warning.message) for warning in caught]
        except ValueError as error:
            place = error.__traceback__
            while place.tb_next:
                place = place.tb_next
            ours = place.tb_frame.f_globals["__name__"].startswith("imperfect_surv")
            deliberate = traceback.extract_tb(place)[0].line.startswith("raise ")
            if not (ours and deliberate):
                raise
            return None, []


def fitted_test(model, test):
    reader = getattr(model, "baseline_", model)
    return test | {k: getattr(reader, f"{k}_", test[k]) for k in test.get("estimate", ())}


def slow_log_likelihood(model, X, cohort, chance, step):
    """``sum_i w_i log(integral of c_i dF_i / P(entry_i < T <= cutoff_i))``, on a fine grid."""
    edges = np.arange(0, LAST + step / 2, step)
    table = model.predict_survival(edges + cohort.origin, X)
    mass = -np.diff(table, axis=1, prepend=1.0, append=0.0)
    inside = np.append(edges - step / 2, np.inf)
    inside[0] = 0.0
    selected = np.ones(mass.shape)
    if cohort.entry is not None:
        selected *= inside > cohort.entry[:, None]
    if cohort.cutoff is not None:
        selected *= inside <= cohort.cutoff[:, None]
    held = cohort.weights > 0
    each = (chance(inside) * selected * mass).sum(axis=1) / (selected * mass).sum(axis=1)
    return cohort.weights[held] @ np.log(each[held])


def slow_illness_death(model, X, cohort, chance):
    """Joly's likelihood by the midpoint rule, from the three hazards' own curves."""
    edges = np.unique(np.append(np.linspace(0, LAST, 36 * 25 + 1), np.geomspace(1e-9, 0.01, 200)))
    exits, total = np.minimum(cohort.death, LAST), 0.0
    names = "onset", "death", "death_after_onset"
    middle = (edges[1:] + edges[:-1]) / 2
    chances, at_zero, never = chance(middle), chance(np.zeros(1)), chance(np.full(1, np.inf))
    times = np.concatenate([edges, middle, exits, exits - 1e-7])
    tables = np.array(
        [-np.log(model.transition(name).predict_survival(times, X)) for name in names]
    )
    for i in np.flatnonzero(cohort.weights):
        on_edges, on_middles, at_exit, before = np.split(
            tables[:, i], np.cumsum([len(edges), len(middle), N]), axis=1
        )
        at_exit, rates = at_exit[:, i], (at_exit[:, i] - before[:, i]) / 1e-7
        dying = rates ** (cohort.death[i] < LAST)
        entry = -1.0 if cohort.entry is None else cohort.entry[i]
        followed = ((exits[i] - edges[:-1]) / np.diff(edges)).clip(0, 1) * (middle > entry)
        onsets = -np.diff(np.exp(-on_edges[0])) * np.exp(on_middles[2] - on_middles[1])
        ill = (chances[i] * followed) @ onsets - at_zero[i, 0] * np.expm1(-on_edges[0, 0]) * (
            entry < 0
        )
        free = never[i, 0] * np.exp(-at_exit[:2].sum()) * dying[1]
        entered = on_edges[:2, np.searchsorted(edges, entry - 1e-12)].sum() * (entry >= 0)
        total += cohort.weights[i] * (np.log(free + ill * np.exp(-at_exit[2]) * dying[2]) + entered)
    return total


def reads_whole(model, record):
    reader = getattr(model, "baseline", model)
    naive = isinstance(reader, isv.TurnbullNPMLE) and record is not intervals
    return not naive and not isinstance(model, isv.PerActRisk | isv.HTImputer)


def has_no_origin(model, record, cohort):
    """Whether nothing in the model refers to time 0."""
    reader = getattr(model, "baseline", model)
    if record is doubly_censored:
        return True
    if cohort.entry is None or getattr(reader, "prevalence", 0) or getattr(reader, "cure", 0):
        return False
    memoryless = getattr(reader, "distribution", "") == "exponential"
    if memoryless:
        return not isinstance(model, isv.ProportionalOdds)
    return not isinstance(reader, isv.ParametricMLE | isv.SplineMLE)


def summary(model, X, asked, origin, given):
    moved = {k: v if k == "quantiles" else np.add(v, origin) for k, v in asked.items()}
    table = isv.summarize(model, X[:1], **moved, given=None if given is None else given + origin)
    in_time = table["quantity"].isin(["quantile", "restricted_mean"]).to_numpy()[:, None]
    return table.filter(["estimate", "lower", "upper"]).to_numpy() - origin * in_time


def run(seed):
    """How far the combination got: "refused", "ran", "checked" or "shifted"."""
    rng = np.random.default_rng(seed)
    record = pick(rng, list(RECORDS))
    cohort = Cohort.draw(rng, [name for name in RECORDS[record] if rng.random() < 0.5])
    test = pick(rng, TESTS) if record in WITH_TESTS or rng.random() < 0.05 else {}
    model, asked = draw_estimator(rng, record, test), pick(rng, SUMMARIES)
    method, X = draw_method(rng, model), pd.DataFrame({"x": cohort.x})
    origin, given = pick(rng, [65.0, 2015.0, 45000.0]), pick(rng, [None, 0.75])
    if isinstance(method, isv.ProfileCI) and "quantiles" in asked:
        asked = SUMMARIES[0]  # the same band, at two times in place of fifty
    if (
        record is deaths
        and getattr(getattr(model, "baseline", model), "distribution", "") in FAMILIES[1:]
    ):
        origin = 5.0  # a shape of some thousands has no maximum, and takes long to say so

    def analyse(cohort):
        y, chance = record(cohort, test)
        fitted = clone(method).fit(X, y, sample_weight=cohort.weights)
        delays = record is doubly_censored
        start = 0.0 if cohort.entry is not None and given is None else given
        return fitted, chance, summary(fitted, X, asked, 0 if delays else cohort.origin, start)

    result, said = attempt(lambda: analyse(cohort))
    if result is None:
        return "refused"
    fitted, chance, numbers = result
    known = numbers[~np.isnan(numbers).any(axis=1)]
    assert len(known) == len(numbers) or said
    if isinstance(method, isv.WaldCI | isv.ProfileCI):
        assert np.all((known[:, 1] <= known[:, 0] + 1e-9) & (known[:, 0] <= known[:, 2] + 1e-9))
    inner, reached = getattr(fitted, "estimator_", fitted), "ran"
    if chance is not None and reads_whole(model, record):
        sloped = callable(test.get("sensitivity"))
        slow = partial(slow_log_likelihood, step=1 / 1024 if sloped else 0.25)
        slow = slow_illness_death if record is deaths else slow
        scale = np.count_nonzero(cohort.weights) / cohort.weights.sum()
        scale = scale if getattr(method, "robust", False) else 1
        value = slow(inner, X, cohort, lambda t: chance(fitted_test(inner, test), t)) * scale
        assert inner.log_likelihood_ == pytest.approx(
            value, abs=0.02 if record is deaths or sloped else 1e-5
        )
        reached = "checked"

    # Far from 0 no model crashes, and one without an origin of its own gives the same.
    far, _ = attempt(lambda: analyse(replace(cohort, origin=origin)))
    if has_no_origin(model, record, cohort) and not any("not determined" in text for text in said):
        assert far is not None
        if hasattr(inner, "log_likelihood_"):
            assert far[0].log_likelihood_ == pytest.approx(inner.log_likelihood_, abs=2e-3)
        # Resamples and imputations draw records in an order that depends on their times.
        if hasattr(inner, "episode_hazard_"):
            assert far[0].episode_hazard_ == pytest.approx(inner.episode_hazard_, rel=1e-4)
            return "shifted"
        columns = slice(1 if isinstance(method, isv.BootstrapCI) else None)
        assert_allclose(far[2][:, columns], numbers[:, columns], rtol=0.01, atol=5e-3)
        reached = "shifted"
    return reached


@pytest.mark.parametrize("first", range(0, 90, 30))
def test_combinations(first):
    reached = []
    for seed in range(first, first + 30):
        try:
            reached.append(run(seed))
        except Exception as error:
            error.add_note(f"From run({seed}).")
            raise
    assert {"refused", "checked", "shifted"} <= set(reached)
    assert reached.count("refused") < 20
