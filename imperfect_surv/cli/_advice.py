"""Reword the library's messages for the command line."""

import math
import re

from ._parser import options_of

AS_ENDS = "For a time and a status, write --columns time=NAME,status=NAME"
AS_CAUSES = "For events of several causes, add --cause {name!r}."
AS_STATES = (
    'For a state at each visit, list the changes that can happen, as in --transitions "1>2,2>3", '
    "and if need be add --columns state=NAME."
)
_QUOTED = r"(?<!\w)'[^']*'(?!\w)"
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]\d+)?"
_STATE = rf"({_QUOTED}|-?\d+)"
_PAIR = rf"(add the transition|allow the misreading) \({_STATE}, {_STATE}\)( in misclassification)?"
_PHRASES = {
    "Leave it blank for an event of unknown cause, and leave right empty for no event": "For an "
    "event of unknown cause, add --recode WORD=unknown, and for no event --recode WORD=0",
    "Leave the cause blank, or give the event's interval a right end. If that label means no "
    "event, no row with a right end may have it": "Leave the cause blank, or give the event its "
    "time. If that label means no event, add --recode LABEL=0",
    "Compare the observed and the expected results with plot_positives": "Compare the observed "
    "and the expected results in the figure of --report",
    'To let them differ, name those columns under "initial" in columns': "For those, use the "
    "command fit on each group",
    "Drop it from X": "Leave it out",
    " of X holds": " holds",
    " of X has": " has",
    "X has NaN or inf in": "There is a blank or an infinite value in",
    'use astype("category")': "name it in --factors",
    "put a SimpleImputer first, or": "or",
    "Use a smooth baseline": "Use --method spline",
    "and WaldCI does not": "and the limits do not",
    "use AcquisitionClearance": "use --clears",
    "AcquisitionClearance takes no SensitivityCurve": "--clears takes no curve in --sensitivity",
    "use SplineMLE for a single": "leave --clears out for a single",
    "pass initial=0; for MultiState, the shares at time 0, as in initial={first state: 1}": "add "
    "--initial 0; with --transitions, the shares at time 0, as in --initial STATE=1",
    'initial="first"': "--initial first",
    'initial="stationary"': "--initial stationary",
    "initial gives": "--initial gives",
    "Change initial": "Change --initial",
    "misclassification names": "--misclassification names",
    "exact names": "--exact names",
    "verified must": "--verified must",
    "change with breaks": "change with --breaks",
    "Leave them out with columns": "Use fewer covariates",
    "robust=True allows": "--robust allows",
    "If it means a missed visit, leave the row out": "If it means a missed visit, add "
    "--drop-missing",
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
    " inf with origin": " not reached with origin",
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
    "max_age": "--max-age",
    "given=": "--given ",
    "SplineMLE or ParametricMLE": "--method spline or weibull",
    "use SplineMLE on y.outcome": "leave --episodes out",
    "se SplineMLE": "se --method spline",
    "se ParametricMLE": "se --method weibull",
    "with breaks at": "with --breaks at",
    "breaks lie at known times, which AcceleratedFailureTime": "--breaks lie at known times, "
    "which --model aft",
    "ProportionalHazards or ProportionalOdds": "--model hazards or odds",
    "make it the strata; or try ProportionalOdds or BoostedHazards": "give it to --strata; or try "
    "--model odds",
    ' (OneHotEncoder(drop="first") does), or set a ridge penalty with alpha': ", or set a ridge "
    "penalty with --alpha",
    'estimate="prevalence"': "--estimate prevalence",
    "dates of DoublyCensoredData": "doubly censored dates",
    "Use ProfileCI, around TurnbullNPMLE or MisclassifiedNPMLE": "Leave out --method, and use "
    "--intervals profile",
    "as breaks, or use ProfileCI around a nonparametric estimator": "as --breaks, or leave out "
    "--method",
    "Use ProfileCI, or a": "Use --intervals profile, or use a",
    "Use ProfileCI": "Use --intervals profile",
    "as TurnbullNPMLE": "as --method turnbull",
    "TurnbullNPMLE and MisclassifiedNPMLE": "--method turnbull and misclassified",
    "Add background=True for acts that were never reported, or give a specificity": "Add the "
    "missing episode, or give a --specificity",
    "window_sensitivity needs window": "--window-sensitivity needs --window",
    "window_sensitivity for each": "--window-sensitivity for each",
    "odds needs a column protected": "--odds, unless it is 1, needs --columns protected=NAME",
    'dd "error_correlation" to estimate': "dd --estimate error_correlation",
    "error_correlation must": "--error-correlation must",
    "give a SensitivityCurve": "give --sensitivity a curve, such as 0:0.1,4:0.8",
    "take neither a SensitivityCurve nor error_correlation": "take neither a curve in "
    "--sensitivity nor --error-correlation",
    "with window and window_sensitivity, or fit SplineMLE to the tests alone": "with --window and "
    "--window-sensitivity, or leave --episodes out",
    "give window as a mapping that names only the other tests": "name only the other tests in "
    "--window",
    "is a SensitivityCurve": "is a curve",
    "the SensitivityCurve": "the sensitivity curve",
    "or give knots": "or give --knots",
    "knots must": "--knots must",
    "horizons must be above 0, and hazards finite times from 0 on": "--horizons must be above 0",
    ", or fit y.to_intervals()": "",
    ", or use DiaryData": "",
    "a plain estimator on y.outcome": "leave --exit and --died out",
    ", as in failures_": "",
    ", as in warnings_": "",
}


