"""The report: one HTML page with a paragraph of methods, made from a summary."""

import base64
import io
import shlex
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

from ._results import p_value, results_of

_REFERENCES = {
    "Turnbull, 1976": "Turnbull (1976). The empirical distribution function with arbitrarily "
    "grouped, censored and truncated data. Journal of the Royal Statistical Society B 38, 290-295.",
    "Balasubramanian and Lagakos, 2003": "Balasubramanian and Lagakos (2003). Estimation of a "
    "failure time distribution based on imperfect diagnostic tests. Biometrika 90, 171-182.",
    "Harezlak and Tu, 2006": "Harezlak and Tu (2006). Estimation of survival functions in interval "
    "and right censored data using STD behavioural diaries. Statistics in Medicine 25, 4053-4064.",
    "Jamtsho, 2016": "Jamtsho (2016). Estimation of survival functions for interval-censored "
    "sexually transmitted disease data. Master's thesis, Texas State University.",
    "Gómez and Lagakos, 1994": "Gómez and Lagakos (1994). Estimation of the infection time and "
    "latency distribution of AIDS with doubly censored data. Biometrics 50, 204-212.",
    "De Gruttola and Lagakos, 1989": "De Gruttola and Lagakos (1989). Analysis of doubly-censored "
    "survival data, with application to AIDS. Biometrics 45, 1-11.",
    "Eilers and Marx, 1996": "Eilers and Marx (1996). Flexible smoothing with B-splines and "
    "penalties. Statistical Science 11, 89-121.",
    "Kalbfleisch and Prentice, 2002": "Kalbfleisch and Prentice (2002). The Statistical Analysis "
    "of Failure Time Data, second edition. Wiley.",
    "Finkelstein, 1986": "Finkelstein (1986). A proportional hazards model for interval-censored "
    "failure time data. Biometrics 42, 845-854.",
    "Joly and others, 2002": "Joly, Commenges, Helmer and Letenneur (2002). A penalized "
    "likelihood approach for an illness-death model with interval-censored data. Biostatistics 3, "
    "433-443.",
    "Hudgens, Satten and Longini, 2001": "Hudgens, Satten and Longini (2001). Nonparametric "
    "maximum likelihood estimation for competing risks survival data subject to interval censoring "
    "and truncation. Biometrics 57, 74-80.",
    "Banerjee and Wellner, 2001": "Banerjee and Wellner (2001). Likelihood ratio tests for "
    "monotone functions. Annals of Statistics 29, 1699-1731.",
    "Efron and Tibshirani, 1993": "Efron and Tibshirani (1993). An Introduction to the Bootstrap. "
    "Chapman and Hall.",
    "Qu, Tan and Kutner, 1996": "Qu, Tan and Kutner (1996). Random effects models in latent class "
    "analysis for evaluating accuracy of diagnostic tests. Biometrics 52, 797-810.",
    "Kalbfleisch and Lawless, 1985": "Kalbfleisch and Lawless (1985). The analysis of panel data "
    "under a Markov assumption. Journal of the American Statistical Association 80, 863-871.",
    "Jackson and others, 2003": "Jackson, Sharples, Thompson, Duffy and Couto (2003). Multistate "
    "Markov models for disease progression with classification error. The Statistician 52, "
    "193-209.",
    "Zou and Donner, 2008": "Zou and Donner (2008). Construction of confidence limits about effect "
    "measures: a general approach. Statistics in Medicine 27, 1693-1702.",
    "Rubin, 1987": "Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
}
_CURVES = {
    "turnbull": "nonparametric maximum likelihood (Turnbull, 1976)",
    "misclassified": "nonparametric maximum likelihood for tests that may be wrong "
    "(Balasubramanian and Lagakos, 2003)",
    "ht": "multiple imputation from the diaries' episodes (Harezlak and Tu, 2006)",
    "condom-weighted": "multiple imputation from the diaries' episodes, weighted by their "
    "protection (Jamtsho, 2016)",
    "per-act": "maximum likelihood, with a risk for each episode in the diaries",
    "two-step": "nonparametric maximum likelihood in two steps, first the origins and then the "
    "delays (Gómez and Lagakos, 1994)",
    "joint": "nonparametric maximum likelihood of origins and delays together (De Gruttola and "
    "Lagakos, 1989)",
    "spline": "penalised maximum likelihood with splines (Eilers and Marx, 1996)",
}
_RATES = {
    "acquisition-clearance": "The rates of acquiring and of clearing the infection",
    "multi-state": "The rates of transition between the states",
}
_AS_GIVEN = ("time", "horizon", "lag", "at", "subjects", "events", "deaths")
_NAMED = "maximum likelihood in the {} family (Kalbfleisch and Prentice, 2002)"
_EFFECTS = {
    "hazards": "proportional hazards (Finkelstein, 1986)",
    "odds": "proportional odds of having had the event",
    "aft": "an accelerated failure time model (Kalbfleisch and Prentice, 2002)",
}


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
    markov = summary["model"].get("method") in _RATES
    parts = {"methods": methods, "references": references, "results": results_of(summary)}
    return template.render(summary, **parts, images=images, markov=markov)


