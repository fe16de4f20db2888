"""Figures on a Matplotlib ``ax``, in colours that colour-blind readers can tell apart."""

from ._curves import plot_curve, plot_curves, plot_sensitivity
from ._studies import plot_bias, plot_coverage, plot_mise
from ._timeline import plot_timeline

__all__ = [
    "plot_bias",
    "plot_coverage",
    "plot_curve",
    "plot_curves",
    "plot_mise",
    "plot_sensitivity",
    "plot_timeline",
]
