"""A serosurvey's tables, against closed forms and plain binomial likelihoods."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

BANDS = ["<2", "2-4", "5-9", "10-19", "20-29", "30+"]
AGES = np.array([1, 3.5, 7.5, 15, 25, 35])
TESTED, POSITIVE = np.array([30, 40, 50, 60, 40, 30]), np.array([3, 10, 19, 30, 23, 17])
COUNTS = pd.DataFrame({"Age group": BANDS, "positive": POSITIVE, "tested": TESTED})
ASSAY = "--sensitivity 0.9 --specificity 0.96"


def table(answer):
    assert answer[0] == 0, answer[2]
    return pd.read_csv(io.StringIO(answer[1]))


def tables(run, options, frame=COUNTS):
    status, _, err = run(f"fit f --summary s {options}", f=frame)
    assert status == 0, err
    return {k: pd.DataFrame(v) for k, v in json.loads(Path("s").read_text())["tables"].items()}


def catalytic(force, waning=0):
    return force / (force + waning) * (1 - np.exp(-(force + waning) * AGES))


@pytest.mark.parametrize(
    ("options", "n_rates"), [("--method exponential", 1), ("--clears --initial 0", 2)]
)
def test_catalytic_models(run, options, n_rates):
    def loss(logs):
        return -stats.binom.logpmf(POSITIVE, TESTED, 0.04 + 0.86 * catalytic(*np.exp(logs))).sum()

    rates = np.exp(optimize.minimize(loss, [-3.0] * n_rates).x)
    found = tables(run, f"{options} {ASSAY} --max-age 40 --intervals --level 0.9")
    shares, (force,) = found["seroprevalence"], found["force_of_infection"].itertuples()
    assert force.estimate == pytest.approx(rates[0], rel=1e-3)
    assert force.lower < force.estimate < force.upper
    assert shares["band"].tolist() == BANDS
    assert_allclose(shares[["age", "tested", "positive"]].T, [AGES, TESTED, POSITIVE])
    assert_allclose(shares["seroprevalence"], catalytic(*rates), rtol=1e-3)
    assert_allclose(shares["expected"], 0.04 + 0.86 * catalytic(*rates), rtol=1e-3)
    exact = [stats.binomtest(*row).proportion_ci(0.9) for row in zip(POSITIVE, TESTED, strict=True)]
    assert_allclose(shares[["observed_lower", "observed_upper"]], exact)
    if n_rates == 1:
        assert_allclose(shares["upper"], catalytic(force.upper), rtol=1e-3)


def test_groups_of_people_with_exact_ages(run):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"age": rng.uniform(1, 39, 200), "site": ["a", "b"] * 100})
    people["result"] = (rng.exponential(20, 200) < people["age"]).astype(int)
    options = "--method exponential --table seroprevalence --format csv"
    both = table(run(f"fit f --group site {options}", f=people))
    alone = table(run(f"fit f --where site=b {options}"))
    assert_allclose(both[both["group"] == "b"].drop(columns="group"), alone)
    own = people[people["site"] == "b"]
    by_band = own.groupby(own["age"] // 2)[["age", "result"]].mean()
    assert_allclose(alone[["age", "observed"]], by_band)


def test_the_ratio_of_two_forces(run):
    counts = "age,site,positive,tested\n10,a,20,100\n10,b,50,100\n"
    options = "--group site --method exponential --intervals --table force_of_infection"
    found = table(run(f"fit f {options} --format csv", f=counts)).iloc[1]
    shares = np.array([0.2, 0.5])
    hazards = -np.log(1 - shares)
    error = np.sqrt(np.sum(shares / (1 - shares) / 100 / hazards**2))
    expected = hazards[1] / hazards[0] * np.exp(np.array([0, -1.96, 1.96]) * error)
    assert_allclose(
        found[["ratio", "ratio_lower", "ratio_upper"]].astype(float), expected, rtol=1e-3
    )


def test_incidence_is_in_the_table(run):
    options = "--max-age 40 --method exponential --intervals --times 10 --format csv"
    (row,) = table(run(f"fit f {options} --incidence", f=COUNTS)).itertuples()
    expected = 1 - np.array([row.survival, row.upper, row.lower])
    assert_allclose([row.risk, row.risk_lower, row.risk_upper], expected)
    assert "risk" not in table(run(f"fit f {options}"))


def test_bands_in_a_file(run):
    assert "with --max-age" in run("fit f", f=COUNTS)[2]
    assert "'30+' as [30, 40) at 35" in run("fit f --max-age 40")[2]
    assert "too wide" in run("fit f --max-age 100")[2]
    ends = COUNTS.drop(columns="Age group").assign(
        age_min=[0, 2, 5, 10, 20, 30], age_max=[1, 4, 9, 19, 29, None]
    )
    found = table(run("fit f --max-age 40 --table seroprevalence --format csv", f=ends))
    assert_allclose(found["age"], AGES)
    people = "id,agegroup,result\n1,0-4,0\n2,5-9,1\n3,5-9,0\n"
    assert "'5-9' as [5, 10)" in run("fit f", f=people)[2]
    spoilt = COUNTS.replace({"5-9": pd.Timestamp("2024-09-05").to_pydatetime()})
    spoilt.to_excel("f.xlsx", index=False)
    assert "spreadsheet turns age bands" in run("fit f.xlsx --max-age 40")[2]


def test_repeated_tests_are_no_survey(run):
    frame = "subject,age,result\na,1,0\na,2,1\nb,2,0\n"
    assert "no table of seroprevalence" in run("fit f --table seroprevalence", f=frame)[2]
