"""The command's parser. Import nothing slow here, or ``--help`` would be slow too."""

import argparse
import re
from collections.abc import Sequence
from functools import cache, partial, wraps
from itertools import takewhile
from typing import Any

from .. import __version__
from ._options import (
    KINDS_OF_FILE,
    SIGNED_OPTIONS,
    add_file_options,
    is_markov,
    numbers,
    share,
)

# Copies of the library's lists, as importing those would load SciPy. A test compares them.
DISTRIBUTIONS = ("weibull", "exponential", "lognormal", "loglogistic", "gamma")
INTERPOLATIONS = ("linear", "right", "left")
SUITES = (
    "diary",
    "misclassification",
    "forward-diary",
    "episodes",
    "doubly-censored",
    "shapes",
    "coverage",
    "calibration",
    "selection",
    "prediction",
)

METHODS = ("turnbull", "misclassified", "ht", "condom-weighted", "per-act", "two-step", "joint")
_FORMATS = ("table", "csv", "json")
_TABLES = ("fits", "parameters", "sensitivity", "states", "durations", "tests", "checks")
_BY_TEST: dict[str, Any] = {"action": "append", "metavar": "[TEST=]VALUE"}
_NUMBERS = ("--times", "--knots", "--given", "--rates", *SIGNED_OPTIONS)
# The options that each release added to fit and regress, the newest first. An abbreviation that
# was once clear keeps its meaning, so a new option belongs here.
_ADDED = (
    "--max-age --reference --shared-accuracy --effect-breaks --standardize --values",
    "--cause",
    "--clears --exact --initial --misclassification --transitions --verified",
    "--error-correlation",
    "--breaks --robust --unused --where",
    "--checks --clusters --cure --cutoff --died --drop-incomplete --entry --episodes --exit "
    "--given --horizons --ignore-case --not-yet --prevalence --quantiles --rates --report "
    "--summary --survey --table --visits --whole-days --wide",
)
_ADDED_TO_REGRESS = "--horizons --quantiles --time-label --times"  # fit had these before

_EXAMPLES = """examples:
  imperfect-surv demo
  imperfect-surv fit visits.csv --intervals --plot curve.png
  imperfect-surv regress visits.csv --covariates arm,age --report report.html
  imperfect-surv plan --survival 0.9,0.8,0.7 --hazard-ratio 0.5 --power 0.9

imperfect-surv COMMAND --help has each command's options."""

_FIT_EXAMPLES = """examples:
  events between visits, in two arms
    imperfect-surv fit visits.xlsx --group arm --intervals --report report.html
  the risk by a year against placebo, with one estimated accuracy for both arms
    imperfect-surv fit tests.csv --group arm --reference placebo --times 365 \\
        --method spline --estimate sensitivity --shared-accuracy --intervals
  one endpoint of a trial's ADTTE file
    imperfect-surv fit adtte.xpt --where paramcd=OS --group trtp
  imperfect tests, with accuracy from a validation study
    imperfect-surv fit tests.csv --sensitivity 93/100 --specificity 0.99
  two kinds of test, one of which misses recent infections
    imperfect-surv fit tests.csv --sensitivity pcr=0.93,elisa=1 \\
        --window pcr=14 --window-sensitivity pcr=0.7
  a sensitivity that rises and falls after the event, as LAG:VALUE
    imperfect-surv fit tests.csv --sensitivity 0:0.05,4:40/50,10:0.5,30:0.05 \\
        --specificity 0.99 --method spline
  errors that repeat in the same people
    imperfect-surv fit tests.csv --sensitivity 0.9 --specificity 0.97 \\
        --method weibull --estimate error_correlation
  a column for each visit, in a Stata file
    imperfect-surv fit trial.dta --wide --group arm
  a serosurvey, with counts by age
    imperfect-surv fit survey.csv --sensitivity 57/60 --specificity 198/200 \\
        --method spline --rates 0:10,10:40 --intervals
  other column names, and dates
    imperfect-surv fit tests.csv --columns subject=id,time=date --start enrolled
  an incubation period, with windows of exposure
    imperfect-surv fit cases.csv --method lognormal --quantiles 0.5,0.975
  an outbreak that is still going on
    imperfect-surv fit cases.csv --cutoff 2020-02-01 --start 2020-01-01
  a cohort that entered at different ages
    imperfect-surv fit ages.csv --entry entry --given 70 --horizons 85
  screening, where some were ill from the start
    imperfect-surv fit tests.csv --method weibull --estimate prevalence
  death as a competing risk
    imperfect-surv fit tests.csv --exit exit --died died --times 1,5
  events of several causes; the same, from a single inspection
    imperfect-surv fit events.csv --cause status --group arm --intervals
    imperfect-surv fit ages.csv --cause cause --survey --weight count
  an infection that clears and returns; antibodies that wane
    imperfect-surv fit swabs.csv --clears --sensitivity 0.9 --intervals
    imperfect-surv fit survey.csv --clears --initial 0
  stages of a disease, and deaths at known times
    imperfect-surv fit stages.csv --transitions "1>2,2>1,1>3,2>3" --exact 3
  diaries, with intervals or with test results
    imperfect-surv fit subjects.csv episodes.csv --odds 10 --method spline
    imperfect-surv fit tests.csv --episodes diary.csv --method per-act"""

