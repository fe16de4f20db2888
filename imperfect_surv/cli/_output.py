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

from .._files import check_writable, replacing
from ._status import AS_ENDS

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
    "If right is a status, use IntervalData.from_events(time, event)": AS_ENDS,
    '"not yet", leave it empty': '"not yet", give that date to --not-yet',
    "with str.casefold": "with --ignore-case",
    "Use fewer jobs": "Use fewer --jobs",
    "confidence_level": "--level",
    "n_resamples": "--resamples",
    "random_state": "--seed",
    "sample_weight": "--weight",
    "resolution=": "--resolution ",
    "either n_subjects or power": "either --subjects or --power",
    "n_subjects": "--subjects",
    "a hazard_ratio": "a --hazard-ratio",
    "hazard_ratio must": "--hazard-ratio must",
    'origin="uniform"': "--origin uniform",
    'origin="fitted"': "--origin fitted",
    'Use "uniform"': "Use --origin uniform",
    'method="two-step"': "--method two-step",
    "give it as a Validation, or name it in estimate": "give it as counts such as 93/100, or "
    "name it in --estimate",
    "Write Validation(93, 100)": "Write 93/100",
    "Use ProportionalHazards.": "Use --model hazards.",
    "Set a ridge penalty with alpha": "Set a ridge penalty with --alpha",
    "pass whole_days=True": "add --whole-days",
    "whole_days=True": "--whole-days",
    "leave whole_days out": "leave --whole-days out",
    "Fill it in, or leave the row out": "Fill it in, or add --drop-incomplete",
    "Fill one in, or leave the row out": "Fill one in, or add --drop-incomplete",
    " with sensitivity_analysis": "",
    "in place of cure_": "in place of the cured share",
    "or in a regression give it fewer share_columns": "or use fewer covariates",
    "given=": "--given ",
    "SplineMLE or ParametricMLE": "--method spline or weibull",
    "use SplineMLE on y.outcome": "leave --episodes out",
    "se SplineMLE": "se --method spline",
    "se ParametricMLE": "se --method weibull",
    "with breaks at": "with --breaks at",
    "breaks must": "--breaks must",
    "breaks lie at known times, which AcceleratedFailureTime": "--breaks lie at known times, "
    "which --model aft",
    "ProportionalHazards or ProportionalOdds": "--model hazards or odds",
    "Make it the strata, split it by time in a CovariateHistory, or try ProportionalOdds or "
    "BoostedHazards": "Give it to --strata, or try --model odds",
    ' (OneHotEncoder(drop="first") does), or set a ridge penalty with alpha': ", or set a ridge "
    "penalty with --alpha",
    'estimate="prevalence"': "--estimate prevalence",
    "dates of DoublyCensoredData": "doubly censored dates",
    "Use ProfileCI": "Use --intervals profile",
    "as TurnbullNPMLE": "as --method turnbull",
    "TurnbullNPMLE and MisclassifiedNPMLE": "--method turnbull and misclassified",
    "Add background=True for acts that were never reported, or give a specificity": "Add the "
    "missing episode, or give a --specificity",
    "window_sensitivity needs window": "--window-sensitivity needs --window",
    "window_sensitivity for each": "--window-sensitivity for each",
    "odds needs a column protected": "--odds, unless it is 1, needs --columns protected=NAME",
    "knots must": "--knots must",
    "horizons must be above 0, and hazards finite times from 0 on": "--horizons must be above 0",
    ", or fit y.to_intervals()": "",
    ", or use DiaryData": "",
    "a plain estimator on y.outcome": "leave --exit and --died out",
    ", as in failures_": "",
    ", as in warnings_": "",
}


def as_options(message: str) -> str:
    """Reword a library message, so that it names options in place of Python arguments."""
    parts = re.split(r"((?<!\w)'[^']*'(?!\w))", message)  # a column may be called 'sample_weight'
    return "".join(part if k % 2 else _with_options(part) for k, part in enumerate(parts))


def _with_options(message: str) -> str:
    message = re.sub(r"Raise max_iter( \(now .*\) or tol)?", "Try another --method", message)
    for phrase, option in _PHRASES.items():
        message = message.replace(phrase, option)
    message = re.sub(
        r'(If (\S+) means "not yet"), replace it with NaN', r"\1, add --not-yet \2", message
    )
    names = r"\b(start|sheet|header_row|separator|encoding|visits)=(\d?)"
    return re.sub(names, lambda m: f"--{m[1].replace('_', '-')} {m[2]}".rstrip(), message)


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
