"""A file that can be read two ways gives a warning, and an option for each reading."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import imperfect_surv as isv
from imperfect_surv.cli.loading import _load
from imperfect_surv.simulation import IllnessDeathDesign

# Events at 1 and 2, and two who are censored later: S(2.5) is 0.5, or 1 if read backwards.
EVENTS = pd.DataFrame({"time": [1, 2, 3, 4], "status": [1, 1, 0, 0]})
FLAG, TIME = [0, 0, 1, 1], EVENTS[["time"]]
ENDS = pd.DataFrame({"left": [0, 1, 2, 2], "right": [1, 2, 2, 2]})
ADTTE = pd.DataFrame(
    {
        "STUDYID": "T1",
        "USUBJID": [*"abcd"] * 2,
        "TRTP": [*"ABAB"] * 2,
        "PARAM": np.repeat(["Overall survival, any cause", "Progression"], 4),
        "PARAMCD": np.repeat(["OS", "PFS"], 4),
        "AVAL": [1, 2, 3, 4, 1, 1, 2, 4],
        "STARTDT": pd.Timestamp("2021-01-01"),
        "CNSR": [0, 0, 1, 2, 0, 0, 0, 1],
    }
).assign(ADT=lambda d: d["STARTDT"] + pd.to_timedelta(d["AVAL"], "D"))


@pytest.fixture
def result(run):
    """The table, and the warnings."""

    def result(command, **files):
        status, out, err = run(f"{command} --format csv", **files)
        assert status == 0, err
        said = [line for line in err.splitlines() if line.startswith("warning")]
        return pd.read_csv(io.StringIO(out)), " ".join(s for s in said if "no data after" not in s)

    return result


@pytest.fixture
def survival(result):
    def survival(options, **files):
        table, warned = result(f"fit f --times 2.5 {options}", **files)
        return pytest.approx(table["survival"].item()), warned

    return survival


@pytest.mark.parametrize(
    ("frame", "options", "name", "readings"),
    [
        *(
            (
                ENDS.assign(**{name: values}),
                "",
                name,
                {f"--columns {role}={name}": 0.5, f"--unused {name}": 0},
            )
            for name, role, values in [
                ("status", "status", [1, 1, 0, 0]),
                ("event", "status", ["yes", "yes", "no", "no"]),
                ("cnsr", "censored", [0, 0, 1, 2]),
                ("infected", "status", [1, 1, 0, 0]),
            ]
        ),
        (
            ENDS.assign(status=[1, 1, 0, 0], year=2020),
            "",
            "status",
            {"--columns right=right,status=status": 0.5},
        ),
        *(
            (
                EVENTS.assign(**{name: [0, 0, 1.5, 0]}),
                "",
                name,
                {f"--entry {name}": 4 / 9, f"--unused {name}": 0.5},
            )
            for name in ("tstart", "_t0", "start", "entry_time", "age_at_entry")
        ),
        *(
            (EVENTS.assign(**{name: [*"abab"]}), "", name, {f"--unused {name}": 0.5})
            for name in ("usubjid", "patid", "subjid", "patient_no")
        ),
        (ENDS.assign(id=[*"abab"]), "", "id", {"--unused id": 0}),
        (EVENTS.assign(freq=[3, 1, 1, 1]), "", "freq", {"--weight freq": 1 / 3}),
        *(
            (
                TIME.assign(**{name: FLAG}),
                f"--columns status={name}",
                name,
                {"--recode 1=1,0=0": 1},
            )
            for name in (
                "cnsr",
                "censored",
                "is_censored",
                "os_cens",
                "alive",
                "event_free",
                "censoringstatus",
                "no_event",
                "lost",
                "aliveyn",
            )
        ),
        (
            TIME.assign(status=["event", "Death", "censored", "censored"]),
            "",
            "death",
            {"--recode death=1": 0.5, "--recode death=0": 0.75},
        ),
        (
            TIME.assign(status=["relapse", "dead", "alive", "alive"]),
            "--recode relapse=1",
            "dead",
            {"--recode dead=1": 0.5, "--recode dead=0": 0.75},
        ),
    ],
)
def test_each_reading_has_an_option(survival, frame, options, name, readings):
    warned = survival(options, f=frame)[1]
    assert repr(name) in warned
    for option, expected in readings.items():
        assert option in warned.replace("'", "")
        assert survival(f"{options} {option}") == (expected, "")


@pytest.mark.parametrize(
    "frame",
    [
        EVENTS.assign(id=[*"abcd"], site_id=1, studyid="T1", child=[0, 1, 0, 1], count=300),
        EVENTS.assign(usubjid=[*"abcd"], subjid=[1, 2, 1, 2], censored=FLAG),
        EVENTS.assign(tstart=0, start="2021-03-01", age_at_entry=[50, 61, 72, 43], start_year=2015),
        TIME.assign(censored=FLAG),
        TIME.assign(censored=["no", "no", "yes", "yes"]),
        TIME.assign(censored=["event", "event", "censored", "censored"]),
        TIME.assign(status=["dead", "Died", "alive", "alive"]),
        ENDS.assign(right=[1, 2, None, None], status=[1, 1, 0, 0], cens=FLAG, event=[2, 2, 1, 1]),
        ENDS.assign(right=[1, 2, np.inf, np.inf], died=[0, 1, 0, 1], hiv_status=[0, 1, 0, 1]),
        ADTTE[:4],
    ],
)
def test_ordinary_files_give_no_warning(survival, frame):
    assert survival("", f=frame) == (0.5, "")


def test_a_study_that_ends_in_events_may_be_read_backwards(survival):
    frame = pd.DataFrame({"time": [1, 2] * 5 + [3] * 10, "z": [0] * 10 + [1] * 10})
    assert "censored='z'" in survival("--columns status=z", f=frame)[1]
    assert survival("--columns censored=z") == (0.5, "")
    assert survival("--columns status=z --recode 1=1,0=0") == (1, "")


def test_the_note_on_a_flag_says_what_was_done(run, tmp_path):
    frame = TIME.assign(censored=FLAG)
    assert "taking 0 as an event, and 1 as" in run("fit f", f=frame)[2]
    assert "taking 1 as an event, and 0 as" in run("fit f --recode 1=1,0=0")[2]
    labels = {"censored": {0: "Censored", 1: "Event"}}
    frame.to_stata(tmp_path / "f", write_index=False, value_labels=labels)
    assert "taking 0" not in run("fit f")[2]


def test_only_a_code_is_offered_to_not_yet(survival):
    frame, options = ENDS.assign(z=[1, 1, 0, 0]), "--columns status=z"
    assert "--not-yet" not in survival(options, f=frame.assign(right=[1, 3, 3, 4]))[1]
    assert "--not-yet 99" in survival(options, f=frame.assign(right=[1, 2, 99, 99]))[1]
    assert survival(f"{options} --not-yet 99")[1] == ""


def test_a_trial_file_needs_only_its_endpoint(run, survival):
    status, _, err = run("fit f", f=ADTTE)
    assert (status, "'OS', 'PFS'" in err, "--where paramcd=" in err) == (2, True, True)
    assert survival("--where PARAMCD=OS --summary s") == (0.5, "")
    (file,) = json.loads(Path("s").read_text())["data"]["files"]
    assert file["columns"] == {"time": "aval", "censored": "cnsr"}
    assert file["left_out"] == {"another paramcd": 4}
    assert survival("--where paramcd=pfs --columns time=adt --start startdt") == (0.25, "")
    assert survival("--where paramcd=pfs,usubjid=a,usubjid=d") == (0.5, "")
    assert "has only 'OS', 'PFS'" in run("fit f --where paramcd=DFS")[2]
    assert "--where paramcd=" in survival("--columns time=aval,status=cnsr --recode 0=1,1=0,2=0")[1]


def test_the_episodes_of_rows_that_are_not_chosen_go_too(survival):
    files = {"f": "id,left,right,site\na,0,4,1\nb,4,,1\nc,0,4,2\n", "g": "id,time\na,2\nc,3\n"}
    assert survival("--where site=1 --episodes g --method ht", **files)[0] == 0.5


def test_stretches_of_follow_up_give_the_ratio_of_rates(run, result):
    rows = [(i, 0, 4, i < 2, 0) for i in range(6)] + [(i, 4, 6, i < 5, 1) for i in range(2, 6)]
    frame = pd.DataFrame(rows, columns=["id", "tstart", "time", "status", "drug"])
    command = "regress f --covariates drug --method exponential"
    assert "--entry START --clusters 'id'" in run(command, f=frame)[2]
    assert "--entry 'tstart'" in result(f"{command} --clusters id")[1]
    table, warned = result(f"{command} --clusters id --entry tstart")
    assert table["hazard_ratio"].item() == pytest.approx((3 / 8) / (2 / 24), rel=1e-5)
    assert "tstart" not in warned


def test_an_event_before_the_start_is_named(result):
    text = "id,enrolled,date,result\na,2021-03-01,2021-02-20,{}\nb,2021-03-01,2021-03-09,1\n"
    assert result("fit f --start enrolled", f=text.format(0))[1] == ""
    warned = result("fit f --start enrolled", f=text.format(1))[1]
    assert "'a' has the event 9 days before the start, 'enrolled'" in warned


@pytest.mark.parametrize(
    ("labels", "expected", "warns"),
    [
        ({0: "Relapsed", 1: "Censored"}, 0.5, True),
        ({0: "Dead", 1: "Still followed"}, 0.5, True),
        ({1: "Censored"}, 0.5, True),
        ({0: "Relapse", 1: "No relapse"}, 1, True),
        ({0: "Censored", 1: "Relapsed"}, 1, False),
        ({0: "Event-free", 1: "Not censored"}, 1, False),
        ({0: "Dead", 1: "Alive"}, 0.5, False),
    ],
)
def test_labels_that_say_the_opposite_of_their_codes(survival, tmp_path, labels, expected, warns):
    frame = TIME.assign(status=FLAG)
    frame.to_stata(tmp_path / "f", write_index=False, value_labels={"status": labels})
    found, warned = survival("")
    assert (found, "the opposite of the codes" in warned) == (expected, warns)
    for recode, settled in {"0=1,1=0": 0.5, "1=1,0=0": 1}.items():
        found, warned = survival(f"--recode {recode}")
        assert (found, "opposite" in warned) == (settled, False)


def test_deaths_in_any_coding(run, result):
    frame = IllnessDeathDesign(60, sensitivity=1, specificity=1).sample(0).to_frame()
    command, died = "fit f --exit exit --method exponential --times 1 --died", frame.pop("died")
    expected, _ = result(f"{command} died", f=frame.assign(died=died))
    frame = frame.assign(alive=1 - died, vital=died + 1, last=np.where(died, "gone", "here"))
    assert "--died alive=0 or --died alive=1" in result(f"{command} alive", f=frame)[1]
    assert "--died vital=VALUE" in run(f"{command} vital")[2]
    for option in ("alive=0", "vital=2", "last=Gone"):
        table, warned = result(f"{command} {option}")
        assert_allclose(table, expected)
        assert "--died" not in warned


def test_levels_that_differ_in_case(result):
    frame = pd.DataFrame({"time": [2, 4, 6, 12], "status": 1, "arm": ["Drug", "drug", *"cc"]})
    frame = pd.concat([frame, frame[1:2].assign(time=3)])
    command = "regress f --covariates arm --method exponential"
    assert "'Drug' and 'drug'. Join them with --ignore-case" in result(command, f=frame)[1]
    table, warned = result(f"{command} --ignore-case")
    assert (table["covariate"].item(), warned) == ("arm[drug]", "")
    assert table["hazard_ratio"].item() == pytest.approx(3, rel=1e-5)


def test_a_factor_keeps_its_order_and_a_level_called_none(result, monkeypatch):
    dose = pd.Categorical(["low", "None", "high", "Low", "low"], ["None", "Low", "low", "high"])
    frame = pd.DataFrame({"time": [2, 1, 4, 2, 2], "status": 1, "dose": dose})
    monkeypatch.setattr(_load, "read_table", lambda *_, **__: frame.copy())
    options = "--method exponential --ignore-case --drop-incomplete"
    table, _ = result(f"regress f --covariates dose {options}")
    assert table["covariate"].tolist() == ["dose[low]", "dose[high]"]
    assert_allclose(table["hazard_ratio"], [1 / 2, 1 / 4], rtol=1e-5)
    groups = result(f"fit f --group dose --times 1 {options}")[0]["group"]
    assert groups.fillna("None").tolist() == ["None", "low", "high"]


def test_sampling_weights(run, result):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": rng.exponential(size=30), "status": 1, "arm": [0, 1] * 15})
    frame["sample_weight"] = weights = rng.uniform(100, 400, 30)
    options = "--weight sample_weight --method exponential"
    warned = result(f"regress f --covariates arm {options}", f=frame)[1]
    assert warned.count("--robust") == warned.count("warning") == 1
    assert "'sample_weight' are not whole" in warned

    y, baseline = isv.IntervalData(frame["time"], frame["time"]), isv.ParametricMLE("exponential")
    model = isv.ProportionalHazards(baseline, robust=True).fit(frame[["arm"]], y, weights)
    table, warned = result(f"regress f --covariates arm {options} --robust")
    assert_allclose(table.iloc[:, 1:], model.summary(), rtol=1e-6)
    assert warned == ""

    table, warned = result(f"fit f --group arm --times 1 {options} --robust --summary s")
    with warnings.catch_warnings(action="ignore"):
        first = isv.WaldCI(baseline, robust=True).fit(y[::2], sample_weight=weights[::2])
    assert_allclose(table.loc[0, ["lower", "upper"]], np.ravel(first.predict_interval([1])))
    summary = json.loads(Path("s").read_text())
    assert (summary["data"]["subjects"], summary["data"]["clusters"], warned) == (30, None, "")
    (test,) = summary["tables"]["tests"]
    assert test["p_value"] == pytest.approx(model.summary()["p_value"].item())
    assert "not apply to counts" in run("fit f --robust", f="age,positive,tested\n1,2,4\n")[2]