_REGRESS_EXAMPLES = """examples:
  hazard ratios, within sites
    imperfect-surv regress visits.csv --covariates arm,age --strata site
  each arm's adjusted risk by a year, and the difference from placebo
    imperfect-surv regress visits.csv --covariates arm,age --reference arm=placebo \\
        --standardize arm --times 365 --report report.html
  the ratio of the arms at each site, and a test that they differ
    imperfect-surv regress visits.csv --covariates arm:site,age
  a vaccine that wanes
    imperfect-surv regress visits.csv --covariates arm --effect-breaks arm=180
  imperfect tests, and a covariate that changes from visit to visit
    imperfect-surv regress tests.csv --covariates arm --changing weight \\
        --sensitivity 0.93 --specificity 0.99
  ratios of times, with subjects in clusters
    imperfect-surv regress teeth.csv --covariates jaw --model aft --clusters child
  cause-specific hazard ratios
    imperfect-surv regress events.csv --covariates arm,age --cause status
  hazard ratios of acquiring and of clearing an infection
    imperfect-surv regress swabs.csv --covariates arm --clears
  the risk of each act in a diary
    imperfect-surv regress tests.csv --episodes diary.csv --covariates protected"""

_PLAN_EXAMPLES = """examples:
  how many subjects for 90% power?
    imperfect-surv plan --survival 0.9,0.8,0.7 --hazard-ratio 0.5 --power 0.9
  what power have 500, with imperfect tests and missed visits?
    imperfect-surv plan --survival 0.9,0.8,0.7 --hazard-ratio 0.5,0.6,0.7 \\
        --subjects 500 --sensitivity 0.8 --specificity 0.98 --missed 0.1"""

_SUITE_EXAMPLES = "example:\n  imperfect-surv suite coverage --size full --jobs 2 --cache cache"
_DEMO_EXAMPLES = "example:\n  imperfect-surv demo --plot demo.pdf\n  imperfect-surv demo --data ."


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser, words = _parser(), list[str]()
    for word in _spelt_out(argv):
        if words and words[-1] in _NUMBERS and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"  # argparse would take -14,0 for an option
        else:
            words.append(word)
    arguments = parser.parse_args(words, argparse.Namespace(words=list(argv)))
    if arguments.command == "fit" and arguments.table is None:
        usual = "curve" if arguments.cause is None else "incidence"
        arguments.table = "states" if is_markov(arguments) else usual
    return arguments


@cache
def options_of(command: str) -> dict[str, Any]:
    """A subcommand's options, by name."""
    parser: Any = _parser()
    return dict(parser._subparsers._group_actions[0].choices[command]._option_string_actions)


def _spelt_out(argv: Sequence[str]) -> list[str]:
    """Expand abbreviated options, keeping the meaning that each had in earlier releases."""
    if not argv or argv[0] not in ("fit", "regress"):
        return list(argv)
    options = options_of(argv[0])
    words = list(argv)
    for place, word in enumerate(takewhile("--".__ne__, argv)):
        start, sign, value = word.partition("=")
        found = {name for name in options if start.startswith("--") and name.startswith(start)}
        # regress came after the oldest of these
        for added in _ADDED if argv[0] == "fit" else (_ADDED_TO_REGRESS, *_ADDED[:-1]):
            if start not in options and len(found) > 1:
                found -= set(added.split())
        if len(found) == 1:
            words[place] = found.pop() + sign + value
    return words


