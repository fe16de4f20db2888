"""Other libraries' frames, durations, time zones and serial numbers."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from imperfect_surv import DiaryData, IntervalData, PanelData, TurnbullNPMLE
from imperfect_surv._checks import as_floats, check_count, check_positive
from imperfect_surv.outcomes.parsing import as_pandas

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

each_library = pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        lambda table: table.to_batches()[0],
        lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
        lambda table: {name: table[name] for name in table.column_names},
        pl.from_arrow,
    ],
    ids=["arrow", "batch", "arrow-backed", "dict", "polars"],
)


def at(text, zone=None):
    return pd.Timestamp(text, tz=zone)


def days(left, start):
    frame = pd.DataFrame({"left": left, "right": None, "start": start})
    return IntervalData.from_frame(frame, start="start").left


@each_library
def test_columns_keep_their_meaning(convert):
    tokyo = at("2021-03-02 01:00", "Asia/Tokyo")
    given = {
        "zoned": (tokyo, pa.timestamp("us", "Asia/Tokyo")),
        "duration": (dt.timedelta(hours=36), pa.duration("ms")),
        "count": (3, pa.int8()),
        "long": (2**60 + 1, pa.int64()),
        "flag": (True, pa.bool_()),
        "text": ("a", pa.string()),
        "decimal": (Decimal("1.5"), pa.decimal128(4, 1)),
        "date": (dt.date(2021, 3, 2), pa.date32()),
        "date64": (dt.date(2021, 3, 2), pa.date64()),
        "struct": ({"a": 1, "b": 2}, None),
        "list": ([1, 2], None),
        "null": (None, None),
    }
    table = pa.table({name: pa.array([value, None], kind) for name, (value, kind) in given.items()})
    frame = as_pandas(convert(table))
    for name in list(given)[:7]:
        assert frame[name][0] == given[name][0]
    assert (frame["zoned"][0].hour, frame["date"][0]) == (1, at("2021-03-02"))
    assert frame.iloc[1].isna().all()
    assert "".join(dtype.kind for dtype in frame.dtypes) == "MmfObOfMMOOf"


@pytest.mark.parametrize("levels", [["low", "high", "unused"], [3, 1, 2]])
def test_levels_keep_their_order(levels):
    column = pd.Categorical([levels[1], None, levels[0]], levels, ordered=True)
    table = pa.table(pd.DataFrame({"dose": column}))
    frames = [table, table.to_pandas(types_mapper=pd.ArrowDtype)]
    if isinstance(levels[0], str):
        frames.append(pl.Series("dose", ["high", None, "low"], pl.Enum(levels)))
    for frame in frames:
        pd.testing.assert_extension_array_equal(as_pandas(frame)["dose"].array, column)


def test_a_polars_categorical_has_only_its_own_levels():
    frame = pl.DataFrame({"a": ["z", "b"], "b": ["x", "y"]}).cast(pl.Categorical)
    assert as_pandas(frame)["a"].cat.categories.tolist() == ["b", "z"]


def test_the_callers_frame_keeps_its_types_and_its_index_is_kept():
    frame = pd.DataFrame({"a": [1, None]}, index=[7, 7], dtype=pd.ArrowDtype(pa.int64()))
    assert as_pandas(frame).index.tolist() == [7, 7]
    assert isinstance(frame["a"].dtype, pd.ArrowDtype)
    with pytest.raises(TypeError, match="Collect"):
        as_pandas(pl.LazyFrame({"a": [1]}))


@each_library
def test_every_library_counts_the_same_days(convert):
    left = pa.array([at("2021-03-02", "Asia/Tokyo")])
    table = pa.table({"left": left, "right": [dt.date(2021, 3, 5)], "unused": [{"a": 1, "b": 2}]})
    y = IntervalData.from_frame(convert(table), start="2021-03-01")
    assert (y.left, y.right) == (1, 4)
    table = pa.table({"left": [dt.timedelta(hours=12)], "right": [dt.timedelta(days=2)]})
    assert TurnbullNPMLE().fit(convert(table)).curve_.left == 0.5


@pytest.mark.parametrize(
    ("left", "start", "hours"),
    [
        (at("2021-03-02", "Asia/Tokyo"), at("2021-03-01", "UTC"), 15),
        ("2021-03-02T00:00+09:00", "2021-03-01T00:00-05:00", 10),
        (at("2021-03-29", "Europe/London"), at("2021-03-27", "Europe/London"), 48),
        (at("2021-03-28 03:00", "Europe/London"), at("2021-03-28", "Europe/London"), 2),
        (at("2021-03-29 06:00", "Europe/London"), at("2021-03-27"), 54),
        ("2021-03-02", at("2021-03-01", "Asia/Tokyo"), 24),
    ],
)
def test_time_zones(left, start, hours):
    assert_allclose(days([left], [start]), hours / 24)


def test_one_instant_in_two_zones():
    instant = at("2021-03-02", "UTC")
    left = [instant, instant.tz_convert("Asia/Tokyo")]
    assert_array_equal(days(left, at("2021-03-01", "UTC")), [1, 1])
    with pytest.warns(UserWarning, match="no time zone"):
        assert_array_equal(days(left, at("2021-03-01")), [1, 1.375])


@pytest.mark.parametrize(
    ("left", "start", "expected"),
    [
        ([44280, 44280.5], "2021-03-01", [24, 24.5]),
        (["44280", "2021-03-04"], at("2021-03-01"), [24, 3]),
        ([44280, dt.datetime(2021, 3, 4)], [dt.date(2021, 3, 1), 44256], [24, 3]),
        (["1985-01-11"], [31048], [10]),
        ([44280, 44290.5], [44256, 44260], [24, 30.5]),
        ([33010], [33000], [10]),
        ([44280], "1950-01-01", [(dt.date(2021, 3, 25) - dt.date(1950, 1, 1)).days]),
    ],
)
def test_excel_serial_numbers(left, start, expected):
    assert_array_equal(days(left, start), expected)


@pytest.mark.parametrize(
    ("left", "start", "message"),
    [
        ([30, "2021-03-04"], "2021-03-01", "row 0 has '30'"),
        ([20210304, "2021-03-04"], "2021-03-01", "row 0"),
        ([22343], "1955-03-01", "none in left"),  # Stata's 4 March 2021, or Excel's 1961
        ([30000], "1930-03-01", "row 0"),  # an age in days
        ([42818], "2021-03-01", "before the start"),  # in the system that starts in 1904
        ([22343], [22340], "subtract the start"),
        ([24], [44256], "already counted"),
    ],
)
def test_other_numbers_are_no_dates(left, start, message):
    with pytest.raises(ValueError, match=message):
        days(left, start)


def test_a_date_that_stands_for_never_warns():
    with pytest.warns(UserWarning, match="year 9999 in row 0"):
        days(np.array(["9999-12-31"], "datetime64[s]"), "2021-03-01")


@pytest.mark.parametrize(
    "durations",
    [
        np.array([12, 36], "timedelta64[h]").astype("timedelta64[ns]"),
        np.array([np.timedelta64(12 * 3600 * 10**9, "ns"), np.timedelta64(36, "h")], object),
        [dt.timedelta(hours=12), pd.Timedelta(hours=36)],
        pd.Series(pd.to_timedelta([12, 36], "h"), dtype="category"),
        pl.Series([dt.timedelta(hours=12), dt.timedelta(hours=36)]),
    ],
)
def test_timedeltas_are_days_in_a_frame_and_refused_elsewhere(durations):
    assert_array_equal(IntervalData.from_frame({"left": durations, "right": None}).left, [0.5, 1.5])
    for call in (
        lambda: IntervalData(durations, [5, 6]),
        lambda: IntervalData(np.ma.array(np.asarray(durations)), [5, 6]),
        lambda: IntervalData.from_events(durations, [1, 0]),
        lambda: PanelData([1, 2], [1, 1], [0, 0], exposure_end=durations),
        lambda: DiaryData([0], [9], [durations]),
        lambda: TurnbullNPMLE().fit([1, 2], sample_weight=durations),
        lambda: TurnbullNPMLE().fit([1, 2]).predict_survival(durations),
        lambda: as_floats(next(iter(durations)), "exposure_end"),
        lambda: check_positive(next(iter(durations)), "window"),
    ):
        with pytest.raises(ValueError, match="not timedeltas. Divide"):
            call()


def test_a_timedelta_is_no_count():
    with pytest.raises(ValueError, match="whole number"):
        check_count(np.timedelta64(5, "ns"), "n_knots")


def test_timedeltas_among_objects():
    right = pd.Series([dt.timedelta(hours=36), None, np.inf], dtype=object)
    y = IntervalData.from_frame({"left": 0, "right": right})
    assert_array_equal(y.right, [1.5, np.inf, np.inf])
    with pytest.raises(ValueError, match="row 1 has 3, which has no unit"):
        IntervalData.from_frame({"left": 0, "right": [dt.timedelta(hours=36), 3]})
