import io
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import imperfect_surv as isv
from imperfect_surv.outcomes import CENSORING_A_CAUSE

# By hand, Aalen and Johansen give 0.5 for the first cause and 0.2 for the second.
SMALL = pd.DataFrame({"time": [1, 2, 3, 4, 5], "why": [1, 2, 0, 1, 0]})
ENDS = pd.DataFrame({"left": SMALL["time"], "right": SMALL["time"].where(SMALL["why"] > 0)})


def table(run, command, frame):
    status, out, err = run(f"{command} --format csv", **{"d.csv": frame})
    assert status == 0, err
    return pd.read_csv(io.StringIO(out)), err


@pytest.fixture(scope="module")
def trial():
    random = np.random.default_rng(0)
    arm = np.arange(120) % 2
    times = random.exponential(np.c_[np.full(120, 9), 6 / (1 + arm), np.full(120, 8)])
    return pd.DataFrame({"time": times.min(axis=1), "status": times.argmin(axis=1), "arm": arm})


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (SMALL, ""),
        (SMALL.assign(why=["a", "b", None, "a", None]), ""),
        (SMALL.assign(why=["a", "b", "Censored", "a", "lost"]), "--recode lost=0"),
        (SMALL.assign(why=["a", "b", "0", "A", "0"]), "--ignore-case"),
        (SMALL.assign(why=[2, 3, 1, 4, 1]), "--recode 1=0,4=2"),
        (SMALL.assign(why=[1, 2, None, 1, None], status=[1, 1, 0, 1, 0]), ""),
        (pd.concat([SMALL, SMALL[:1].assign(why=None)]), "--drop-incomplete"),
        (pd.concat([SMALL, SMALL[:1].assign(why=9)]), "--recode 9=drop"),
        (ENDS.assign(why=SMALL["why"]), "--method turnbull"),
        (ENDS.assign(why=SMALL["why"], right=ENDS["left"]), "--method turnbull --recode 0=0"),
    ],
)
def test_each_layout_gives_aalen_johansen(run, frame, options):
    found, _ = table(run, f"fit d.csv --cause why --times 5 {options}", frame)
    assert_allclose(found["incidence"], [0.5, 0.2], atol=1e-6)


@pytest.mark.parametrize("odd", ["relapse.", "lost to follow-up"])
def test_a_doubtful_cause_gives_a_warning(run, odd):
    _, err = table(run, "fit d.csv --cause why", SMALL.assign(why=["relapse", odd, 0, "x", 0]))
    assert any("warning:" in line and odd in line for line in err.splitlines())


def test_labelled_codes_keep_their_names_and_order(run):
    labels = {"why": {0: "At risk", 1: "Relapse", 2: "Death"}}
    SMALL.to_stata("d.dta", write_index=False, value_labels=labels)
    found, _ = table(run, "fit d.dta --cause why --times 5", SMALL)
    assert found["cause"].tolist() == ["Relapse", "Death"]
    assert_allclose(found["incidence"], [0.5, 0.2], atol=1e-6)


def test_a_survey_gives_the_shares_at_each_age_and_shares_out_unknown_causes(run):
    counts = [8, 1, 1, 0, 2, 3, 1, 4]
    frame = pd.DataFrame({"age": np.repeat([40, 50], 4), "cause": [0, 1, 2, 9] * 2, "n": counts})
    command = "fit d.csv --cause cause --survey --weight n --method turnbull --recode 9=unknown"
    found, _ = table(run, f"{command} --times 40,50", frame)
    assert_allclose(found["incidence"], [0.1, 0.6, 0.1, 0.2], atol=1e-5)