def _parser() -> argparse.ArgumentParser:
    raw: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    about = "Survival curves for events that nobody saw happen."
    parser = argparse.ArgumentParser("imperfect-surv", None, about, _EXAMPLES, **raw)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, job: str, usage: str, examples: str, more: str = "") -> Any:
        return commands.add_parser(
            name,
            help=job,
            usage=f"%(prog)s {usage}[options]",
            description=f"{job.capitalize()}. {more}".strip(),
            epilog=examples,
            **raw,
        )

    _add_fit(command("fit", "fit a curve to a file", "FILE [DIARY] ", _FIT_EXAMPLES, KINDS_OF_FILE))
    usage, job = "FILE [DIARY] --covariates A,B ", "find how covariates act in a file"
    _add_regress(command("regress", job, usage, _REGRESS_EXAMPLES, KINDS_OF_FILE))
    usage = "--survival S,... --hazard-ratio R (--power P | --subjects N) "
    _add_plan(
        command("plan", "find the size or power of a study of two arms", usage, _PLAN_EXAMPLES)
    )

    suite = command("suite", "run a named simulation study", "NAME ", _SUITE_EXAMPLES)
    suite.add_argument("name", choices=SUITES)
    suite.add_argument("--size", choices=("quick", "full"), default="quick")
    suite.add_argument("--folder", default="results", help="for the tables and the figure")
    suite.add_argument("--cache", metavar="FOLDER", help="keep finished work here, to resume")
    suite.add_argument("--format", choices=_FORMATS, default="table")
    _add_running(suite.add_argument)

    demo = command("demo", "fit three example studies", "", _DEMO_EXAMPLES)
    demo.add_argument("--plot", metavar="FILE", default="demo.png", help="default: demo.png")
    demo.add_argument("--data", metavar="FOLDER", help="only write example files, to try fit on")
    return parser


def _add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("common options").add_argument
    add("--group", metavar="COLUMN,...", help="fit a curve for each value, and compare them")
    add("--reference", metavar="GROUP", help="the one to compare with; by default the first")
    add("--times", type=numbers, metavar="T,...", help="by default, where the curve changes")
    add("--quantiles", type=numbers, metavar="Q,...", help="such as 0.5,0.975")
    kinds, about = ("profile", "wald", "bootstrap"), "add confidence limits; alone, it picks a kind"
    add("--intervals", nargs="?", const="auto", choices=("auto", *kinds), help=about)
    _add_common(add)
    add_file_options(parser)
    add = parser.add_argument_group("more of the model").add_argument
    _add_model(add)
    add("--shared-accuracy", action="store_true", help="one estimated accuracy for all groups")

    add = parser.add_argument_group("more results").add_argument
    _add_horizons(add)
    add("--rates", type=_stretches, metavar="A:B,...", help="events per time at risk, in each")
    add("--given", type=_time, metavar="T", help="among those who had no event by this time")
    add("--incidence", action="store_true", help="give the risk, 1 - survival, in figure and table")
    add("--time-label", metavar="TEXT", help="for the figure's axis")
    own = ("estimates", "contrasts", "quantities", "distribution", "incidence", "time_lost")
    _add_results(add, ("curve", *own, "seroprevalence", "force_of_infection", *_TABLES))
    parser.set_defaults(table=None)  # it depends on the model


def _add_regress(parser: argparse.ArgumentParser) -> None:
    columns: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN,..."}
    add = parser.add_argument_group("common options").add_argument
    add("--covariates", **columns, help="text is a factor; A:B adds an interaction")
    by_column: dict[str, Any] = columns | {"metavar": "COLUMN=VALUE,..."}
    add("--reference", **by_column, help="a factor's level to compare with; by default the first")
    add("--model", choices=("hazards", "odds", "aft"), default="hazards", help="default hazards")
    add("--factors", **columns, help="covariates whose numbers are only codes")
    add("--changing", **columns, help="covariates that change from visit to visit")
    add("--strata", metavar="COLUMN,...", help="each value has a curve of its own")
    add("--standardize", metavar="COLUMN", help="the cohort's results if all had each value")
    _add_common(add)
    add_file_options(parser)
    add = parser.add_argument_group("more of the model").add_argument
    about = "the times at which a column's hazard ratio may change"
    add("--effect-breaks", action="append", metavar="COLUMN=T,...", help=about)
    add("--alpha", type=float, default=0.0, help="a ridge penalty; default 0")
    _add_model(add)

    add = parser.add_argument_group("more results").add_argument
    kinds, about = ("auto", "wald", "bootstrap"), "the kind of limits; by default it is picked"
    add("--intervals", nargs="?", const="auto", default="auto", choices=kinds, help=about)
    add("--times", type=numbers, metavar="T,...", help="of the standardised risks")
    add("--quantiles", type=numbers, metavar="Q,...", help="of the standardised curves")
    _add_horizons(add)
    add("--values", **by_column, help="for --standardize and for subgroups, as age=40,60")
    add("--time-label", metavar="TEXT", help="for the figure's axis")
    _add_results(add, ("coefficients", "subgroups", "standardized", "levels", *_TABLES))


def _add_horizons(add: Any) -> None:
    horizons = wraps(numbers)(partial(numbers, or_inf=True))
    about = "the mean time free of it, up to each; inf for the whole mean"
    add("--horizons", type=horizons, metavar="T,...", help=about)


