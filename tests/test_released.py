"""What was released may only grow. ``released.txt`` lists it.

At a release, and only then, run this file to print the new listing.
"""

import argparse
import ast
import importlib
import inspect
import re
from functools import cache
from pathlib import Path

import pytest

import imperfect_surv as isv
from imperfect_surv import datasets, simulation
from imperfect_surv.cli._parser import _parser

LISTING = Path(__file__).with_name("released.txt")
MODULES = ["", ".metrics", ".simulation", ".plotting", ".datasets"]


@cache
def owners():
    """All that has members, by name: modules, and an example of each class, fitted if it fits."""
    X, y = datasets.load_breast_cosmesis(return_X_y=True)
    panel = datasets.load_cav().target
    diary = simulation.ForwardDiaryDesign(200).sample(0)
    delays = simulation.DoublyCensoredDesign(40).sample(0)
    episodes = simulation.EpisodeDesign(300, sensitivity=1, specificity=1).sample(0)
    lives = simulation.IllnessDeathDesign(200, sensitivity=1, specificity=1).sample(0)
    causes = simulation.CompetingRisksDesign().sample(0)
    states = simulation.MultiStateDesign(100, {(1, 2): 0.1, (2, 1): 0.1}).sample(0)
    regression = isv.ProportionalHazards().fit(X, y)
    examples = [
        *(y, panel, diary, delays, regression),
        isv.Curve([0], [1], [1.0]),
        isv.TurnbullNPMLE().fit(y),
        isv.MisclassifiedNPMLE(0.85, 0.97).fit(panel),
        isv.DoublyCensoredNPMLE().fit(delays),
        isv.ParametricMLE(sensitivity=0.85, specificity=0.97).fit(panel),
        isv.SplineMLE(sensitivity=0.85, specificity=0.97).fit(panel),
        isv.HTImputer(random_state=0).fit(diary),
        isv.CondomWeightedImputer(random_state=0).fit(diary),
        isv.WaldCI(isv.TurnbullNPMLE()).fit(y),
        isv.ProfileCI(isv.TurnbullNPMLE()).fit(y),
        isv.BootstrapCI(isv.TurnbullNPMLE(), n_resamples=40, random_state=0).fit(y),
        isv.ProportionalOdds().fit(X, y),
        isv.AcceleratedFailureTime().fit(X, y),
        isv.BoostedHazards(random_state=0).fit(X, y),
        isv.PerActRisk().fit(episodes),
        isv.IllnessDeath(isv.ParametricMLE()).fit(lives),
        *(episodes, lives, isv.compare_groups(isv.TurnbullNPMLE(), y, X["chemotherapy"])),
        regression.wald_test(),
        isv.plan_study([0.9, 0.8], 0.5, power=0.9),
        *(causes, states),
        isv.CompetingRisks(isv.ParametricMLE()).fit(causes),
        isv.MultiState([(1, 2), (2, 1)]).fit(states),
        isv.AcquisitionClearance(sensitivity=0.9).fit(simulation.ClearanceDesign().sample(0)),
        isv.estimate_odds(diary),
        regression.likelihood_ratio_test(),
    ]
    modules = [importlib.import_module(isv.__name__ + name) for name in MODULES]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    return (
        {module.__name__: module for module in modules}
        | {kind.__name__: kind for kind in public if is_plain_class(kind)}
        | {type(example).__name__: example for example in examples}
        | {"ParametricMLE/delays": isv.ParametricMLE().fit(delays)}
        | {"SplineMLE/delays": isv.SplineMLE().fit(delays)}
        | {"HTImputer/regression": imputed_regression(isv.HTImputer, diary)}
        | {"CondomWeightedImputer/regression": imputed_regression(isv.CondomWeightedImputer, diary)}
    )


def imputed_regression(imputer, diary):
    X = [[subject % 2] for subject in range(len(diary))]
    return imputer(estimator=isv.ProportionalHazards(), n_imputations=2, random_state=0).fit(
        X, diary
    )


def is_plain_class(thing):
    return inspect.isclass(thing) and not issubclass(thing, Warning)


def signature(function):
    """As text, without annotations."""
    given = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty, default=readable(p.default)) for p in given]
    return str(inspect.Signature([p for p in bare if p.name != "self"]))


def readable(default):
    """A frozen distribution prints as its address, and a dataclass's factory as no Python."""
    if repr(default) == "<factory>":
        return "factory"
    return (default.dist.name, default.args, default.kwds) if hasattr(default, "dist") else default


