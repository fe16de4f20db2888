"""Methods with covariates, methods that edit their input, and methods that are edited."""

import runpy
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.simulation import IntervalDesign, PredictionDesign, run_study


class Spoiling:
    def fit(self, X, y):
        X.iloc[:] = 0.0

    def predict_survival(self, times):
        return np.ones(len(times))


def test_a_regression_is_judged_by_its_mean_curve_and_on_its_own_copy():
    model = isv.WaldCI(isv.ProportionalHazards(isv.SplineMLE(sensitivity=0.8, specificity=0.95)))
    designs, options = (
        {"d": PredictionDesign(1500, "linear")},
        {"times": [4, 12], "random_state": 0},
    )
    alone, after = (
        run_study(designs, first | {"m": model}, n_replicates=4, **options).by_time().tail(2)
        for first in ({}, {"spoiling": Spoiling()})
    )
    assert_allclose(alone["bias"], 0, atol=0.02)  # at the mean covariates it is 0.05
    assert_allclose(after["bias"], alone["bias"])
    assert alone["width"].between(0.03, 0.08).all()


METHOD = "class Method:\n    def fit(self, y): pass\n"
EDITS = {
    "keyword": METHOD + "    def predict_survival(self, t, *, k={0}): return 0 * t + k",
    "comprehension": "K = {0}\n"
    + METHOD
    + "    def predict_survival(self, t): return [K for _ in t]",
    "private": METHOD + "    _K = {0}\n    def predict_survival(self, t): return 0 * t + self._K",
    "module": "import own\n" + METHOD + "    def predict_survival(self, t): return own.curve(t)",
    "late import": METHOD
    + "    def predict_survival(self, t):\n        import own; return own.curve(t)",
    "cached": "from functools import cache\n@cache\ndef k(): return {0}\n"
    + METHOD
    + "    def predict_survival(self, t): return 0 * t + k()",
}


@pytest.mark.parametrize("source", EDITS.values(), ids=EDITS)
def test_an_edited_method_runs_again(source, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    design, folder = IntervalDesign(5), tmp_path / "cache"
    for value in (0.25, 0.25, 0.5):
        (tmp_path / "own.py").write_text(f"def curve(t): return 0 * t + {value}")
        (script := tmp_path / "script.txt").write_text(source.format(value))
        method = runpy.run_path(str(script), run_name="script")["Method"]()
        study = run_study(
            {"d": design}, {"m": method}, times=[5], n_replicates=2, random_state=0, cache=folder
        )
        sys.modules.pop("own", None)
        assert study.by_time()["bias"][0] == pytest.approx(value - design.survival(5))
    assert len(list(folder.iterdir())) == 2
