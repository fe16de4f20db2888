"""What the suites share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._typing import Data, Seed
from ...estimators import CondomWeightedImputer, HTImputer, SplineMLE, TurnbullNPMLE
from .._result import StudyResult
from .._study import run_study

Output: TypeAlias = tuple[dict[str, pd.DataFrame], Any]
IMPUTERS = ["harezlak_tu", "condom_weighted"]


@dataclass(frozen=True)
class Settings:
    full: bool
    n_jobs: int | None
    random_state: Seed
    cache: str | Path | None
    progress: bool | None

    def study(
        self, designs: Any, estimators: Any, times: Data, n_replicates: int, **more: Any
    ) -> StudyResult:
        """``times`` may be None, and ``more`` may hold ``estimands`` and ``grid``."""
        options = {name: value for name, value in vars(self).items() if name != "full"} | more
        return run_study(designs, estimators, times=times, n_replicates=n_replicates, **options)


def diary_estimators() -> dict[str, Any]:
    return {
        "turnbull_linear": TurnbullNPMLE(),
        "harezlak_tu": HTImputer(),
        "condom_weighted": CondomWeightedImputer(),
        "spline": SplineMLE(),
    }


def mise_table(result: StudyResult) -> pd.DataFrame:
    """One row a design and one column an estimator, in the study's order."""
    summary = result.summary()
    table = summary.pivot(index="design", columns="estimator", values="mise")
    table = table.loc[summary["design"].unique(), summary["estimator"].unique()]
    return table.rename_axis(columns=None)


def over_better_imputer(mise: pd.DataFrame) -> pd.Series:
    return mise["spline"] / mise[IMPUTERS].min(axis=1)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