def _cell(value: Any, column: str = "") -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, list):
        return " to ".join(_cell(each, column) for each in value)
    if value == "inf" and column == "quantile":
        return "not reached"
    if value in ("inf", "-inf") and column not in ("group", "covariate", "level", "state", "cause"):
        return value.replace("inf", "\N{INFINITY}")
    if not isinstance(value, float):
        return str(value)
    if column == "p_value":
        return p_value(value)
    if column in _AS_GIVEN:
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


def methods_of(summary: dict[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the works that it cites."""
    text = " ".join(_sentences(summary))
    return text, sorted(full for short, full in _REFERENCES.items() if f"({short})" in text)


def _sentences(summary: dict[str, Any]) -> Iterator[str]:
    model, data = summary["model"], summary["data"]
    if data is None:
        yield (
            "Power was computed for a two-sided test of the hazard ratio between two arms, at the "
            f"{100 * model['significance']:g}% level, from the expected information in the "
            "subjects' test results."
        )
    else:
        method = model["method"]
        curve = _CURVES.get(method) or _NAMED.format(method.replace("weibull", "Weibull"))
        size = f"{data['subjects']:.12g} subjects"
        if data.get("survey"):
            yield (
                "Seroprevalence and the force of infection were estimated from current status "
                "data, in a catalytic model."
            )
        if method in _RATES:
            yield from _markov(summary, size)
        elif data.get("causes") and method == "turnbull":
            yield (
                f"Each cause's cumulative incidence was estimated from {size} by nonparametric "
                "maximum likelihood (Hudgens, Satten and Longini, 2001), which on exact times is "
                "the Aalen-Johansen estimate."
            )
        elif data.get("causes"):
            yield f"The cause-specific hazards were estimated together from {size} by {curve}."
        else:
            yield f"The time to the event was estimated from {size} by {curve}."
        if data["deaths"] is not None:
            yield "Death was a competing risk, in an illness-death model (Joly and others, 2002)."
        if "sensitivity" in summary["tables"]:
            yield "Sensitivity was a piecewise linear function of the time since the event."
        if model.get("correlated_errors"):
            yield "A subject's errors shared a normal random effect (Qu, Tan and Kutner, 1996)."
        if model["regression"] and method in _RATES:
            yield "Covariates acted on each rate through proportional hazards."
        elif model["regression"] and data.get("causes"):
            yield "Covariates acted on each cause through proportional hazards."
        elif model["regression"]:
            yield f"Covariates acted through {_EFFECTS[model['regression']]}."
        if model["intervals"]:
            yield f"The {100 * model['level']:g}% confidence limits came from {_limits(summary)}."
        yield from _comparisons(summary)
        tests = {row["test"] for row in summary["tables"].get("tests", [])}
        if "likelihood-ratio" in tests and model["regression"]:
            yield "A term with an unbounded coefficient was tested by the likelihood ratio."
        elif "likelihood-ratio" in tests:
            yield (
                "Groups were compared by a likelihood-ratio test, of proportional hazards and of "
                "any estimated shares together."
            )
        if "log-rank" in tests:
            yield "Groups were compared by a generalised log-rank test (Finkelstein, 1986)."
    yield f"The analysis used imperfect-surv {summary['versions']['imperfect-surv']}."


def _comparisons(summary: dict[str, Any]) -> Iterator[str]:
    model, tables = summary["model"], summary["tables"]
    if terms := model.get("interactions"):
        yield f"The model included the interaction{'s' * (len(terms) > 1)} {', '.join(terms)}."
    for name, times in model.get("effect_breaks", {}).items():
        at = ", ".join(f"{time:g}" for time in times)
        yield f"The hazard ratio of {name} could change at time {at}."
    if "standardized" in tables:
        by = model["standardized_by"]
        yield "Standardised results are means of the subjects' fitted curves" + (
            "." if by is None else f", with {by} set to each value in turn."
        )
    if model.get("shared_accuracy"):
        yield "The groups were strata of one likelihood, with one accuracy of the tests."
    elif "contrasts" in tables and model["intervals"]:
        yield "Limits of differences and ratios combined the groups' own (Zou and Donner, 2008)."


def _markov(summary: dict[str, Any], size: str) -> Iterator[str]:
    yield (
        f"{_RATES[summary['model']['method']]} were estimated from {size} by maximum likelihood, "
        "in a Markov model in continuous time (Kalbfleisch and Lawless, 1985)."
    )
    errors = ("sensitivity", "specificity", "misclassification", "estimate")
    if any(summary["options"][name] for name in errors):
        yield "The true states were hidden, and could be misread (Jackson and others, 2003)."


def _limits(summary: dict[str, Any]) -> str:
    model, clusters = summary["model"], summary["data"]["clusters"]
    if model["intervals"] == "profile":
        return "the profile likelihood (Banerjee and Wellner, 2001)"
    if model["intervals"] == "bootstrap":
        units = "clusters" if clusters else "subjects"
        return f"{model['resamples']} bootstrap resamples of {units} (Efron and Tibshirani, 1993)"
    if model["method"] in ("ht", "condom-weighted"):
        return "Greenwood's variance and Rubin's rules (Rubin, 1987)"
    if clusters:
        return (
            f"sandwich errors for {clusters} clusters, and Student's t with {clusters - 1} degrees "
            "of freedom"
        )
    if model["robust"]:
        return "sandwich errors"
    return "a normal approximation, with the observed information"
