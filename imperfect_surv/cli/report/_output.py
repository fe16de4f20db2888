"""Write an analysis's tables and figures to the screen and to files."""

import errno
import io
import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ..._files import check_writable, replacing
from .._streams import WARNING, say, transcript
from ._page import render
from ._summary import Findings, plain, summary_of

_DIGITS = "{:.6g}"

_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")


def deliver(analyse: Callable[[Any], Findings], arguments: Any, aside: tuple = ()) -> None:
    """One table goes to standard output, and those named in ``aside`` to standard error."""
    option = vars(arguments).get
    targets = [option(name) for name in ("plot", "output", "summary", "report")]
    inputs = tuple(path for name in ("file", "diary", "episodes") if (path := option(name)))
    check_targets(*targets, inputs=inputs)
    with transcript() as said:
        findings = analyse(arguments)
    if arguments.table not in findings.tables:
        raise ValueError(
            f"This analysis has no table of {arguments.table}. It has {', '.join(findings.tables)}."
        )
    for name in aside:
        if len(findings.tables.get(name, ())) and name != arguments.table:
            say(f"\n{as_text(findings.brief.get(name, findings.tables[name]), _DIGITS)}\n")
    if option("plot") is not None:
        save_figure(next(iter(findings.figures.values())), arguments.plot)
    if arguments.summary or arguments.report:
        warned = [findings.mask(m.removeprefix(WARNING)) for m in said if m.startswith(WARNING)]
        summary = summary_of(findings, arguments, list(dict.fromkeys(warned)))
        if arguments.summary:
            text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
            save_text(text + "\n", arguments.summary)
        if arguments.report:
            save_text(render(summary, findings.figures), arguments.report)
    table = findings.tables[arguments.table]
    if arguments.format == "json":
        table = pd.DataFrame(plain(table), dtype=object)
    digits = "{:.4f}" if arguments.table in ("curve", "states", "incidence") else _DIGITS
    write(table, arguments.format, arguments.output, digits)


def check_targets(plot: str | None, *others: str | None, inputs: tuple = ()) -> None:
    """Check before the fit that each output can be written, and overwrites no input."""
    if plot is not None and Path(plot).suffix.lower() not in _FIGURES:
        raise ValueError(f"--plot must end in one of {', '.join(_FIGURES)}, but is {plot!r}.")
    taken = [Path(path) for path in inputs]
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
