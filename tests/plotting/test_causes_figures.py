import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.plotting import plot_positives, plot_states, plot_timeline

TIMES = isv.IntervalData.from_events([1, 2, 3, 4, 5], [1, 1, 0, 1, 0])
Y = isv.CompetingRisksData(TIMES, ["relapse", "death", None, "relapse", None])


def span(band, time):
    corners = band.get_paths()[0].vertices
    heights = corners[corners[:, 0] == time, 1]
    return heights.min(), heights.max()


@pytest.mark.filterwarnings("ignore:The number of events")
def test_the_stack_is_aalen_johansen_and_the_lines_have_their_limits():
    model = isv.WaldCI(isv.CompetingRisks(isv.TurnbullNPMLE())).fit(Y)
    ax = plot_states(model, ax=Figure().subplots(), times=[0, 5])
    assert ax.get_legend_handles_labels()[1] == ["death", "relapse"]
    assert_allclose([span(band, 5) for band in ax.collections], [(0, 0.2), (0.2, 0.7)], atol=1e-6)
    ax = plot_states(model, ax=Figure().subplots(), times=[0, 5], stacked=False)
    assert_allclose([line.get_ydata()[-1] for line in ax.lines], [0.2, 0.5], atol=1e-6)
    limits = np.transpose(model.predict_incidence_interval(5))
    assert_allclose([span(band, 5) for band in ax.collections], limits)
    with pytest.raises(ValueError, match="CompetingRisks"):
        plot_positives(model, Y)


def test_the_timeline_tells_the_causes_apart():
    ax = plot_timeline(isv.CompetingRisksData(TIMES, [2, 1, 0, None, 0]), ax=Figure().subplots())
    assert {line.get_label(): list(line.get_xdata()) for line in ax.lines} == {
        "Cause 1: at": [2],
        "Cause 2: at": [1],
        "Unknown cause: at": [4],
        "Event not yet": [3, 5],
    }
