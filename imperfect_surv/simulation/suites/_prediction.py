"""How near boosted trees and a linear model come to each subject's true curve."""

from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ...estimators import BoostedHazards, ProportionalHazards, SplineMLE, engine
from ...plotting import axes, legend, new_figure
from .._estimand import Estimand
from .._prediction_design import TRUTHS, PredictionDesign
from .._result import StudyResult
from ._common import Output, Settings

TIMES = np.arange(1.0, 11)
_TESTS = {"imperfect": (0.8, 0.95), "perfect": (1.0, 1.0)}
_KEYS = ["tests", "truth", "n_subjects"]
_MODELS = ["boosted", "linear", "no_covariates"]
GRID = {"n_subjects": [1000, 5000], "truth": list(TRUTHS), "tests": list(_TESTS)}
# Only their means are read, so the truths are placeholders.
ESTIMANDS = {name: Estimand(itemgetter(name), 0) for name in ("error", "score")}


class Split(NamedTuple):
    """One sample to fit, and 2,000 new subjects on whom to judge the fit."""

    X: pd.DataFrame
    y: Any
    new: pd.DataFrame
    new_y: Any
    design: PredictionDesign

    @property
    def test(self) -> SplineMLE:
        return SplineMLE(sensitivity=self.design.sensitivity, specificity=self.design.specificity)

    def judge(self, predicted: Array, score: float = np.nan) -> dict[str, float]:
        error = np.mean((predicted - self.design.survival(TIMES, self.new)) ** 2)
        return {"error": float(error), "score": score}


@dataclass(frozen=True)
class Case:
    tests: str
    truth: str
    n_subjects: int

    def sample(self, random_state: int) -> Split:
        rng, (sensitivity, specificity) = np.random.default_rng(random_state), _TESTS[self.tests]
        design = PredictionDesign(
            self.n_subjects, self.truth, sensitivity=sensitivity, specificity=specificity
        )
        X, y = design.sample(rng)
        return Split(X, y, *replace(design, n_subjects=2000).sample(rng), design)


def as_numbers(X: pd.DataFrame) -> pd.DataFrame:
    """For models that take neither levels nor gaps: indicators of both."""
    gaps = X.filter(["x0", "x1", "site"] if "site" in X else []).isna().add_suffix("_missing")
    return pd.get_dummies(X, drop_first=True).fillna(0).join(gaps).astype(float)


def _boosted(split: Split, random_state: int) -> dict[str, float]:
    X, y, new, new_y, _ = split
    model = BoostedHazards(split.test, random_state=random_state, progress=False).fit(X, y)
    return split.judge(model.predict_survival(TIMES, new), model.score(new, new_y))


def _linear(split: Split) -> dict[str, float]:
    model = ProportionalHazards(split.test).fit(as_numbers(split.X), split.y)
    return split.judge(model.predict_survival(TIMES, as_numbers(split.new)))


def _no_covariates(split: Split) -> dict[str, float]:
    model = split.test.fit(split.y)
    return split.judge(model.predict_survival(TIMES), model.score(split.new_y))


METHODS = dict(zip(_MODELS, (_boosted, _linear, _no_covariates), strict=True))


def by_sample(study: StudyResult) -> pd.DataFrame:
    """Each method's error, and the gain of the trees' score over that without covariates."""
    rows, keys = study.estimates(), [*_KEYS, "seed"]
    rows["truth"] = rows["design_truth"]
    wide = rows.pivot(index=keys, columns=["estimand", "estimator"], values="estimate")
    wide = wide.reindex(pd.MultiIndex.from_frame(rows[keys].drop_duplicates()))
    gain = wide["score", "boosted"] - wide["score", "no_covariates"]
    return wide["error"].assign(score_gain=gain).rename_axis(columns=None).reset_index()


def run(settings: Settings) -> Output:
    engine()  # without LightGBM, stop before any sample is drawn
    quick = {"n_subjects": [300], "truth": list(TRUTHS)[:3], "tests": ["imperfect"]}
    grid, n = (GRID, 10) if settings.full else (quick, 1)
    samples = by_sample(settings.study(Case, METHODS, None, n, estimands=ESTIMANDS, grid=grid))
    summary = samples.groupby(_KEYS, sort=False)[[*_MODELS, "score_gain"]].mean().reset_index()
    summary["boosted_over_linear"] = summary["boosted"] / summary["linear"]
    return {"summary": summary, "samples": samples}, _draw(summary)


def _draw(summary: pd.DataFrame) -> Any:
    groups = summary.groupby("tests")
    decades = np.log10(summary[_MODELS].to_numpy())
    limits = 10 ** np.floor(decades.min()), 10 ** np.ceil(decades.max())
    figure = new_figure(2.5 + 3.5 * len(groups), 1.8 + 0.3 * len(summary) / len(groups))
    panels = figure.subplots(1, len(groups), sharex=True, sharey=True, squeeze=False)[0]
    for ax, (tests, part) in zip(panels, groups, strict=True):
        part = part.sort_values(_KEYS, ascending=False)
        cells = part["truth"] + part["n_subjects"].map(", {:,}".format)
        axes(ax).set(title=f"{tests.capitalize()} tests", xscale="log", xlim=limits)
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        for model, marker in zip(_MODELS, "os|", strict=True):
            ax.plot(part[model], cells, marker, label=model.replace("_", " "), alpha=0.8)
    figure.supxlabel("Mean squared error of the predicted curves")
    legend(panels[-1], loc="upper left", bbox_to_anchor=(1, 1))
    return figure
