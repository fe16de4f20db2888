"""The command's output: tables, figures, a JSON summary, and an HTML page made from it."""

from ._output import check_targets, deliver, save_figure, show, write
from ._summary import Findings

__all__ = ["Findings", "check_targets", "deliver", "save_figure", "show", "write"]
