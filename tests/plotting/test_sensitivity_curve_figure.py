import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import imperfect_surv as isv
from imperfect_surv import plotting
from imperfect_surv.simulation import TrialDesign

CURVE = isv.SensitivityCurve([1, 4], [isv.Validation(20, 50), 0.9])
X, Y = TrialDesign(60, visits=[3, 6, 9], sensitivity=CURVE).sample(0)
NAMED = isv.PanelData.from_frame(Y.to_frame().assign(test=["a", "b", "c"] * 60))


def ax():
    return plotting.new_figure(4, 3).subplots()


@pytest.mark.parametrize(
    ("y", "given", "name", "labels"),
    [
        (Y, CURVE, "sensitivity at lag 1", []),
        (
            NAMED,
            {"a": CURVE, "b": 0.8, "c": isv.SensitivityCurve([0, 2], [0.1, 0.9])},
            "sensitivity of 'a' at lag 1",
            ["a", "c"],
        ),
    ],
)
def test_the_band_joins_the_limits_of_estimated_values(y, given, name, labels):
    baseline = isv.ParametricMLE("exponential", sensitivity=given, specificity=0.98)
    model = make_pipeline(StandardScaler(), isv.WaldCI(isv.ProportionalHazards(baseline))).fit(X, y)
    drawn = plotting.plot_sensitivity_curve(model, ax=ax())
    row = model[-1].parameter_intervals().loc[name]
    assert_allclose(
        drawn.lines[0].get_xydata()[:3], [[0, row.estimate], [1, row.estimate], [4, 0.9]]
    )
    (band,) = drawn.collections
    at, height = band.get_paths()[0].vertices.T
    assert_allclose(np.unique(height[at == 1]), [row.lower, row.upper])
    assert_allclose(height[at == 4], 0.9)
    assert drawn.get_legend_handles_labels()[1] == labels
    assert not plotting.plot_sensitivity_curve(model, ax=ax(), band=False).collections


def test_a_constant_sensitivity_is_refused():
    with pytest.raises(ValueError, match="sensitivity is no curve"):
        plotting.plot_sensitivity_curve(isv.ParametricMLE(sensitivity=0.8).fit(Y))


def test_expected_positives_follow_the_curve_and_the_correlation():
    curve, shares = isv.SensitivityCurve([1, 4], [0.4, 0.9]), []
    for correlation in (0, 0.6):
        model = isv.ParametricMLE(
            "exponential", sensitivity=curve, specificity=0.9, error_correlation=correlation
        ).fit(Y)
        t, rate = np.linspace(0, 3, 601), 1 / model.params_["scale"]
        first = 0.1 * np.exp(-3 * rate)
        first += integrate.trapezoid(curve(3 - t) * rate * np.exp(-rate * t), t)
        repeated = isv.PanelData([0, 0], [3, 3.01], [1, 1])
        shares.append(plotting.plot_positives(model, repeated, ax=ax()).lines[0].get_ydata())
        assert shares[-1][0] == pytest.approx(first, abs=2e-3)
    assert shares[1][1] > shares[0][1] + 0.1


def test_a_sensitivity_analysis_over_curves_and_correlations():
    grid = {"sensitivity": [CURVE, 0.8], "error_correlation": [0.3]}
    frame = isv.sensitivity_analysis(isv.ParametricMLE("exponential"), grid, Y, times=[3, 6])
    labels = plotting.plot_sensitivity(frame, ax=ax()).get_legend_handles_labels()[1]
    assert [text.replace("\n", " ") for text in labels] == [
        f"error_correlation 0.3, sensitivity {CURVE}",
        "error_correlation 0.3, sensitivity 0.8",
    ]
