"""The numbers at risk, under a figure."""

from typing import Any

import numpy as np

from ...outcomes import DoublyCensoredData
from ...plotting import plot_followed
from ..loading import CURRENT
from ._study import Study

_MOST_ROWS = 8
_ROW_HEIGHT = 0.18  # inches


def is_followed(study: Study) -> bool:
    """Whether subjects were watched over time, as those of a survey or a cutoff were not."""
    records = study.y._inner()
    once = study.source.survey or study.source.kind == CURRENT
    if once or isinstance(records, DoublyCensoredData):
        return False
    return not np.isfinite(records.cutoff).any()


def write_at_risk(ax: Any, study: Study, groups: Any = None) -> str:
    """Write them where they apply, and return a sentence for the caption."""
    n_rows = 1 if groups is None else len(set(groups))
    if not is_followed(study) or n_rows > _MOST_ROWS:
        return ""
    before = len(ax.texts)
    plot_followed(study.y, groups, ax=ax, sample_weight=study.frequencies())
    ax.texts[before].set_text("Number at risk")
    ax.figure.set_figheight(ax.figure.get_figheight() + _ROW_HEIGHT * (n_rows + 1))
    return " The numbers at risk count those still followed, whose event was not seen earlier."
