"""The command's output: tables, figures, a JSON summary, and an HTML page made from it."""

from ._output import check_targets, deliver, save_figure, show, write
from ._results import term_label
from ._summary import Findings

__all__ = ["Findings", "check_targets", "deliver", "save_figure", "show", "term_label", "write"]
