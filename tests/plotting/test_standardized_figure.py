"""The figure of standardised results draws its table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from imperfect_surv.plotting import new_figure, plot_standardized


def table_of(values, times):
    rows = [(v, "survival", t, np.exp(-t / (9 + k))) for k, v in enumerate(values) for t in times]
    table = pd.DataFrame(rows, columns=["value", "quantity", "at", "estimate"])
    table.attrs["by"] = "dose"
    return table.assign(lower=table["estimate"] - 0.1, upper=table["estimate"] + 0.02)


def drawn(table, **options):
    return plot_standardized(table, ax=new_figure(4, 3).subplots(), **options)


def test_many_times_give_a_curve_for_each_value():
    times = np.arange(6.0)
    ax = drawn(table_of(["b", "a"], times[::-1]), quantity="risk")
    assert [line.get_label() for line in ax.lines] == ["b", "a"]
    assert_allclose(ax.lines[1].get_xydata().T, [times, 1 - np.exp(-times / 10)])
    band = ax.collections[1].get_paths()[0].vertices
    assert_allclose(np.unique(band[band[:, 0] == 0, 1]), [-0.02, 0.1])


def test_many_values_give_partial_dependence():
    ax = drawn(table_of([10, 20, 30, 40], [2.0]))
    assert ax.get_xlabel() == "dose"
    assert_allclose(ax.lines[0].get_xydata().T, [[10, 20, 30, 40], np.exp(-2 / np.arange(9, 13))])


def test_levels_are_points_that_are_not_joined():
    ax = drawn(table_of(list("dcba"), [2.0]))
    assert ax.lines[0].get_linestyle() == "None"
    assert [tick.get_text() for tick in ax.get_xticklabels()] == list("dcba")


def test_a_cohort_alone_has_one_curve():
    assert len(drawn(table_of([0], range(5)).drop(columns="value")).lines) == 1


def test_a_quantity_that_the_table_lacks_is_refused():
    with pytest.raises(ValueError, match="quantity"):
        drawn(table_of([0], [1]), quantity="restricted_mean")
