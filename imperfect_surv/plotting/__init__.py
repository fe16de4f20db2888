"""Figures on a Matplotlib ``ax``, in colours that colour-blind readers can tell apart."""

from ._calibration import plot_calibration
from ._curves import plot_curve, plot_curves, plot_sensitivity
from ._followed import plot_followed
from ._forest import plot_forest
from ._hazard import plot_hazard
from ._performance import plot_performance, plot_zip
from ._positives import plot_positives
from ._sensitivity_curve import plot_sensitivity_curve
from ._sensitivity_curve import sensitivity_table as sensitivity_table
from ._seroprevalence import plot_seroprevalence
from ._seroprevalence import seroprevalence_table as seroprevalence_table
from ._standardized import plot_standardized
from ._states import plot_states
from ._studies import plot_bias, plot_coverage, plot_mise
from ._style import COLOURS as COLOURS
from ._style import MARKERS as MARKERS
from ._style import axes as axes
from ._style import legend as legend
from ._style import line_style as line_style
from ._style import literal as literal
from ._style import new_figure as new_figure
from ._timeline import plot_timeline

__all__ = [
    "plot_bias",
    "plot_calibration",
    "plot_coverage",
    "plot_curve",
    "plot_curves",
    "plot_followed",
    "plot_forest",
    "plot_hazard",
    "plot_mise",
    "plot_performance",
    "plot_positives",
    "plot_sensitivity",
    "plot_sensitivity_curve",
    "plot_seroprevalence",
    "plot_standardized",
    "plot_states",
    "plot_timeline",
    "plot_zip",
]
