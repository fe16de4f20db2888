"""Run an analysis, and write its results to the screen and to files."""

import json
from collections.abc import Callable
from typing import Any

import pandas as pd

from .._options import input_files
from .._streams import WARNING, say, transcript
from ._output import as_text, check_targets, save_figure, save_text, write
from ._page import render
from ._summary import Findings, plain, summary_of

_DIGITS = "{:.6g}"


def deliver(analyse: Callable[[Any], Findings], arguments: Any, aside: tuple = ()) -> None:
    """One table goes to standard output, and those named in ``aside`` to standard error."""
    option = vars(arguments).get
    targets = [option(name) for name in ("plot", "output", "summary", "report")]
    check_targets(*targets, inputs=input_files(arguments) if "file" in arguments else ())
    with transcript() as said:
        findings = analyse(arguments)
    if arguments.table not in findings.tables:
        raise ValueError(
            f"This analysis has no table of {arguments.table}. It has {', '.join(findings.tables)}."
        )
    for name in aside:
        if len(findings.tables.get(name, ())) and name != arguments.table:
            say(f"\n{as_text(findings.tables[name], _DIGITS)}\n")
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
    digits = "{:.4f}" if arguments.table == "curve" else _DIGITS
    write(table, arguments.format, arguments.output, digits)
