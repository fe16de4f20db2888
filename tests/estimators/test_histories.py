"""Covariates that change in time."""

import warnings

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.model_selection import cross_val_score

from imperfect_surv import (
    BootstrapCI,
    CovariateHistory,
    IdentifiabilityWarning,
    IntervalData,
    MisclassifiedNPMLE,
    PanelData,
    ParametricMLE,
    ProportionalHazards,
    SplineMLE,
    TurnbullNPMLE,
    WaldCI,
)
from imperfect_surv.datasets import load_cav

N, GAPS = 400, 4


@pytest.fixture(scope="module")
def grid():
    """Columns that change at each of four yearly visits, with hazards constant in between."""
    rng = np.random.default_rng(0)
    x, kind, on = (
        rng.normal(size=(N, GAPS)),
        rng.integers(0, 2, (N, GAPS)),
        rng.random((N, GAPS)) < 0.8,
    )
    hazard = on * np.array([0.2, 0.4])[kind] * np.exp(0.6 * x)
    waits = np.arange(GAPS) + rng.exponential(size=(N, GAPS)) / hazard.clip(1e-30)
    time = np.where(waits < np.arange(GAPS) + 1, waits, np.inf).min(axis=1)
    columns = {"x": x, "kind": kind, "on": on, "start": np.tile(np.arange(GAPS), N)}
    frame = pd.DataFrame(
        {"subject": np.repeat(np.arange(N), GAPS), **{k: v.ravel() for k, v in columns.items()}}
    )
    return frame, time


def test_a_common_grid_gives_the_binomial_regression(grid):
    frame, time = grid
    y = IntervalData(np.minimum(np.floor(time), GAPS), np.ceil(time))
    rows = frame[frame["on"] & (frame["start"] < time[frame["subject"]])]
    failed = (rows["start"] + 1 >= time[rows["subject"]]).to_numpy()
    design = np.column_stack([rows["x"], np.eye(2 * GAPS)[rows["kind"] * GAPS + rows["start"]]])

    def value(p):
        hazard = np.exp(design @ p)
        return np.where(failed, np.log(-np.expm1(-hazard)), -hazard).sum()

    best = optimize.minimize(lambda p: -value(p), np.zeros(9)).x
    history = CovariateHistory(frame.sample(frac=1, random_state=0))
    model = ProportionalHazards(strata="kind", at_risk="on").fit(history, y)
    assert model.log_likelihood_ == pytest.approx(value(best), abs=1e-5)
    assert_allclose(model.coef_, best[0], atol=1e-4)
    assert_allclose(
        model.standard_error_**2, np.linalg.inv(-slow.hessian(value, best))[0, 0], rtol=1e-3
    )
    plan = {
        "subject": [0, 0, 0],
        "start": [0, 1, 2],
        "x": [0, 5, 1],
        "kind": [0, 0, 1],
        "on": [1, 0, 1],
    }
    expected = np.exp(-np.exp(best[1]) - np.exp(best[0] + best[7]))
    assert_allclose(model.predict_survival(3, CovariateHistory(plan)), expected, atol=1e-4)
    assert_allclose(model.predict_quantile(1 - expected, CovariateHistory(plan)), 3, atol=1e-3)


def test_exact_times_and_constant_hazards_give_the_poisson_regression(grid):
    frame, time = grid
    y = IntervalData.from_events(np.minimum(time, GAPS), np.isfinite(time))
    waited = time[frame["subject"]] - frame["start"]
    exposure, failed = waited.clip(0, 1) * frame["on"], (waited > 0) & (waited <= 1)

    def loss(p):
        eta = p[0] * frame["x"] + p[1 + frame["kind"]]
        return np.sum(exposure * np.exp(eta) - failed * eta)

    best = optimize.minimize(loss, np.zeros(3))
    model = ProportionalHazards(ParametricMLE("exponential"), strata="kind", at_risk="on")
    model.fit(CovariateHistory(frame), y)
    assert model.log_likelihood_ == pytest.approx(-best.fun)
    assert_allclose(
        [b.params_["scale"] for b in model.baselines_.values()],
        np.exp(-best.x[1:] - best.x[0] * model.mean_),
        rtol=1e-4,
    )


