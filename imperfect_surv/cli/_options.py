"""The options for reading files, and the parsers of option values."""

import argparse
import math
from typing import Any

SIGNED_OPTIONS = ("--not-yet", "--entry", "--cutoff")  # their values may begin with a minus

_OF_STATES = ("exact", "misclassification", "verified")
_OF_TESTS = ("sensitivity", "specificity", "entry", "wide", "visits", "survey", "recode")
_OF_ONE_EVENT = (
    *("method", "interpolation", "knots", "prevalence", "cure", "odds", "resolution", "origin"),
    *("window", "window_sensitivity", "error_correlation", "cutoff", "exit", "died", "episodes"),
    *("quantiles", "horizons", "rates", "incidence", "strata", "cause"),
    *("effect_breaks", "shared_accuracy"),
)
_OF_ERRORS = ("sensitivity", "specificity", "window", "window_sensitivity", "error_correlation")
IMPERFECT_CAUSES = (
    "Competing risks take each event and its cause as truly seen, with one row a subject. For "
    "imperfect tests, give a state at each visit, with --transitions and --misclassification."
)
_NOT_WITH_CAUSES = {
    **dict.fromkeys((*_OF_ERRORS, "wide", "visits", "drop_missing"), IMPERFECT_CAUSES),
    **dict.fromkeys(("exit", "died"), "Make death one of the causes, or leave --cause out."),
    **dict.fromkeys(("prevalence", "cure", "cutoff", "episodes", "changing"), "Leave it out."),
    "effect_breaks": "Leave it out.",
    "shared_accuracy": IMPERFECT_CAUSES,
    "estimate": f"It has no cured or prevalent share. {IMPERFECT_CAUSES}",
}
_INSTEAD = {
    "cause": "Make each cause a state, with --transitions.",
    "shared_accuracy": "Use regress, which has one accuracy for all subjects.",
    "method": "Its rates are constant, or change at --breaks.",
    "model": "Covariates multiply the rates, and so have hazard ratios.",
    "prevalence": "Give the shares at time 0 to --initial.",
    "sensitivity": "Use --misclassification.",
    "specificity": "Use --misclassification.",
    "exit": "Make death a state, with --transitions and --exact.",
    "wide": "Give a row for each visit, with a subject, a time and a state.",
}

KINDS_OF_FILE = """Its columns tell the kind of data:

  intervals         left, right
  time and status   time, status (or event); with --cutoff, time alone
                    or time, censored; or a trial's ADTTE table, with AVAL and CNSR
  test results      subject, time, result; if needed test, exposure_end
                    with --wide, one column a visit: Month 3, m6, day_30
  serosurveys       age, result; or counts as age, positive, tested
                    an age may be a band: <1, 1-4, 5-9, 65+
  competing causes  intervals, or a time, with --cause; if seen once, add --survey
  states            subject, time, state; with --transitions
  diaries           subject, left, right; and a second file with subject, time, protected
  doubly censored   origin_left, origin_right, event_left, event_right"""


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """Add the files and all that ``load`` needs to read them."""
    parser.add_argument("file", help="CSV, Excel, Stata, SPSS, SAS, R data or Parquet")
    parser.add_argument("diary", nargs="?", help="the episodes, one a row")
    several: dict[str, Any] = {"action": "append", "default": []}

    add = parser.add_argument_group("reading the file").add_argument
    add("--columns", **several, metavar="ROLE=NAME,...", help="map the columns")
    add("--where", **several, metavar="COLUMN=VALUE", help="use only these rows: paramcd=OS")
    add("--unused", **several, metavar="COLUMN,...", help="read the file as if it lacked these")
    add("--wide", action="store_true", help="a column for each visit, with its time in its name")
    add("--visits", **several, metavar="NAME=TIME,...", help="the same, with the times given here")
    add("--survey", action="store_true", help="each row is another person, tested once")
    add("--max-age", type=float, metavar="AGE", help="where an open age band, such as 65+, ends")
    add("--start", metavar="COLUMN|DATE", help="count dates in days from this")
    add("--weight", metavar="COLUMN", help="how often each subject occurs")
    add("--robust", action="store_true", help="sandwich errors; --weight has sampling weights")
    add(
        "--recode",
        **several,
        metavar="WORD=1|0|drop",
        help="read other results, statuses or causes",
    )
    add("--drop-missing", action="store_true", help="leave out tests with no result")
    add("--drop-incomplete", action="store_true", help="leave out all rows that lack something")

    add = parser.add_argument_group("the study's design").add_argument
    add("--entry", metavar="COLUMN|TIME", help="in the data only if free of the event by then")
    add("--cutoff", metavar="COLUMN|TIME", help="in the data only if the event had come by then")
    add("--exit", metavar="COLUMN", help="the time of death, or the last time known alive")
    add("--died", metavar="COLUMN[=VALUE]", help="1, or this value, for a death at the exit")
    add("--cause", metavar="COLUMN", help="which of several events came first; 0 for none")
    add("--episodes", metavar="FILE", help="a diary to go with the tests or intervals")
    add("--whole-days", action="store_true", help="doubly censored times each name a whole day")
    add("--closed", choices=("right", "both"), help="(left, right], the default, or [left, right]")

    _add_markov_options(parser)

    add = parser.add_argument_group("awkward files").add_argument
    add("--dayfirst", action="store_true", default=None, help="03/04/2021 is 3 April")
    add("--monthfirst", action="store_false", dest="dayfirst", help="03/04/2021 is 4 March")
    add("--not-yet", **several, metavar="CODE,...", help="right ends, such as 999, for no event")
    add("--ignore-case", action="store_true", help="join subjects, groups or tests: P01 is p01")
    add("--sheet", help="of a file with several tables")
    add("--diary-sheet", help="the same for the second file")
    add("--header-row", type=int, metavar="N", help="the row of column names, from 1")
    add("--separator", metavar="CHARACTER", help="by default it is found")
    add("--decimal", choices=(".", ","), metavar=".|,", help="by default it is found")
    add("--encoding", help="by default it is found")


