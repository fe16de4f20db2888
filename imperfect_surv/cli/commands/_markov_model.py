"""From ``--clears`` or ``--transitions`` to a Markov model, and its assumptions in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...estimators import AcquisitionClearance, MultiState
from ...outcomes import PanelData
from .._options import pairs
from ..loading import split_pair, state_named, transitions_of
from ._assumptions import of_accuracy, of_sampling
from ._model import named_first, setting_of
from ._study import Study

_START = 0.05  # of a misreading that is estimated, if none is given


def build_markov(arguments: Any, study: Study) -> tuple[str, Any]:
    """The method's name, and its estimator."""
    shared = {
        "initial": _initial(arguments),
        "breaks": arguments.breaks or (),
        "alpha": vars(arguments).get("alpha", 0.0),
    }
    option, known = (
        ("--clears", ["sensitivity", "specificity"])
        if arguments.clears
        else ("--transitions", ["misclassification"])
    )
    for name, test in named_first(arguments.estimate or []):
        if name not in known or (test and not arguments.clears):
            raise ValueError(
                f"With {option}, --estimate takes only {' or '.join(known)}, but got {name!r}. "
                "The shares at the start are estimated by --initial first."
            )
    if arguments.clears:
        given = [name for name in (*known, "estimate") if vars(arguments)[name] is not None]
        accuracy = {name: setting_of(name, arguments, study) for name in given}
        return "acquisition-clearance", AcquisitionClearance(**accuracy, **shared)
    return "multi-state", MultiState(
        transitions_of(arguments),
        misclassification=_misreadings(arguments),
        estimate="misclassification" if arguments.estimate else (),
        **shared,
    )


def _initial(arguments: Any) -> Any:
    if (text := arguments.initial) in (None, "first", "stationary"):
        return text or "first"
    if arguments.clears:
        return _share(text, "--initial takes first, stationary or the share infected at time 0")
    usage = "--initial takes first, stationary or the shares at time 0, as in 1=0.9,2=0.1"
    shares = {}
    for name, value in pairs([text]):
        if name is None or (state := state_named(name, "--initial", arguments)) in shares:
            raise ValueError(f"{usage}, but got {text!r}.")
        shares[state] = _share(value, usage)
    if abs((total := sum(shares.values())) - 1) > 1e-6:
        raise ValueError(f"The shares in --initial sum to {total:g}. Make them sum to 1.")
    return shares


def _misreadings(arguments: Any) -> dict[tuple[Any, ...], float] | None:
    option, found = "--misclassification", {}
    usage = f'{option} takes TRUE>SEEN=PROBABILITY, as in "1>2=0.1,2>1=0.2"'
    for name, value in pairs(arguments.misclassification or []):
        if name is None and arguments.estimate:
            name, value = value, str(_START)
        chance = _share(value, usage)
        pair = tuple(state_named(n, option, arguments) for n in split_pair(name or value, option))
        if pair in found:
            raise ValueError(f"{option} lists {name} twice. Leave one out.")
        found[pair] = chance
    if not found and (arguments.estimate or arguments.verified):
        needs = "--estimate misclassification" if arguments.estimate else "--verified"
        raise ValueError(f"{needs} needs the misreadings that can occur: {usage}.")
    return found or None


def _share(text: str, usage: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = np.nan
    if not 0 <= value <= 1:
        raise ValueError(f"{usage}, but {text!r} is no number from 0 to 1.")
    return value


def markov_assumptions(estimator: Any, y: Any, arguments: Any) -> Iterator[str]:
    """A sentence for each."""
    if isinstance(y, PanelData):
        yield "An infection can clear and return, and leaves no immunity."
        yield from of_accuracy(estimator.get_params())
        if estimated := dict.fromkeys(name for name, _ in estimator.estimate):
            yield f"The data determine the {' and '.join(estimated)}."
        if np.isfinite(y.entry).any():
            yield "Subjects were free of infection at their entry."
        if np.isfinite(y.exposure_end).any():
            yield "Nobody is infected anew after their end of exposure."
    else:
        yield from _of_states(estimator, y, arguments)
    yield (
        "What happens next depends on the present state, and not on the time spent in it or on "
        "earlier states (the Markov property)."
    )
    breaks = ", ".join(f"{time:.10g}" for time in estimator.breaks)
    yield "The rates are constant in time" + (f", but for a step at {breaks}." if breaks else ".")
    yield _of_start(estimator.initial)
    yield "The times of visits, and the end of follow-up, do not depend on the unseen state."
    yield from of_sampling(arguments)


def _of_states(estimator: Any, y: Any, arguments: Any) -> Iterator[str]:
    changes = ", ".join("{} -> {}".format(*pair) for pair in estimator.transitions)
    yield f"The only direct changes of state are {changes}."
    if y.exact:
        yield (
            f"Entry into {' or '.join(map(str, y.exact))} is recorded at its very time, and other "
            "changes happen at unknown times between visits."
        )
    else:
        yield "Every change, even a death, happens at an unknown time between visits (see --exact)."
    if not estimator.misclassification:
        yield "States are read without error."
        return
    misreadings = ", ".join(
        f"{true} as {seen}" + ("" if estimator.estimate else f" with probability {chance:g}")
        for (true, seen), chance in estimator.misclassification.items()
    )
    yield f"The only misreadings are of {misreadings}, independently at each visit."
    if estimator.estimate:
        yield "The data determine their probabilities."
    if arguments.verified:
        yield f"The rows that {arguments.verified} marks have no error."


def _of_start(initial: Any) -> str:
    if initial == "first":
        return (
            "The shares in the states at subjects' first visits come from the data, and the "
            "states over time start from them at the earliest first visit."
        )
    if initial == "stationary":
        return "The states are in equilibrium at each subject's first visit."
    if isinstance(initial, dict):
        shares = ", ".join(f"{share:g} in {state}" for state, share in initial.items())
        return f"At time 0 the shares are {shares}."
    return f"At time 0 a share of {initial:g} is infected."
