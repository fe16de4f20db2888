"""The report: one HTML page, made from a summary."""

import base64
import io
import shlex
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from ._methods import methods_of


def render(summary: dict[str, Any], figures: Mapping[str, Any]) -> str:
    """The page, with each figure inside it under its caption."""
    from jinja2 import Environment, StrictUndefined

    engine = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    engine.filters |= {"cell": _cell, "shell": shlex.join}
    template = engine.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    methods, references = methods_of(summary)
    images = {caption: _embedded(figure) for caption, figure in figures.items()}
    return template.render(summary, methods=methods, references=references, images=images)


def _cell(value: Any, column: str = "") -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, list):
        return " to ".join(_cell(each, column) for each in value)
    if value in ("inf", "-inf") and column not in ("group", "covariate"):
        return value.replace("inf", "\N{INFINITY}")
    if not isinstance(value, float):
        return str(value)
    if column == "p_value":
        return "< 0.0001" if value < 1e-4 else f"{value:.2g}"
    if column in ("time", "at", "subjects", "events"):
        return f"{value:.10g}"
    if column.removesuffix("_lower").removesuffix("_upper") == "share":
        return f"{value:.3f}"
    return f"{value:.2f}" if 1000 <= abs(value) < 1e9 else f"{value:#.4g}"


def _embedded(figure: Any) -> str:
    """The figure as a data URL for an image, so that no label can inject markup."""
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "report", "svg.fonttype": "path"}):  # the same bytes each time
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
