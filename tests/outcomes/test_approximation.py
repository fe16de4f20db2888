import numpy as np
import pytest
from sksurv.util import Surv, check_y_survival

import imperfect_surv as isv

INTERVALS = isv.IntervalData([2, None, 5, 1], [4, 3, None, 1])
PANEL = isv.PanelData(list("aaabcc"), [2, 4, 6, 3, 1, 5], [0, 1, 0, 1, 0, 0])
MIDDLES = [(True, 3.0), (True, 1.5), (False, 5.0), (True, 1.0)]
ENDS = [(True, 4.0), (True, 3.0), (False, 5.0), (True, 1.0)]


@pytest.mark.parametrize(
    "y",
    [
        INTERVALS,
        PANEL,
        isv.DiaryData([2, 0, 5], [4, 3, np.inf], [[3], [1], [2]]),
        isv.EpisodeData(INTERVALS, {"subject": [0, 1, 2, 3], "time": [3, 1, 2, 1]}),
        isv.DoublyCensoredData([0, 0, 0], [1, 1, 1], [3, 0, 6], [4, 3, np.inf]),
    ],
)
def test_every_outcome_gives_one_time_a_subject(y):
    array = y.to_approximate_sksurv()
    assert array.tolist() == MIDDLES[: len(y)]
    assert y.to_approximate_sksurv("right").tolist() == ENDS[: len(y)]
    assert y.has_event.tolist() == check_y_survival(array)[0].tolist()
    assert array.dtype == Surv.from_arrays([True], [1.0]).dtype


def test_what_the_array_cannot_hold_warns():
    y = isv.IntervalData([None, 5, None], [3, None, 9], entry=[1, 0, 0], cutoff=[None, 7, 4])
    with pytest.warns(UserWarning, match="no place for entry and cutoff"):
        assert y.to_approximate_sksurv().tolist() == [(True, 2.0), (True, 6.0), (True, 2.0)]
    deaths = isv.IllnessDeathData(INTERVALS, [9] * 4, [0, 1, 1, 0])
    with pytest.warns(UserWarning, match="Deaths are read as drop-out"):
        assert deaths.to_approximate_sksurv().tolist() == MIDDLES
    assert deaths.has_event.tolist() == [True, True, False, True]


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="event_at"):
        INTERVALS.to_approximate_sksurv("left")
    with pytest.raises(ValueError, match="negative times, but row 1"):
        isv.IntervalData([1, -2], [2, 3]).to_approximate_sksurv()
