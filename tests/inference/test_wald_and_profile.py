import numpy as np
import pytest
import slow
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.datasets import load_whas500
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.nonparametric import kaplan_meier_estimator

import imperfect_surv as isv
from imperfect_surv import ProfileCI, TurnbullNPMLE, WaldCI
from imperfect_surv import simulation as sim
from imperfect_surv.datasets import load_breast_cosmesis

BOTH = ("sensitivity", "specificity")


@pytest.mark.parametrize("imputer", [False, True])
def test_greenwood_on_right_censored_data(imputer):
    _, y = load_whas500()
    times, _, expected = kaplan_meier_estimator(
        y["fstat"], y["lenfol"], conf_level=0.9, conf_type="log-log"
    )
    if imputer:
        y = isv.DiaryData(y["lenfol"], np.where(y["fstat"], y["lenfol"], np.inf), [[]] * len(y))
    model = WaldCI(isv.HTImputer() if imputer else TurnbullNPMLE(), confidence_level=0.9).fit(y)
    expected[1, -1] = expected[1, -2]  # where the curve reaches 0, the last upper limit still holds
    assert_allclose(model.predict_interval(times), expected, atol=1e-6)


def test_errors_of_the_accuracy_agree_with_miscic(study, references):
    table = (
        WaldCI(isv.MisclassifiedNPMLE(estimate=BOTH), accuracy_information="scores")
        .fit(study("cav_panel")[1])
        .parameter_intervals()
    )
    expected = references["cav_panel"]["estimated_accuracy"]["logit_standard_error"]
    found = (special.logit(table["upper"]) - special.logit(table["lower"])) / (2 * 1.959964)
    assert found.to_dict() == pytest.approx(expected, rel=0.05)


def dense(y):
    """The likelihood of three fixed visits, in the survival at each and the two accuracies."""
    infected = np.arange(3) >= np.arange(4)[:, None]

    def likelihood(point):
        if np.any(np.diff(point[:3]) > 0) or point.max() > 1:
            return -1e9
        positive = np.where(infected, point[3], 1 - point[4])
        chances = np.where(y.result.reshape(-1, 1, 3), positive, 1 - positive).prod(axis=2)
        return np.log(chances @ -np.diff(np.r_[1, point[:3], 0])).sum()

    return likelihood


def test_estimated_accuracy_widens_both_intervals_as_the_dense_likelihood_says():
    visits, estimator = [4, 8, 12], isv.MisclassifiedNPMLE(estimate=BOTH)
    y = sim.PanelDesign(600, visits=visits, specificity=0.9).sample(1)
    wald, likelihood = WaldCI(estimator).fit(y), dense(y)
    point = np.r_[wald.predict_survival(visits), wald.sensitivity_, wald.specificity_]
    expected = np.sqrt(np.diag(np.linalg.inv(-slow.hessian(likelihood, point))))
    assert_allclose(wald.predict_standard_error(visits), expected[:3], rtol=0.01)
    assert_allclose(wald.parameter_intervals()["standard_error"], expected[3:], rtol=0.01)
    for limit in np.ravel(ProfileCI(estimator).fit(y).predict_interval([8])):
        loss = lambda rest, s=limit: -likelihood(np.insert(rest, 1, s))  # noqa: E731
        best = optimize.minimize(
            loss,
            np.delete(point, 1) * [1, 0.9, 1, 1],
            method="Nelder-Mead",
            tol=1e-7,
            options={"maxiter": 5000},
        )
        assert 2 * (best.fun + wald.log_likelihood_) == pytest.approx(3.8415, abs=0.01)


def test_a_regressions_curve_by_the_delta_method():
    X, y = load_breast_cosmesis(return_X_y=True)
    model = WaldCI(
        make_pipeline(StandardScaler(), isv.ProportionalHazards(isv.ParametricMLE()))
    ).fit(X, y)
    x = X.to_numpy()[:, 0]

    def survival(point, times, x):
        return np.exp(-((np.clip(times, 0, None) / point[0]) ** point[1]) * np.exp(point[2] * x))

    def likelihood(point):
        return np.log(survival(point, y.left, x) - survival(point, y.right, x)).sum()

    best = optimize.minimize(
        lambda p: -likelihood(p), [40, 1.5, 1], method="Nelder-Mead", tol=1e-10
    ).x
    covariance = np.linalg.inv(-slow.hessian(likelihood, best, 1e-3))
    slope = optimize.approx_fprime(best, survival, 1e-7, 20, 1)
    assert model.predict_standard_error([20], X[-1:]) == pytest.approx(
        np.sqrt(slope @ covariance @ slope), rel=1e-3
    )
    assert model.parameter_intervals().loc["shape", "standard_error"] == pytest.approx(
        covariance[1, 1] ** 0.5, rel=1e-3
    )


def test_a_nonparametric_regression_at_one_visit_is_binomial():
    X, events = np.repeat([[0.0], [1]], 50, axis=0), np.r_[np.arange(50) < 10, np.arange(50) < 30]
    y = isv.IntervalData(np.where(events, 0, 1), np.where(events, 1, np.inf))
    found = WaldCI(isv.ProportionalHazards()).fit(X, y).predict_standard_error(1, [[0], [1]])
    assert_allclose(found, np.sqrt(np.array([0.2 * 0.8, 0.6 * 0.4]) / 50), rtol=1e-4)


