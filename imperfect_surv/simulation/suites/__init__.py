"""Named simulation studies, each with its tables and its figure."""

from pathlib import Path

import pandas as pd

from ..._checks import check_choice
from ..._files import replacing
from ..._typing import Seed
from . import (
    _calibration,
    _coverage,
    _diary,
    _doubly_censored,
    _episodes,
    _misclassification,
    _other_diaries,
    _prediction,
    _selection,
)
from ._common import Settings

_RUNNERS = {
    "diary": _diary.run,
    "misclassification": _misclassification.run,
    "forward-diary": _other_diaries.run_forward,
    "episodes": _episodes.run,
    "doubly-censored": _doubly_censored.run,
    "shapes": _other_diaries.run_shapes,
    "coverage": _coverage.run,
    "calibration": _calibration.run,
    "selection": _selection.run,
    "prediction": _prediction.run,
}
SUITES = tuple(_RUNNERS)


def run_suite(
    name: str,
    size: str = "quick",
    *,
    folder: str | Path | None = "results",
    n_jobs: int | None = None,
    random_state: Seed = 0,
    cache: str | Path | None = None,
    progress: bool | None = None,
) -> dict[str, pd.DataFrame]:
    """Run a named study, and write its tables and its figure.

    Parameters
    ----------
    name : str
        One of ``SUITES``: ``"diary"``, ``"misclassification"``, ``"forward-diary"``,
        ``"episodes"``, ``"doubly-censored"``, ``"shapes"``, ``"coverage"``, ``"calibration"``,
        ``"selection"`` or ``"prediction"``.
    size : {"quick", "full"}, default="quick"
        A few cells and replicates, in seconds; or the published size, in minutes to an hour.
    folder : path or None, default="results"
        Where to write ``NAME.png`` and ``NAME-TABLE.csv``. None writes nothing.
    n_jobs, random_state, cache, progress
        As for ``run_study``.

    Returns
    -------
    dict of DataFrame
        The tables. ``"summary"`` is the short one.

    Examples
    --------
    >>> from imperfect_surv.simulation import run_suite
    >>> list(run_suite("forward-diary", folder=None))
    ['summary', 'cells']
    """
    check_choice(name, "name", SUITES)
    check_choice(size, "size", ("quick", "full"))
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    tables, figure = _RUNNERS[name](Settings(size == "full", n_jobs, random_state, cache, progress))
    if folder is not None:
        for title, table in tables.items():
            with replacing(Path(folder, f"{name}-{title}.csv")) as path:
                table.to_csv(path, index=False, float_format="%.6g")
        with replacing(Path(folder, f"{name}.png")) as path:
            figure.savefig(path, dpi=130)
    return tables
