"""The command's output: tables, figures, a JSON summary, and an HTML page made from it."""

from ._page import render
from ._summary import Findings, plain, summary_of

__all__ = ["Findings", "plain", "render", "summary_of"]