def as_options(message: str, command: str | None = None) -> str:
    """Reword a library message, so that it names options of ``command``, not Python arguments."""
    message = re.sub(_PAIR, _as_pair, message)
    message = re.sub(r"effect_breaks=\{'([^']*)': \[(\S+?)\]\}", _as_periods, message)
    message = re.sub(r"SplineMLE\(breaks=\[(.*?)\]\)", _as_breaks, message)
    parts = re.split(f"({_QUOTED})", message)  # a column may be called 'sample_weight'
    message = "".join(part if k % 2 else _with_options(part) for k, part in enumerate(parts))
    if command not in ("fit", "regress"):
        return message
    finding, *advice = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join([finding, *filter(None, (_possible(each, command) for each in advice))])


def _as_pair(found: re.Match[str]) -> str:
    pair = ">".join(state.strip("'") for state in found.group(2, 3))
    return f'add "{pair}" to ' + ("--misclassification" if found[4] else "--transitions")


def _as_breaks(found: re.Match[str]) -> str:
    return f"--method spline --breaks {found[1].replace(' ', '')}"


def _as_periods(found: re.Match[str]) -> str:
    return f"--effect-breaks {found[1]}={float(found[2]):.10g}"


def is_followed(message: str, given: float | None) -> bool:
    """Whether a warning advises a time for ``given``, and the user's time settles it."""
    if given is None or not (advised := re.search(f"given=({_NUMBER})", message)):
        return False
    gaps = "".join(re.findall(r"passed through (.*) without", message))  # there may be later ones
    ends = [math.inf] if "more" in gaps else map(float, re.findall(_NUMBER, gaps))
    return given >= float(advised[1]) and all(end <= given + 1e-5 * abs(given) for end in ends)


def _possible(sentence: str, command: str) -> str:
    """Leave out the remedies that only the other of ``fit`` and ``regress`` offers."""
    foreign = {*options_of("fit"), *options_of("regress")} - {*options_of(command)}
    foreign |= {"--intervals profile"} if command == "regress" else set()
    named = re.compile(rf"({'|'.join(foreign)})(?![\w-])")
    remedies = sentence.removesuffix(".").split(", or ")
    kept = [each for each in remedies if not named.search(re.sub(_QUOTED, "", each))]
    if kept == remedies:
        return sentence
    text = ", or ".join(kept)
    return text and f"{text[0].upper()}{text[1:]}."


def _with_options(message: str) -> str:
    message = re.sub(r"Raise max_iter( \(now .*\) or tol)?", "Try another --method", message)
    message = re.sub(r"\bbreaks must", "--breaks must", message)
    message = message.replace("effect_breaks", "--effect-breaks")
    for phrase, option in _PHRASES.items():
        message = message.replace(phrase, option)
    message = re.sub(
        r'(If (\S+) means "not yet"), replace it with NaN', r"\1, add --not-yet \2", message
    )
    names = r"\b(start|sheet|header_row|separator|encoding|visits)=(\d?)"
    return re.sub(names, lambda m: f"--{m[1].replace('_', '-')} {m[2]}".rstrip(), message)
