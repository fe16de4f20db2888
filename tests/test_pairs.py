"""Every pair in the manual's table works, or is refused with something that does."""

import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

import imperfect_surv as isv
from imperfect_surv import simulation
from imperfect_surv.estimators import Capabilities, SurvivalEstimator
from imperfect_surv.outcomes import Outcome

PAGE = (Path(__file__).parents[1] / "docs" / "compatibility.md").read_text("utf-8")
(_, *COLUMNS), _, *ROWS = (
    [cell.strip(" `") for cell in line.strip("|").split("|")]
    for line in re.search(r"^\| Estimator.*?\n\n", PAGE, re.M | re.S)[0].strip().splitlines()
)
TABLE = {name: dict(zip(COLUMNS, cells, strict=True)) for name, *cells in ROWS}
METHODS = [name for name in COLUMNS if name.endswith("CI")]

N, TRUTH, VISITS = 150, stats.gamma(2.5, scale=3.5), [3, 6, 9, 12, 15]
ACCURACY = {"sensitivity": 0.85, "specificity": 0.95}
DESIGNS = {
    "IntervalData": simulation.IntervalDesign(N, TRUTH, visits=VISITS),
    "PanelData": simulation.PanelDesign(N, TRUTH, visits=VISITS, **ACCURACY),
    "DiaryData": simulation.ForwardDiaryDesign(N),
    "EpisodeData": simulation.EpisodeDesign(N, **ACCURACY),
    "DoublyCensoredData": simulation.DoublyCensoredDesign(N, TRUTH),
    "IllnessDeathData": simulation.IllnessDeathDesign(N, **ACCURACY),
    "CompetingRisksData": simulation.CompetingRisksDesign(N),
    "StateData": simulation.MultiStateDesign(N, {(0, 1): 0.1}),
}
WITH_TESTS = ("PanelData", "EpisodeData", "IllnessDeathData")
X = np.random.default_rng(1).normal(size=(N, 1))  # not the designs' stream, which draws the events


def build(name, record):
    model = isv.MultiState([(0, 1)]) if name == "MultiState" else getattr(isv, name)()
    if "baseline" in model.get_params():
        model.set_params(baseline=build("ParametricMLE", record))
    settings = {"random_state": 0, "resolution": 1.0} | (ACCURACY if record in WITH_TESTS else {})
    return model.set_params(**{k: v for k, v in settings.items() if k in model.get_params()})


def fit(model, y):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rates .'clearance'")  # these events are permanent
        return clone(model).fit(X, y)


def alternatives(refusal):
    """The public names after the sentence that gives the reason."""
    return set(re.findall(r"\w+", str(refusal.value).partition(". ")[2])) & set(isv.__all__)


def check_methods(model, entries, record, y, time):
    for method in METHODS:
        few = {"n_resamples": 4, "random_state": 0} if method == "BootstrapCI" else {}
        wrapper, entry = getattr(isv, method)(model, **few), entries[method]
        if entry == "yes" or (entry == "perfect" and record not in WITH_TESTS):
            lower, upper = np.ravel(fit(wrapper, y).predict_interval(time, X[:1]))
            assert 0 < lower < upper < 1
            continue
        with pytest.raises(ValueError, match=f"{method} does not suit") as refusal:
            fit(wrapper, y).predict_interval(time, X[:1])
        working = {m for m in METHODS if entries[m] == "yes"}
        working |= {m for m in METHODS if entries[m] == "perfect" and record not in WITH_TESTS}
        assert set() < alternatives(refusal) <= working
        if entry == "parameters":
            assert (fit(wrapper, y).parameter_intervals()["standard_error"] > 0).all()


def check_pair(model, entries, record):
    y = DESIGNS[record].sample(0)
    if entries[record] == "no":
        with pytest.raises(
            ValueError, match=r"fits \w+Data|has deaths|has causes|is StateData"
        ) as refusal:
            fit(model, y)
        named = alternatives(refusal)
        fitters = [name for name in named if name in TABLE]
        assert all(TABLE[name][record] != "no" for name in fitters)
        assert fitters or any(entries.get(name) == "yes" for name in named)
        if (
            named & {"EpisodeData", "IllnessDeathData", "CompetingRisksData"} and not fitters
        ):  # which wrap only these
            assert record in ("IntervalData", "PanelData")
        return
    fitted = fit(model, y)
    time = np.ravel(fitted.predict_quantile(0.25, X[:1]))[:1]
    if entries[record] != "yes":
        reduced = fit(model, y.to_intervals() if entries[record] == "naive" else y.outcome)
        assert_allclose(fitted.predict_survival(time, X), reduced.predict_survival(time, X))
    check_methods(model, entries, record, y, time)


def test_the_table_is_made_from_the_declared_capabilities():
    script = Path(__file__).parents[1] / "docs" / "compatibility.py"
    assert runpy.run_path(str(script))["table"]() in PAGE


def test_what_is_not_declared_is_refused():
    class Undeclared(isv.TurnbullNPMLE):
        def _capabilities(self):
            return Capabilities(records=(isv.IntervalData,))

    for method in (isv.WaldCI, isv.ProfileCI):
        with pytest.raises(ValueError, match="does not suit Undeclared.*Use BootstrapCI"):
            method(Undeclared()).fit([1, 2, 3])
    with pytest.raises(ValueError, match="fits IntervalData, but y is DiaryData"):
        Undeclared().fit(DESIGNS["DiaryData"].sample(0))


def test_the_table_has_every_estimator_and_outcome():
    def public(base):
        classes = {name: getattr(isv, name) for name in isv.__all__}
        return {n for n, c in classes.items() if isinstance(c, type) and issubclass(c, base)}

    assert {*TABLE, *METHODS} >= public(SurvivalEstimator)
    assert {*COLUMNS} - {*METHODS} == public(Outcome) == {*DESIGNS}


@pytest.mark.parametrize("record", DESIGNS)
@pytest.mark.parametrize("name", TABLE)
def test_pair(name, record):
    check_pair(build(name, record), TABLE[name], record)


@pytest.mark.parametrize("record", DESIGNS)
@pytest.mark.parametrize("baseline", [*TABLE][:3])
@pytest.mark.parametrize("name", ["ProportionalHazards", "ProportionalOdds"])
def test_a_nonparametric_baseline_reads_as_it_does_alone(name, baseline, record):
    entries = TABLE[baseline] | {"ProfileCI": "no"}
    check_pair(getattr(isv, name)(build(baseline, record)), entries, record)


@pytest.mark.parametrize("baseline", [*TABLE][:3])
@pytest.mark.parametrize("name", ["AcceleratedFailureTime", "IllnessDeath"])
def test_others_ask_for_a_smooth_baseline(name, baseline):
    record = "IllnessDeathData" if name == "IllnessDeath" else "PanelData"
    with pytest.raises(ValueError, match="ParametricMLE|SplineMLE"):
        fit(getattr(isv, name)(build(baseline, record)), DESIGNS[record].sample(0))
