"""What the loader hands to an analysis."""

import argparse
import json
from pathlib import Path

import pandas as pd
import pytest

from imperfect_surv import CovariateHistory, EpisodeData
from imperfect_surv.cli._options import add_file_options
from imperfect_surv.cli.loading import load

TESTS = "subject,time,result,arm,dose\nb,2,1,x,5\na,1,0,y,1\nb,1,0,x,4\na,3,,y,2\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(command, labels=None, covariates=None, **files):
        for name, text in files.items():
            Path(name).write_text(text)
        parser = argparse.ArgumentParser()
        add_file_options(parser)
        parser.set_defaults(method=None)
        return load(parser.parse_args(command.split()), labels or {}, covariates)

    return read


def test_other_columns_and_the_record(read):
    found = read("f --drop-missing", {"--group": ["Arm"]}, {"--covariates": ["dose"]}, f=TESTS)
    assert found.columns(["Arm"])["arm"].to_dict() == {"b": "x", "a": "y"}
    assert found.changing(["arm", "dose"]) == ["dose"]
    history = CovariateHistory(found.long_rows(["dose"])).to_frame()
    assert history[["start", "dose"]].to_numpy().tolist() == [[1, 4], [2, 5], [1, 1], [3, 2]]
    (file,) = json.loads(json.dumps(found.files))
    assert (file["rows"], file["left_out"]) == (4, {"no result": 1})


def test_episodes_beside_tests(read):
    y = read("f --drop-missing --episodes g", f=TESTS, g="id,day,protected\nb,1.5,no\n").y
    assert isinstance(y, EpisodeData)
    assert y.episodes.to_numpy().tolist() == [["b", 1.5, 0]]


def test_a_death_counts_though_its_test_is_left_out(read):
    text = "id,time,result,end,dead\na,1,0,4,0\nb,1,,2,1\nc,,,3,1\n"
    y = read("f --exit end --died dead --drop-missing", f=text).y
    assert (y.exit.tolist(), y.died.tolist(), len(y.outcome.time)) == ([4, 2, 3], [0, 1, 1], 1)


def test_whole_days(read):
    text = "origin_left,origin_right,event_left,event_right\n0,0,3,3\n"
    y = read("f --whole-days --cutoff 9", f=text).y
    assert (y.origin_right[0], y.event_right[0], y.cutoff[0]) == (1, 4, 10)


@pytest.mark.parametrize(
    ("name", "options", "size"),
    [
        ("massachusetts_panel", "--entry entry", 1030),
        ("transfusion_aids", "--cutoff cutoff", 258),
        ("mastitis", "", 400),
        ("cav_deaths", "--exit exit --died died", 622),
    ],
)
def test_published_files_load_as_they_are(read, shared, name, options, size):
    y = read(f"{shared / name}.csv {options}").y
    assert len(y) == size
    written, back = pd.read_csv(shared / f"{name}.csv"), y.to_frame()
    for column in {"entry", "cutoff", "left", "exit", "died"} & set(written):
        assert back[column].tolist() == pytest.approx(
            written[column].fillna(-float("inf")).tolist()
        )