def _add_markov_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("infections that clear, and other states").add_argument
    add("--clears", action="store_true", help="the infection can clear and return")
    about = "the direct changes between the file's states, in quotes"
    add("--transitions", action="append", metavar='"A>B,..."', help=about)
    add("--exact", action="append", metavar="STATE,...", help="entered at the very time, as death")
    about = "the chance that state A is read as B"
    add("--misclassification", action="append", metavar='"A>B=P,..."', help=about)
    add("--verified", metavar="COLUMN", help="1 in the rows whose state has no error")
    about = "first, the default; stationary; or at time 0 the share infected, or STATE=SHARE,..."
    add("--initial", metavar="START", help=about)


def is_markov(arguments: Any) -> bool:
    return bool(arguments.clears or arguments.transitions)


def check_markov_options(arguments: Any) -> None:
    """Refuse what only a Markov model takes, or what it does not take."""
    if arguments.clears and arguments.transitions:
        raise ValueError(
            "--clears is for test results, and --transitions for a column of states. Give one."
        )
    values = vars(arguments)
    for name in _given(arguments):
        option = "--" + name.replace("_", "-")
        if name in _OF_STATES and not arguments.transitions:
            raise ValueError(f"{option} applies to a column of states only, with --transitions.")
        if name == "initial" and not is_markov(arguments):
            raise ValueError("--initial applies only with --clears or --transitions.")
        foreign = name in _OF_ONE_EVENT or (name == "model" and values[name] != "hazards")
        if is_markov(arguments) and (foreign or (arguments.transitions and name in _OF_TESTS)):
            model = "--clears" if arguments.clears else "--transitions"
            remedy = _INSTEAD.get(name, "Leave it out.")
            raise ValueError(f"{option} does not apply with {model}. {remedy}")
    if is_markov(arguments) and arguments.intervals == "profile":
        raise ValueError("A Markov model has no profile limits. Use --intervals wald or bootstrap.")


def check_cause_options(arguments: Any) -> None:
    """Refuse what competing causes do not take."""
    if arguments.cause is None:
        return
    for name in _given(arguments):
        if remedy := _NOT_WITH_CAUSES.get(name):
            raise ValueError(f"--{name.replace('_', '-')} does not apply with --cause. {remedy}")
    if arguments.diary is not None:
        raise ValueError("--cause takes one file, and no diary.")
    if arguments.intervals == "profile":
        raise ValueError("--cause has no profile limits. Use --intervals wald or bootstrap.")


def _given(arguments: Any) -> list[str]:
    return [n for n, v in vars(arguments).items() if v is not None and v is not False and v != []]


def numbers(text: str, *, or_inf: bool = False) -> list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(math.isfinite(value) or (or_inf and value > 0) for value in values):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers such as 30,180,365")
    return values


def share(text: str) -> float:
    """A number, or counts such as 93/100."""
    part, _, whole = text.partition("/")
    return float(part) / (float(whole or 1) or math.nan)


def pairs(given: list[str]) -> list[tuple[str | None, str]]:
    """``a=1,b=2`` as pairs, with None for an entry that has no name."""
    split = (entry.rpartition("=") for text in given for entry in text.split(","))
    return [(name.strip() if sign else None, value.strip()) for name, sign, value in split]