@pytest.mark.parametrize("events", [0, 3, 20])
@pytest.mark.parametrize("closed", ["right", "both"])
def test_the_profile_at_one_visit_is_binomial(events, closed):
    seen = np.arange(20) < events
    y = isv.IntervalData(
        np.where(seen, 0, 1 + (closed == "both")), np.where(seen, 1, np.inf), closed=closed
    )
    lower, upper = ProfileCI(TurnbullNPMLE()).fit(y).predict_interval(1)
    grid = np.linspace(0, 1, 100_001)
    values = stats.binom.logpmf(events, 20, 1 - grid)
    inside = grid[2 * (values.max() - values) <= stats.chi2.ppf(0.95, 1)]
    exact = stats.binomtest(20, 20).proportion_ci()  # with no events, the deviance is too liberal
    assert_allclose([lower, upper], inside[[0, -1]] if events else exact, atol=1e-4)


def test_between_visits_the_profile_spans_the_envelope():
    model = ProfileCI(TurnbullNPMLE()).fit(sim.IntervalDesign(200, visits=[5, 10]).sample(0))
    lower, upper = model.predict_interval([5, 7, 10, 99])
    assert_allclose(
        [lower[1], upper[1], lower[3], upper[3]], [lower[2], upper[0], 0, upper[2]], atol=1e-4
    )


@pytest.mark.parametrize(
    ("design", "low", "high"),
    [
        (sim.IntervalDesign(5000, visits=1, gap=stats.uniform(0, 25)), 2.28, 2.45),
        (sim.IntervalDesign(500, visits=[3, 6, 9]), 3.84, 3.85),
        (sim.IntervalDesign(500, visits=2, exact=1), 3.84, 3.85),
    ],
)
def test_the_critical_value_follows_the_design(design, low, high):
    assert low < ProfileCI(TurnbullNPMLE()).fit(design.sample(0)).critical_value_ < high


@pytest.mark.parametrize("wrapper", [WaldCI, ProfileCI])
@pytest.mark.parametrize("seed", range(12))
def test_limits_hold_the_estimate_and_stay_probabilities(wrapper, seed):
    frame, accuracy = slow.random_panel(seed)
    times = [-9, 0.5, 3, 20]
    for estimator, y in (
        (TurnbullNPMLE(), np.column_stack(slow.random_intervals(seed))),
        (isv.MisclassifiedNPMLE(**accuracy), isv.PanelData.from_frame(frame)),
    ):
        model = wrapper(estimator).fit(y)
        lower, upper = model.predict_interval(times)
        assert np.all(
            np.diff([[0] * 4, lower, model.predict_survival(times), upper, [1] * 4], axis=0)
            >= -1e-12
        )


@pytest.mark.parametrize(
    "model",
    [
        ProfileCI(isv.SplineMLE()),
        WaldCI(isv.DoublyCensoredNPMLE()),
        WaldCI(isv.HTImputer(estimator=CoxPHSurvivalAnalysis())),
        WaldCI(CoxPHSurvivalAnalysis()),
    ],
)
def test_a_wrapper_that_does_not_suit_names_one_that_does(model):
    with pytest.raises(ValueError, match="does not suit.*BootstrapCI"):
        model.fit([[0], [1]], [1, 2])


def test_sensitivity_analysis_is_a_tidy_frame_of_refits():
    y, model = sim.PanelDesign().sample(0), WaldCI(isv.MisclassifiedNPMLE(0.8))
    grid = {"specificity": [0.9, 0.98], "sensitivity": [0.7, 0.8, 0.9]}
    frame = isv.sensitivity_analysis(model, grid, y, times=[5, 10])
    assert len(frame) == 12
    rows = frame.query("sensitivity == 0.9 and specificity == 0.98")
    expected = WaldCI(isv.MisclassifiedNPMLE(0.9, 0.98)).fit(y).predict_interval([5, 10])
    assert_allclose(rows[["lower", "upper"]].T, expected)
    with pytest.raises(ValueError, match="'odds'"):
        isv.sensitivity_analysis(model, {"odds": [1]}, y, times=[5])


def test_warnings_come_back_from_workers_with_their_setting():
    y = sim.IntervalDesign().sample(0)
    with pytest.warns(isv.exceptions.ConvergenceWarning, match="With {'max_iter': 1}"):
        isv.sensitivity_analysis(TurnbullNPMLE(), {"max_iter": [1, 99]}, y, times=[5], n_jobs=2)


def test_a_covariate_may_share_its_name_with_a_parameter_of_the_baseline():
    X, y = load_breast_cosmesis(return_X_y=True)
    model = WaldCI(isv.ProportionalHazards(isv.ParametricMLE()))
    expected = model.fit(X, y).parameter_intervals()
    found = model.fit(X.set_axis(["shape"], axis=1), y).parameter_intervals()
    assert list(found.index) == ["shape", "scale", "shape (coefficient)"]
    assert_allclose(found, expected)