def test_groups_reach_the_tables_the_report_and_the_summary(run, trial):
    files = "--report r.html --summary s.json"
    command = f"fit d.csv --cause status --group arm --intervals --times 3 --horizons 3 {files}"
    found, _ = table(run, command, trial)
    assert found.eval("lower < incidence < upper").all()
    summary = json.loads(Path("s.json").read_text())
    assert summary["data"]["causes"] == {str(k): sum(trial["status"] == k) for k in (1, 2)}
    tables = {name: pd.DataFrame(rows) for name, rows in summary["tables"].items()}
    lost = tables["time_lost"].groupby("group")["time_lost"].sum()
    assert_allclose(lost.to_numpy() + tables["quantities"]["estimate"], 3)
    arms = [part for _, part in trial.groupby("arm")]
    for k in (1, 2):
        samples = (stats.CensoredData.right_censored(a["time"], a["status"] != k) for a in arms)
        assert_allclose(tables["tests"]["p_value"][k], stats.logrank(*samples).pvalue)
    assert tables["tests"]["hazard"].tolist() == ["(all)", "1", "2"]
    page = Path("r.html").read_text()
    assert all(text in page for text in ("Time lost", "not an effect on the cumulative incidence"))


def test_exponential_hazard_ratios_are_ratios_of_rates(run, trial):
    options = "d.csv --cause status --method exponential --robust"
    found, _ = table(run, f"regress {options} --covariates arm", trial)
    rates = pd.crosstab(trial["status"], trial["arm"]) / trial.groupby("arm")["time"].sum()
    assert_allclose(found["hazard_ratio"], (rates[1] / rates[0])[1:], rtol=1e-5)
    tests, _ = table(run, f"fit {options} --group arm --table tests", trial)
    assert_allclose(tests["p_value"][1:], found["p_value"], rtol=1e-4)


def test_deaths_take_strata_and_a_test_of_each_hazard(run, trial):
    onset = trial["time"].where(trial["status"] == 1)
    frame = trial.assign(left=trial["time"], right=onset, site=trial.index // 60)
    frame = frame.assign(exit=frame["time"] + onset.fillna(0), died=frame["status"].clip(0, 1))
    options = "d.csv --exit exit --died died --method exponential --unused status,time"
    tests, _ = table(run, f"fit {options} --group arm --table tests", frame)
    assert tests["hazard"].tolist() == ["(all)", "onset", "death", "death_after_onset"]
    found, _ = table(run, f"regress {options} --covariates arm --strata site", frame)
    plain, _ = table(run, f"regress {options} --covariates arm,site", frame)
    assert_allclose(found["coef"], plain["coef"][::2], atol=1e-4)  # the same, for constant hazards


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (SMALL, "--sensitivity 0.9", "--transitions"),
        (SMALL.assign(subject=1, result=0), "", "--transitions"),
        (SMALL, "--cure 0.1", "--cure does not apply"),
        (SMALL, "--intervals profile", "no profile limits"),
        (SMALL, "--group why", "part of the outcome"),
        (SMALL.rename(columns={"time": "age"}), "", "add --survey"),
        (SMALL.assign(why=[1, 2, 0, None, 0]), "", "Row 5 has no why"),
        (ENDS.assign(why=SMALL["why"], right=ENDS["left"]), "", "--recode '0=0'"),
    ],
)
def test_refusals_name_the_remedy(run, frame, options, words):
    status, _, err = run(f"fit d.csv --cause why {options}", **{"d.csv": frame})
    assert status == 2
    assert words in err


@pytest.mark.parametrize(
    "status", [[1, 2, 0, 1, 0], ["event", "death", "censored", "event", "censored"]]
)
def test_a_status_of_three_values_is_offered_causes(run, status):
    for frame in (SMALL[["time"]], ENDS):
        _, _, err = run("fit d.csv", **{"d.csv": frame.assign(status=status)})
        assert "--cause 'status'" in err
        assert CENSORING_A_CAUSE in err
    for frame, roles in ((SMALL[["time"]], {"time": "time", "event": "status"}), (ENDS, {})):
        with (
            warnings.catch_warnings(action="error"),
            pytest.raises((ValueError, UserWarning), match="CompetingRisksData") as caught,
        ):
            isv.IntervalData.from_frame(frame.assign(status=status), **roles)
        assert CENSORING_A_CAUSE in str(caught.value)