def test_changes_between_visits_cut_the_cells(grid):
    frame, time = grid
    y = IntervalData(np.minimum(2 * np.floor(time / 2), GAPS), 2 * np.ceil(time / 2))
    x, on = (frame[name].to_numpy().reshape(N, GAPS) for name in ("x", "on"))

    def loss(p):
        survival = np.exp(-np.cumsum(on * np.exp(p[0] * x + p[1:]), axis=1))[:, [1, 3]]
        return -np.log(
            -np.diff(survival, prepend=1, append=0)[np.arange(N), (y.left / 2).astype(int)]
        ).sum()

    best = optimize.minimize(loss, -np.ones(5), bounds=[(-4, 1)] * 5, tol=1e-13)
    model = ProportionalHazards(at_risk="on").fit(CovariateHistory(frame.drop(columns="kind")), y)
    assert model.log_likelihood_ == pytest.approx(-best.fun, abs=1e-5)


@pytest.mark.parametrize("family", [MisclassifiedNPMLE, ParametricMLE])
def test_a_history_that_never_changes_or_ends_exposure(family):
    X, y = load_cav(return_X_y=True)
    baseline, rows = (
        family(sensitivity=0.85, specificity=0.97),
        X.rename_axis("subject").reset_index(),
    )
    constant = CovariateHistory(pd.concat([rows.assign(start=3), rows.assign(start=0)])[::-1])
    plain = ProportionalHazards(baseline).fit(X, y)
    assert_allclose(ProportionalHazards(baseline).fit(constant, y).summary(), plain.summary())
    assert_allclose(plain.predict(constant), plain.predict(X)[::-1])
    ends = 4.5 + rows["subject"] % 7
    stopping = CovariateHistory(
        pd.concat([rows.assign(start=0, on=1), rows.assign(start=ends, on=0)])
    )
    tests = y.to_frame()
    ended = PanelData.from_frame(tests.assign(exposure_end=4.5 + tests["subject"] % 7))
    one, other = ProportionalHazards(baseline, at_risk="on").fit(stopping, y), plain.fit(X, ended)
    assert one.log_likelihood_ == pytest.approx(other.log_likelihood_, abs=1e-5)
    assert_allclose(one.summary(), other.summary(), rtol=1e-3, atol=1e-6)
    assert_allclose(one.curve_([1, 2, 3, 4]), other.curve_([1, 2, 3, 4]), atol=1e-4)


@pytest.mark.parametrize("baseline", [TurnbullNPMLE(), SplineMLE()], ids=repr)
def test_folds_and_resamples_find_their_subjects_in_any_order(grid, baseline):
    frame, time = grid
    y = IntervalData.from_frame(
        pd.DataFrame({"left": np.minimum(np.floor(time), GAPS), "right": np.ceil(time)})
    )
    model, history = ProportionalHazards(baseline, at_risk="on"), CovariateHistory(frame)
    scores = (cross_val_score(model, X, y, cv=2) for X in (history, CovariateHistory(frame[::-1])))
    assert_allclose(*scores)
    resampled = BootstrapCI(model, n_resamples=40, random_state=0).fit(history, y)
    wald = WaldCI(model).fit(history, y)
    assert_allclose(
        resampled.predict_standard_error(3, history[:2]),
        wald.predict_standard_error(3, history[:2]),
        rtol=0.35,
    )


def test_a_selection_from_an_outcome_without_labels_keeps_who_is_who(grid):
    frame, time = grid
    y, order = (
        IntervalData.from_events(np.minimum(time, GAPS), np.isfinite(time)),
        np.argsort(time)[50:],
    )
    model, history = ProportionalHazards(ParametricMLE(), at_risk="on"), CovariateHistory(frame)
    assert_allclose(
        model.fit(history, y[order]).coef_,
        model.fit(history[np.sort(order)], y[np.sort(order)]).coef_,
    )
    with pytest.warns(UserWarning, match="aligned_with"):
        model.fit(history[::-1], y).predict(history[::-1])
    steady = pd.DataFrame({"subject": [-1], "start": 0, "x": 1.0, "kind": 0, "on": True})[
        frame.columns
    ]
    assert model.predict(CovariateHistory(pd.concat([steady, frame])))[0] == pytest.approx(
        model.coef_[0]
    )


