"""Input that can only be a mistake is turned away before the work, and in few words."""

import numpy as np
import pandas as pd
import pytest

import imperfect_surv as isv
from imperfect_surv.cli import main
from imperfect_surv.likelihood.problems import FixedProblem
from imperfect_surv.simulation import IntervalDesign

N = 600
Y, AGE = IntervalDesign(N).sample(0), np.random.default_rng(0).normal(50, 5, N)
NAMES = [f"P{i}" for i in range(N)]


@pytest.fixture
def no_fits(monkeypatch):
    monkeypatch.setattr(FixedProblem, "fit", lambda *_: pytest.fail("The work was begun."))


@pytest.mark.usefixtures("no_fits")
@pytest.mark.parametrize("groups", [AGE, AGE.round(1), pd.Series(AGE), NAMES, np.arange(N)])
def test_a_measurement_or_an_identifier_as_groups(groups):
    with pytest.raises(ValueError, match=r"^groups has \d+ different values.{,200}$"):
        isv.compare_groups(isv.TurnbullNPMLE(), Y, groups)


def test_many_real_groups_are_compared():
    y, clinic = isv.IntervalData(AGE, AGE), np.arange(N) % 60
    plain = isv.compare_groups(isv.TurnbullNPMLE(), y, clinic)
    assert plain.degrees_of_freedom == 59
    coded = isv.compare_groups(isv.TurnbullNPMLE(), y, pd.Categorical(clinic / 10))
    assert coded.statistic == pytest.approx(plain.statistic)
    counted = isv.compare_groups(isv.TurnbullNPMLE(), y[:60], clinic[:60], sample_weight=[5] * 60)
    assert counted.degrees_of_freedom == 59


@pytest.mark.usefixtures("no_fits")
@pytest.mark.parametrize("kind", [isv.ProportionalHazards, isv.AcceleratedFailureTime])
def test_an_identifier_as_a_factor(kind):
    with pytest.raises(ValueError, match=r"^Column 'id' of X has 600 levels.{,150}$"):
        kind().fit(pd.DataFrame({"age": AGE, "id": NAMES}), Y)


def test_a_penalty_lets_an_identifier_through_with_a_warning():
    with pytest.warns(UserWarning, match="looks like an identifier"):
        model = isv.ProportionalHazards(alpha=10).fit(pd.DataFrame({"id": NAMES[:60]}), Y[:60])
    assert len(model.coef_) == 59
    with pytest.raises(ValueError, match=r"saw only \[.{,80}\] and 50 more"):
        model.predict(pd.DataFrame({"id": ["new"]}))


def test_collinear_levels_are_not_all_listed():
    site = pd.Categorical(np.arange(N) % 40)
    with pytest.raises(ValueError, match=r"^The columns .{,150} and 30 more of X are collinear"):
        isv.ProportionalHazards().fit(pd.DataFrame({"site": site, "size": site.codes}), Y)


@pytest.mark.usefixtures("no_fits")
def test_matched_pairs_as_strata_warn_first():
    X = pd.DataFrame({"arm": np.arange(N) % 2, "pair": np.arange(N) // 2})
    with pytest.raises(isv.IdentifiabilityWarning, match="matched pairs"):
        isv.ProportionalHazards(strata="pair").fit(X, Y)


@pytest.mark.usefixtures("no_fits")
def test_an_identifier_as_the_commands_group(tmp_path, capsys):
    Y.to_frame().assign(name=NAMES).to_csv(path := tmp_path / "visits.csv", index=False)
    assert main(["fit", str(path), "--group", "name"]) == 2
    assert "600 groups" in capsys.readouterr().err
