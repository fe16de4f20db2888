"""The summary: a stored format, which docs/command.md describes.

Fields may be added. One that is renamed, removed or given another meaning needs a new version.
"""

import math
import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__

FORMAT, VERSION = "imperfect-surv summary", 1
_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "scikit-survival")


@dataclass
class Findings:
    """The results of one analysis. Figures are keyed by their captions."""

    data: dict[str, Any] | None = None
    model: dict[str, Any] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    brief: dict[str, pd.DataFrame] = field(default_factory=dict)  # for standard error, if wide
    figures: dict[str, Any] = field(default_factory=dict)
    mask: Callable[[str], str] = str  # removes subjects' labels from a message


def summary_of(findings: Findings, arguments: Any, warnings: list[str]) -> dict[str, Any]:
    options = dict(vars(arguments))
    return plain(
        {
            "format": FORMAT,
            "version": VERSION,
            "analysis": options.pop("command"),
            "command": ["imperfect-surv", *options.pop("words")],
            "options": options,
            "versions": {"imperfect-surv": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES},
            "data": findings.data,
            "model": findings.model,
            "assumptions": findings.assumptions,
            "tables": findings.tables,
            "warnings": warnings,
        }
    )


def plain(value: Any) -> Any:
    """Convert for strict JSON: NaN to null, an infinity to text, and a table to its rows."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
