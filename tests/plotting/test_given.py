import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from imperfect_surv import TurnbullNPMLE, WaldCI
from imperfect_surv.plotting import plot_curve


def test_a_curve_given_survival_is_that_of_the_survivors():
    times = np.arange(1.0, 11)
    whole, survivors = (
        plot_curve(WaldCI(TurnbullNPMLE()).fit(y), ax=Figure().subplots(), times=[5, 9], **options)
        for y, options in ((times, {"given": 4.5}), (times[4:], {}))
    )
    assert_allclose(whole.lines[0].get_xydata(), survivors.lines[0].get_xydata())
    bands = [ax.collections[0].get_paths()[0].vertices for ax in (whole, survivors)]
    early = bands[0][:, 0] < 5  # before an event, only an unconditional curve has a binomial limit
    assert_allclose(bands[0][~early], bands[1][~early], atol=1e-6)
    assert bands[0][early, 1].min() <= bands[1][early, 1].min() == pytest.approx(0.025 ** (1 / 6))
