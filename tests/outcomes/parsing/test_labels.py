import numpy as np
import pandas as pd
import pytest

from imperfect_surv import DiaryData, DoublyCensoredData, IntervalData, PanelData, TurnbullNPMLE
from imperfect_surv.outcomes.parsing import case_twins

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize(
    ("plain", "other"),
    [
        ("P 01", "P\xa001"),
        ("P 01", " P\u2009 01\t"),
        ("P01", "\ufeffP\u200b01"),
        ("P01", "\uff30\uff10\uff11"),
        ("Jos\xe9", "Jose\u0301"),
    ],
)
def test_labels_that_look_the_same_are_one(plain, other):
    y = PanelData([other, "z", plain], [1, 1, 2], [0, 0, 1], test=[other, plain, plain])
    assert (y.subjects.tolist(), y.offsets.tolist()) == ([plain, "z"], [0, 2, 3])
    assert set(y.test) == {plain}
    table = {"subject": ["z", other, other], "site": ["a", plain, other], "age": [9, 5, 5]}
    assert y.covariates(table, ["age", "site"])["age"].tolist() == [5, 9]
    with pytest.raises(ValueError, match="another order"):
        TurnbullNPMLE().fit(pd.DataFrame({"age": [9, 5]}, index=["z", other]), y)
    TurnbullNPMLE().fit(pd.DataFrame({"age": [5, 9]}, index=[other, "z"]), y)

    ends = {"subject": ["z", plain], "left": 0, "right": 9}
    diary = DiaryData.from_frame(ends, {"subject": [other, plain], "time": [1, 2]})
    assert diary.offsets.tolist() == [0, 0, 2]
    assert len(DiaryData.from_frame({**ends, "subject": [other, plain], "time": [1, 2]})) == 1
    with pytest.raises(ValueError, match="several intervals"):
        DiaryData.from_frame({**ends, "subject": [other, plain]}, {"subject": [], "time": []})


def test_labels_that_look_different_stay_apart():
    labels = [7, "7", "07", "10\xb2", "102", "a b", "ab", "e", "\xe9"]
    assert PanelData(labels, np.ones(9), np.ones(9)).subjects.tolist() == labels


def test_labels_that_differ_in_case_warn():
    assert case_twins(["Rad", 3, "x", "RAD\xa0", "Rad", "\xdf", "ss"]) == [
        ["Rad", "RAD"],
        ["\xdf", "ss"],
    ]
    with pytest.warns(UserWarning, match=r"'P01' and 'p01'.*str.casefold if they are one\.$"):
        assert len(PanelData(["P01", "p01"], [1, 2], [0, 1])) == 2
    with pytest.raises(ValueError, match="'p01'.*There is a subject 'P01'"):
        DiaryData.from_frame(
            {"subject": ["P01"], "left": 0, "right": 9}, {"subject": ["p01"], "time": [1]}
        )


@pytest.mark.parametrize(
    ("index", "name"),
    [
        (None, "row 1"),
        (pd.Index([3, 4]), "row 4"),
        (pd.Index([3, 4], name="row"), "row 4"),
        (pd.Index([3, 4], name="id"), "subject 4"),
        (pd.Index(["a", "B"]), "subject 'B'"),
    ],
)
def test_an_entry_is_a_row_unless_its_label_names_a_subject(index, name):
    left = [0, 1] if index is None else pd.Series([0, 1], index)
    for y in (
        IntervalData(left, [2, 3]),
        DiaryData(left, [2, 3], [[], []]),
        DoublyCensoredData(left, [2, 3], [4, 4], [5, 5]),
    ):
        assert y._entry(1) == y[:].to_intervals()._entry(1) == name
        assert y._entry(1, capital=True) == name[0].upper() + name[1:]
    assert PanelData([3, 4], [1, 1], [0, 1]).to_intervals()._entry(1) == "subject 4"
