import numpy as np
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.plotting import plot_positives, plot_states, plot_timeline

AGES, POSITIVE = np.array([2.0, 8, 20, 50]), np.array([18, 45, 58, 60])
SURVEY = isv.PanelData.from_counts(AGES, POSITIVE, [100] * 4)
# Of ten who are well, six are well a unit later, and four ill.
STATES = isv.StateData(
    np.repeat(range(10), 2), [0, 1] * 10, ["well", "well"] * 6 + ["well", "ill"] * 4
)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_a_serosurvey_follows_the_catalytic_curve():
    model = isv.WaldCI(isv.AcquisitionClearance(initial=0)).fit(SURVEY)
    gain, loss = model.predict_rates(1).ravel()

    def share(age):
        return gain / (gain + loss) * -np.expm1(-(gain + loss) * age)

    drawn = lines(plot_positives(model, SURVEY))
    assert_allclose(drawn["Observed"].T, [AGES, POSITIVE / 100])
    assert_allclose(drawn["Expected"][:, 1], share(AGES))
    ax = plot_states(model)
    times, infected = lines(ax)["infected"].T
    assert (times[0], times[-1]) == (0, 50)
    assert_allclose(infected, share(times), atol=1e-9)
    band = ax.collections[1].get_paths()[0].vertices
    limits = np.array(model.predict_states_interval(50))[:, 1]
    assert_allclose(np.unique(band[band[:, 0] == 50, 1]), limits)


def test_each_state_has_its_observed_and_expected_share():
    ax = plot_positives(isv.MultiState([("well", "ill")]).fit(STATES), STATES)
    assert_allclose([line.get_ydata()[0] for line in ax.lines], [0.6, 0.6, 0.4, 0.4], atol=1e-4)
    assert ax.get_legend_handles_labels()[1] == ["well", "ill"]


def test_the_bars_are_the_probabilities_of_the_true_states():
    model = isv.MultiState([("well", "ill")], misclassification={("ill", "well"): 0.2})
    model.set_params(initial={"well": 1}).fit(STATES)
    ax = plot_timeline(STATES[::-1], model=model, max_subjects=5)
    assert lines(ax)["ill"].tolist() == [[1, row] for row in range(4)]
    well, ill = (
        np.array([np.ptp(bar[:, 1]) for bar in each.get_segments()]) for each in ax.collections[1:]
    )
    # Half are ill, and a fifth of those look well.
    assert_allclose(ill / (well + ill), [0, 1] * 4 + [0, 0.1 / 0.6], atol=1e-4)
    assert set(lines(plot_timeline(STATES))) == {"well", "ill"}
    with pytest.raises(TypeError, match="MultiState"):
        plot_timeline(SURVEY, model=isv.MisclassifiedNPMLE().fit(SURVEY))
