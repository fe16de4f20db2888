"""Write tables, text and figures."""

import errno
import io
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from ..._files import check_writable, replacing

_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def check_targets(plot: str | None, *others: str | None, inputs: tuple = ()) -> None:
    """Check before the fit that each output can be written, and overwrites no input."""
    if plot is not None and Path(plot).suffix.lower() not in _FIGURES:
        raise ValueError(f"--plot must end in one of {', '.join(_FIGURES)}, but is {plot!r}.")
    taken = [Path(path) for path in inputs if path is not None]
    for target in (Path(path) for path in (plot, *others) if path is not None):
        if not target.parent.is_dir():
            raise ValueError(f"The folder of {target} does not exist. Create it first.")
        check_writable(target)
        if any(_same_file(target, other) for other in taken):
            raise ValueError(f"{target} is in use. Choose another name.")
        taken.append(target)


def _same_file(target: Path, other: Path) -> bool:
    if target.exists() and other.exists():
        return target.is_file() and target.samefile(other)  # a terminal may be read and written
    return os.path.realpath(target) == os.path.realpath(other)


def save_figure(figure: Any, target: str) -> None:
    with replacing(target) as path:
        figure.savefig(path, dpi=200)


def write(
    table: pd.DataFrame, form: str, target: str | None = None, digits: str = "{:.4f}"
) -> None:
    if form == "json":
        records = table.astype(object).where(table.notna(), None).to_dict("records")
        text = json.dumps(records, indent=2, ensure_ascii=False) + "\n"
    elif form == "csv":
        text = table.map(_inert).to_csv(index=False, lineterminator="\n", float_format="%.10g")
    else:
        text = as_text(table, digits) + "\n"
    if target is None:
        show(text)
    else:
        save_text(text, target)


def as_text(table: pd.DataFrame, digits: str) -> str:
    formats = {"time": "{:.10g}".format, "group": lambda name: repr(name)[1:-1]}
    if table.empty:
        return " ".join(table.columns)
    return table.to_string(index=False, formatters=formats, float_format=digits.format)


def save_text(text: str, target: str) -> None:
    with replacing(target) as path:
        path.write_text(text, encoding="utf-8", errors="replace")  # a path may not be Unicode


def show(text: str) -> None:
    """Write to standard output."""
    try:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EBADF:
            raise ValueError("Standard output is closed, so the results are not shown.") from None
        error.filename = "Standard output"
        raise


def _inert(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_text = isinstance(value, str) and not re.fullmatch(r"-\d+(\.\d+)?", value)
    return "'" + value if is_text and value.lstrip().startswith(tuple("=+-@")) else value
