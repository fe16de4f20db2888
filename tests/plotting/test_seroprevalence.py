import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from imperfect_surv import PanelData, ParametricMLE
from imperfect_surv.plotting import new_figure, plot_seroprevalence, seroprevalence_table

AGES = np.array([5, 15, 25])
SURVEY = PanelData.from_counts(AGES, [9, 25, 34], [50, 50, 50])


@pytest.mark.parametrize("specificity", [1.0, 0.9])
def test_the_curve_is_true_and_the_points_are_apparent(specificity):
    model = ParametricMLE("exponential", specificity=specificity).fit(SURVEY)
    ax = plot_seroprevalence(model, SURVEY, ax=new_figure(4, 3).subplots())
    curve, *expected, points = ax.lines
    scale = model.params_["scale"]
    assert_allclose(curve.get_ydata(), stats.expon.cdf(curve.get_xdata(), scale=scale), atol=1e-9)
    assert_allclose(np.array(points.get_ydata(), float), [0.18, 0.5, 0.68])
    assert len(expected) == (specificity < 1)
    for line in expected:
        assert_allclose(line.get_ydata(), 1 - specificity * np.exp(-AGES / scale))


def test_copies_within_a_cluster_add_nothing():
    model, copies = ParametricMLE("exponential").fit(SURVEY), np.arange(150).repeat(3)
    tripled = PanelData(np.arange(450), SURVEY.time[copies], SURVEY.result[copies])
    plain = seroprevalence_table(model, None, SURVEY)
    clustered = seroprevalence_table(model, None, tripled, clusters=copies)
    assert_allclose(clustered.filter(like="observed"), plain.filter(like="observed"))


def test_what_is_no_survey_is_refused():
    model = ParametricMLE("exponential").fit(SURVEY)
    with pytest.raises(ValueError, match="one test a person"):
        plot_seroprevalence(model, PanelData(["a", "a"], [1, 2], [0, 1]))
