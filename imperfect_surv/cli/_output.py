"""What the command writes."""

import io
import json
import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from .._files import replacing

_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")
_PHRASES = {
    "dayfirst=True or dayfirst=False": "--dayfirst or --monthfirst",
    "check dayfirst": "check --dayfirst and --monthfirst",
    'decimal="," or decimal="."': "--decimal , or --decimal .",
    "use from_frame with start=": "use --start",
    "knots= or ParametricMLE": "--knots or --method weibull",
    "set sensitivity or specificity": "set --sensitivity or --specificity",
    "Pass test= to PanelData": "Add a column named test",
    "Use BootstrapCI, or WaldCI": "Use --intervals bootstrap or wald",
    "se BootstrapCI": "se --intervals bootstrap",
    "confidence_level": "--level",
    "n_resamples": "--resamples",
    "random_state": "--seed",
    "sample_weight": "--weight",
    "resolution=": "--resolution ",
}


def as_options(message: str) -> str:
    """A message of the library, with the command's options in place of its arguments."""
    for phrase, option in _PHRASES.items():
        message = message.replace(phrase, option)
    names = r"\b(start|sheet|header_row|separator|encoding)=(\d?)"
    return re.sub(names, lambda m: f"--{m[1].replace('_', '-')} {m[2]}".rstrip(), message)


def check_targets(plot: str | None, output: str | None = None, inputs: tuple = ()) -> None:
    """Refuse before the fit what could not be written after it."""
    if plot is not None and Path(plot).suffix.lower() not in _FIGURES:
        raise ValueError(f"--plot must end in one of {', '.join(_FIGURES)}, but is {plot!r}.")
    taken = {Path(path).resolve() for path in inputs if path is not None}
    for target in (Path(path) for path in (plot, output) if path is not None):
        if not target.parent.is_dir():
            raise ValueError(f"The folder of {target} does not exist. Create it first.")
        if target.resolve() in taken or (target.exists() and not target.is_file()):
            raise ValueError(f"{target} is in use, or is no plain file. Choose another name.")
        taken.add(target.resolve())


def save_figure(figure: Any, target: str) -> None:
    with replacing(target) as path:
        figure.savefig(path, dpi=200)


def write(table: pd.DataFrame, form: str, target: str | None = None) -> None:
    if form == "json":
        records = table.astype(object).where(table.notna(), None).to_dict("records")
        text = json.dumps(records, indent=2, ensure_ascii=False) + "\n"
    elif form == "csv":
        text = table.map(_inert).to_csv(index=False, lineterminator="\n", float_format="%.10g")
    else:
        formats = {"time": "{:.10g}".format, "group": lambda name: repr(name)[1:-1]}
        text = table.to_string(index=False, formatters=formats, float_format="{:.4f}".format) + "\n"
    if target is not None:
        with replacing(target) as path:
            path.write_text(text, encoding="utf-8")
        return
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.write(text)


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    is_text = isinstance(value, str) and not re.fullmatch(r"-\d+(\.\d+)?", value)
    return "'" + value if is_text and value.lstrip().startswith(tuple("=+-@")) else value