def members(owner):
    """Each public name, with its signature if it is a function or a class of this package."""
    if inspect.ismodule(owner):
        names = owner.__all__
    else:  # an interval method hands on its estimator's names
        names = {*dir(owner), *dir(getattr(owner, "estimator_", None))} - set(dir(tuple))
    found = {}
    for name in sorted(names):
        if not name.startswith("_") and hasattr(owner, name):
            thing = getattr(owner, name)
            called = inspect.ismodule(owner) or inspect.isroutine(thing)
            ours = callable(thing) and str(thing.__module__).startswith(isv.__name__)
            ours = ours and (is_plain_class(thing) or not inspect.isclass(thing))
            found[name] = signature(thing) if called and ours else ""
    return found | dict.fromkeys(getattr(owner, "__dataclass_fields__", ()), "")


def flags(parser):
    """How each argument is read, and each of its choices. A positional one has its place."""
    found = {}
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        how = [type(action).__name__.strip("_").removesuffix("Action")]
        how += [getattr(action.type, "__name__", None), action.required and "required"]
        for key in ("nargs", "const", "default") if action.nargs != 0 else ():
            if (value := getattr(action, key)) not in (None, argparse.SUPPRESS):
                how.append(f"{key}={value!r}")
        for name in action.option_strings or [f"<{positional.index(action) + 1}>"]:
            found[name] = " " + " ".join(filter(None, how))
            found |= {f"{name}={choice}": "" for choice in action.choices or ()}
    return found


@cache
def present():
    parser = _parser()
    commands = next(a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return (
        {name: members(owner) for name, owner in owners().items()}
        | {"imperfect-surv": flags(parser)}
        | {f"imperfect-surv/{name}": flags(each) for name, each in commands.choices.items()}
    )


def released():
    """Each heading names owners, and the indented lines are members that they all have."""
    listing, heading = {}, []
    for line in LISTING.read_text("utf-8").splitlines():
        if line.startswith(" "):
            name, form = re.fullmatch(r" +([^ (]+)(.*)", line).groups()
            for owner in heading:
                listing.setdefault(owner, {})[name] = form
        elif not line.startswith("#"):
            heading = line.split()
    return listing


def parameters(text):
    """The name, kind and default of each: those taken by position, and the others."""
    given = ast.parse(f"def f{text}: ...").body[0].args
    names = [(a.arg, "only") for a in given.posonlyargs] + [(a.arg, "either") for a in given.args]
    defaults = [None] * (len(names) - len(given.defaults)) + given.defaults
    first = [(*name, d and ast.unparse(d)) for name, d in zip(names, defaults, strict=True)]
    rest = zip(given.kwonlyargs, given.kw_defaults, strict=True)
    others = [(a.arg, "keyword", d and ast.unparse(d)) for a, d in rest]
    first += [("*", "many", "()")] * bool(given.vararg)
    return first, others + [("**", "many", "{}")] * bool(given.kwarg)


def has_only_grown(old, new):
    if not (old.startswith("(") and new.startswith("(")):
        return old in ("", new)
    (old_first, old_rest), (first, rest) = parameters(old), parameters(new)
    # A required argument may gain a default.
    required = {name for name, _, default in old_first + old_rest if default is None}
    first, rest = ([(n, k, None if n in required else d) for n, k, d in p] for p in (first, rest))
    added = first[len(old_first) :] + [p for p in rest if p not in old_rest]
    return (
        first[: len(old_first)] == old_first
        and [p for p in rest if p in old_rest] == old_rest
        and all(default is not None for _, _, default in added)
    )


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("(a, b=1, *, c=2, d=3)", True),
        ("(a=0, b=1, *, c=2, d=3)", True),
        ("(a, b=1, e=0, *, c=2, f=None, d=3)", True),
        ("(a, e=0, b=1, *, c=2, d=3)", False),
        ("(a, b=2, *, c=2, d=3)", False),
        ("(z, b=1, *, c=2, d=3)", False),
        ("(a, *, b=1, c=2, d=3)", False),
        ("(a, /, b=1, *, c=2, d=3)", False),
        ("(a, b=1, *, d=3, c=2)", False),
        ("(a, b=1, *, c=2)", False),
        ("(a, b=1, *, c=2, d=3, e)", False),
        ("", False),
    ],
)
def test_what_counts_as_growth(new, allowed):
    assert has_only_grown("(a, b=1, *, c=2, d=3)", new) == allowed


def test_nothing_released_is_lost_or_changed():
    broken = [
        f"{owner}: {name}{old} is now {'missing' if new is None else name + new}"
        for owner, listed in released().items()
        for name, old in listed.items()
        if (new := present().get(owner, {}).get(name)) is None or not has_only_grown(old, new)
    ]
    assert not broken, "\n".join(broken)


if __name__ == "__main__":
    holders, sections = {}, {}
    for owner, found in present().items():
        for name, form in found.items():
            heading = holders.setdefault(name + form, [])
            if owner.split("/")[0] not in heading:
                heading.append(owner)
    for line, heading in holders.items():
        sections.setdefault(" ".join(heading), []).append(line)
    print(f"# The interface of {isv.__version__}, as test_released.py prints it.")
    for heading, lines in sections.items():
        print(heading, *(f"    {line}" for line in lines), sep="\n")