def _add_plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    given: dict[str, Any] = {"type": numbers, "required": True}
    add("--survival", **given, metavar="S,...", help="of the reference arm, at each visit")
    add("--hazard-ratio", **given, metavar="R,...", help="of the other arm; a row for each")
    size = parser.add_mutually_exclusive_group(required=True).add_argument
    size("--power", type=float, metavar="P", help="find the subjects needed for this")
    size("--subjects", type=int, metavar="N", help="find the power of this many, in both arms")
    chance: dict[str, Any] = {"type": share, "metavar": "P"}
    about = "as 0.93, or counts as 93/100; default 1"
    add("--sensitivity", type=_constant, metavar="P", default=1.0, help=about)
    add("--specificity", **chance, default=1.0, help="likewise")
    add("--missed", type=numbers, default=[0.0], metavar="P,...", help="for all visits, or each")
    add("--stop-at-positive", action="store_true", help="no tests follow a positive result")
    add("--allocation", **chance, default=0.5, help="the reference arm's share; default 0.5")
    add("--significance", **chance, default=0.05, help="two-sided; default 0.05")
    add("--report", metavar="FILE", help="save all results as one HTML page")
    _add_files(add)
    parser.set_defaults(table="plan")


def _add_common(add: Any) -> None:
    methods = (*METHODS, "spline", *DISTRIBUTIONS)
    add("--method", choices=methods, metavar="NAME", help=f"one of {', '.join(methods)}")
    about = "as 0.93, 93/100 or pcr=0.93,elisa=1; by time since the event, 0:0.1,4:0.8; default 1"
    add("--sensitivity", **_BY_TEST, help=about)
    add("--specificity", **_BY_TEST, help="likewise, but constant")
    add("--clusters", metavar="COLUMN", help="households or the like, whose subjects are alike")
    add("--plot", metavar="FILE", help="save a figure, as .png, .pdf or .svg")
    add("--report", metavar="FILE", help="save all results as one HTML page")


def _add_model(add: Any) -> None:
    about = (
        "sensitivity, specificity, window_sensitivity, error_correlation, prevalence, cure or "
        "misclassification"
    )
    add("--estimate", action="append", metavar="NAME[=TEST],...", help=about)
    add("--window", **_BY_TEST, help="the time of lower sensitivity after the event; steps as 7:14")
    add("--window-sensitivity", **_BY_TEST, help="within the window; steps as 0.3:0.7")
    add("--error-correlation", type=float, metavar="R", help="of one subject's results; default 0")
    add("--prevalence", type=float, metavar="SHARE", help="who had the event by time 0")
    add("--cure", type=float, metavar="SHARE", help="of the others, who never will")
    add("--knots", type=numbers, metavar="T,...", help="hold the density constant between these")
    add(
        "--breaks",
        type=numbers,
        metavar="T,...",
        help="where a spline's hazard, or a Markov model's rates, may jump",
    )
    add("--odds", type=float, help="of an unprotected episode being the infection; default 10")
    add("--resolution", type=float, help="the step of time, for doubly censored data")
    add("--origin", choices=("fitted", "uniform"), help="where an origin lies in its interval")
    add("--interpolation", choices=INTERPOLATIONS, help="within a cell; default linear")


def _add_results(add: Any, tables: tuple[str, ...]) -> None:
    add("--checks", action="store_true", help="test the model's assumptions")
    add("--level", type=float, default=0.95, help="of the limits; default 0.95")
    add("--resamples", type=int, default=1000, help="of the bootstrap; default 1000")
    about = f"the one to write: {tables[0]}, the default, or {', '.join(tables[1:])}"
    add("--table", choices=tables, default=tables[0], metavar="NAME", help=about)
    _add_files(add)
    _add_running(add)


def _add_files(add: Any) -> None:
    add("--format", choices=_FORMATS, default="table")
    add("--output", metavar="FILE", help="write the table here, not to standard output")
    add("--summary", metavar="FILE", help="save all results as JSON")


def _add_running(add: Any) -> None:
    add("--jobs", type=int, help="how many processes; -1 for all")
    add("--seed", type=int, default=0, help="default 0")


def _time(text: str) -> float:
    if len(values := numbers(text)) != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not one time")
    return values[0]


@wraps(share)
def _constant(text: str) -> float:
    if ":" in text:
        raise argparse.ArgumentTypeError(
            "a plan takes one sensitivity, and no curve. Give its usual value at a visit, or "
            "simulate the study in Python with TrialDesign"
        )
    return share(text)


def _stretches(text: str) -> list[list[float]]:
    stretches = [numbers(part.replace(":", ",")) for part in text.split(",")]
    if any(len(ends) != 2 or ends[0] >= ends[1] for ends in stretches):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of stretches such as 0:12,12:24")
    return stretches
