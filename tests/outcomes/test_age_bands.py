"""Age bands, as people type them."""

import datetime
import re
import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize

from imperfect_surv import PanelData

pytestmark = pytest.mark.filterwarnings("ignore:Each age band")
DASH = "\N{EN DASH}"


def ages(bands, **options):
    return PanelData.from_counts(bands, [0] * len(bands), [1] * len(bands), **options).time


def doubts(*counts, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        PanelData.from_counts(*counts, **options)
    return [str(each.message) for each in found]


@pytest.mark.parametrize(
    ("bands", "edges"),
    [
        (f"<1|1-4|5{DASH}9|10 to 64|65+", [0, 1, 5, 10, 65, 90]),
        ("0-5|5-10|10-65|\u226565", [0, 5, 10, 65, 90]),
        ("0-5|5-10|>10", [0, 5, 10, 90]),
        ("0-5|>5-10|>10", [0, 5, 10, 90]),
        ("0-5|6-10|>10", [0, 6, 11, 90]),
        ("0-4|5-9|over 10", [0, 5, 10, 90]),
        ("0-5|5-10|11-15", [0, 5, 11, 16]),
        ("Under 5|5 - 14 years|15 years and over", [0, 5, 15, 90]),
        ("\u22644|5-9", [0, 5, 10]),
        ("4 and under|5-9|10 or older", [0, 5, 10, 90]),
        ("0-<5|5-<10|10 to under 20", [0, 5, 10, 20]),
        ("[0,5)|[5, 10)|[10,Inf)", [0, 5, 10, 90]),
        ("[0,5]|(5,10]|(10,20]", [0, 5, 10, 20]),
        ("(-0.001, 5.0]|(5.0, 10.0]", [0, 5, 10]),
        ("<6 months|6-11 months|1-4|5-9y", [0, 0.5, 1, 5, 10]),
        ("0-5m|6m-4y|5-9", [0, 0.5, 5, 10]),
        ("0-11 mo|12-23 mo|2 years|3-4 years", [0, 1, 2, 3, 5]),
        ("0-5 months|6-11 months", [0, 6, 12]),
        ("<1|1|2|3-4|5+", [0, 1, 2, 3, 5, 90]),
        ("0-0,5|0,5-2|2-4", [0, 0.5, 2, 4]),
        ("00-04|05-09", [0, 5, 10]),
    ],
)
def test_bands_stand_at_their_midpoints(bands, edges):
    end = {"max_age": 90} if edges[-1] == 90 else {}
    middles, bands = np.convolve(edges, [0.5, 0.5], "valid"), bands.split("|")
    assert_allclose(ages(bands, **end), middles)
    assert_allclose(ages(bands[::-1], **end), middles[::-1])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(2, 15), min_size=2, max_size=8), st.booleans())
def test_both_conventions_give_the_same_ages(widths, completed):
    edges = np.cumsum([0, *widths])
    bands = [f"{a}-{b - completed}" for a, b in pairwise(edges)]
    assert_allclose(ages(bands), edges[1:] - np.array(widths) / 2)


def test_people_in_a_frame():
    frame = pd.DataFrame({"time": pd.cut([2, 7, 8], [0, 5, 10], right=False), "result": [0, 1, 0]})
    assert_allclose(PanelData.from_frame(frame, subject=None).time, [2.5, 7.5, 7.5])
    frame = frame.assign(subject=[*"abc"], time=[3.2, "65+", 40])
    assert_allclose(PanelData.from_frame(frame, max_age=85).time, [3.2, 75, 40])
    assert frame["time"][1] == "65+"
    with pytest.raises(ValueError, match="must hold numbers"):  # repeated tests need their times
        PanelData.from_frame(frame.assign(subject="a"))


@pytest.mark.parametrize(
    ("band", "options", "said"),
    [
        ("65+", {}, r"row 1.*'65\+'.*max_age"),
        ("65+", {"max_age": 60}, "above its start"),
        ("65+", {"max_age": np.inf}, "finite age"),
        ("9-5", {}, "ends before it starts"),
        ("adults", {}, "neither an age nor a band"),
        (None, {}, "row 1 has nan"),
        *((date, {}, "spreadsheet") for date in ("05-Sep", "Oct-14", "5/9/2024", 45540)),
        (datetime.datetime(2024, 9, 5), {}, "spreadsheet"),
    ],
)
def test_what_cannot_be_read(band, options, said):
    with pytest.raises(ValueError, match=said):
        ages(["0-<5", band], **options)


def test_the_reading_and_its_doubts_are_said():
    (reading,) = doubts(["1-4", "5-9"], [1, 2], [9, 9])
    assert "'1-4' as [1, 5) at 3, '5-9' as [5, 10) at 7.5" in reading
    assert "do not show whether" in doubts(["1-4", "10-14"], [1, 2], [9, 9])[0]
    assert "overlap" in doubts(["0-4", "5-9", "0-9"], [1, 2, 3], [9, 9, 18])[0]
    assert "not used" in doubts([1, 2], [1, 2], [9, 9], max_age=80)[0]
    assert not doubts(["1", "2.5"], [1, 2], [9, 9])


def test_a_wide_band_is_judged_by_its_error():
    def mean(force):
        return integrate.quad(lambda age: 1 - np.exp(-force * age), 10, 60)[0] / 50

    force = optimize.brentq(lambda force: mean(force) - 0.8, 1e-3, 1)
    warning = doubts(["0-4", "5-9", "10-59"], [120, 310, 800], [1000] * 3)[-1]
    (found,) = re.findall(r"([\d.]+) in '(.*?)'", warning)
    assert found[1] == "10-59"
    assert float(found[0]) == pytest.approx(1 - np.exp(-35 * force) - 0.8, abs=1e-3)
    assert len(doubts(["0-4", "5-9", "10-59"], [1, 3, 8], [10] * 3)) == 1  # lost in the noise