def test_many_changes_between_two_visits_warn():
    rng = np.random.default_rng(0)
    left = np.minimum(rng.exponential(4, 200) // 2 * 2, 6)
    rows = {
        "subject": np.tile(np.arange(200), 2),
        "start": np.r_[np.zeros(200), rng.uniform(0, 6, 200)],
        "z": np.repeat([0, 1], 200),
    }
    with pytest.warns(IdentifiabilityWarning, match="Use SplineMLE"):
        ProportionalHazards().fit(
            CovariateHistory(rows), IntervalData(left, np.where(left < 6, left + 2, np.inf))
        )


def test_errors():
    rows = {"subject": [0, 0, 1], "start": [0, 2, 0], "on": [1, 0, 1]}
    with pytest.raises(ValueError, match="Row 0 has the event at a time when at_risk is 0"):
        ProportionalHazards(at_risk="on").fit(CovariateHistory(rows), IntervalData([3, 1], [4, 2]))
    with pytest.raises(ValueError, match="no row for subject 2"):
        ProportionalHazards().fit(CovariateHistory(rows), IntervalData([0, 1, 2], [4, 2, 3]))
    with pytest.raises(ValueError, match="Subject 0 has two rows that start at 0"):
        CovariateHistory(rows | {"start": [0, 0, 0]})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("ours", "theirs"), [("subject",) * 2, ("cow",) * 2, ("ID", "subject")])
@pytest.mark.parametrize("kind", [int, float, str])
def test_a_column_of_subjects_comes_before_row_numbers(ours, theirs, kind):
    history = CovariateHistory({theirs: [1, 2, 3], "start": 0, "x": [4, 5, 6]}, subject=theirs)
    frame = pd.DataFrame({ours: [*map(kind, [3, 1, 2])], "left": [0.5, 1.5, 2.5], "right": 9})

    def matched(frame, chosen=slice(None)):
        return history.aligned_with(IntervalData.from_frame(frame)[chosen]).subjects.tolist()

    assert matched(frame) == [3, 1, 2]
    assert matched(frame, [2, 0]) == [2, 3]
    frame.index += 1
    with pytest.warns(UserWarning, match=f"column '{ours}', but the row index could be meant"):
        assert matched(frame) == [3, 1, 2]
    assert matched(frame.rename_axis("subject")) == [1, 2, 3]
    with pytest.warns(UserWarning, match="row index, but the column"):
        assert matched(frame.assign(**{ours: [*map(kind, [2, 3, 4])]})) == [1, 2, 3]
    with pytest.warns(UserWarning, match="row numbers of y's columns"):
        history.aligned_with(IntervalData(frame["left"], frame["right"]))


def test_short_exposures_between_visits_do_not_leave_the_fit_at_the_null():
    """With all hazard at the visits, where nobody is exposed, the score is 0 at no maximum."""
    rng = np.random.default_rng(0)
    begins = rng.integers(0, 3, 200) * 2 + rng.uniform(0.1, 0.5, 200)
    left = np.minimum(rng.exponential(4, 200) // 2 * 2, 6)
    rows = {
        "subject": np.tile(np.arange(200), 3),
        "start": np.r_[np.zeros(200), begins, begins + 0.2],
        "z": np.repeat([0, 1, 0], 200),
    }
    y = IntervalData(left, np.where(left < 6, left + 2, np.inf))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ProportionalHazards().fit(CovariateHistory(rows), y)
    assert model.log_likelihood_ > model.null_log_likelihood_ + 1
    assert any("Use SplineMLE" in str(each.message) for each in caught)
