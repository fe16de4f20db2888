"""Results on disk, under a name that changes with anything that could change them."""

import dataclasses
import dis
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import distributions
from importlib.util import find_spec
from numbers import Number
from pathlib import Path
from types import CodeType
from typing import Any

import joblib
import numpy as np
from sklearn.frozen import FrozenEstimator

from .._files import replacing

# What one of SciPy's new distributions holds beside its family and its parameters' values.
_INCIDENTAL = ("_cache", "_parameterization", "_parameterizations", "_variable")


class Cache:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)

    def holds(self, key: str) -> bool:
        return (self.folder / f"{key}.npz").is_file()

    def load(self, key: str) -> dict[str, Any] | None:
        try:
            with np.load(self.folder / f"{key}.npz") as stored:
                return dict(stored)
        except Exception:  # absent or damaged: either way it is computed again
            return None

    def store(self, key: str, arrays: dict[str, Any]) -> None:
        with replacing(self.folder / f"{key}.npz") as path, path.open("wb") as file:
            np.savez(file, **arrays)


def fingerprint(*things: Any) -> str:
    return joblib.hash([_package(), _describe(things, ())])


@cache
def _package() -> str:
    """This package's code, and the version of everything that is installed."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    installed = sorted({(str(each.name), each.version) for each in distributions()})
    return joblib.hash([[path.read_bytes() for path in sources], installed, sys.version])


def _describe(thing: Any, above: tuple[int, ...]) -> Any:
    """An object's settings and code, without what it has cached or where it lies in memory."""
    if id(thing) in above:
        return "a cycle"
    describe = partial(_describe, above=(*above, id(thing)))
    if isinstance(thing, list | tuple):
        return [describe(part) for part in thing]
    if isinstance(thing, Mapping):
        return [(repr(key), describe(value)) for key, value in thing.items()]
    if isinstance(thing, partial):
        return describe([thing.func, thing.args, thing.keywords])
    if inspect.ismethod(thing):
        return describe([thing.__self__, thing.__func__])
    if isinstance(thing, set | frozenset):
        return sorted(map(repr, thing))
    if not inspect.isfunction(thing) and inspect.isfunction(getattr(thing, "__wrapped__", None)):
        return describe(thing.__wrapped__)  # as under functools.cache
    if inspect.iscode(thing):
        return [thing.co_code, thing.co_names, describe(thing.co_consts)]
    if inspect.ismodule(thing) or inspect.isclass(thing) or inspect.isfunction(thing):
        return _describe_code(thing, describe)
    if hasattr(thing, "dist") and hasattr(thing, "kwds"):  # frozen, from scipy.stats
        shape = {k: v for k, v in vars(thing.dist).items() if k in ("_histogram", "xk", "pk")}
        return describe([type(thing.dist), thing.args, thing.kwds, shape])
    if hasattr(thing, "iccdf") and _is_library(type(thing)):  # from scipy.stats, the new kind
        state = {k: v for k, v in vars(thing).items() if not k.endswith(_INCIDENTAL)}
        return describe([type(thing), repr(thing), sorted(state.items())])
    if isinstance(thing, FrozenEstimator):  # its fit is a setting
        with suppress(Exception):
            return joblib.hash(thing)
        return describe([type(thing.estimator), vars(thing.estimator)])
    if hasattr(thing, "get_params"):
        return describe([type(thing), thing.get_params(deep=False)])
    if dataclasses.is_dataclass(thing):
        return describe([type(thing), [getattr(thing, f.name) for f in dataclasses.fields(thing)]])
    if _is_library(type(thing)) or not hasattr(thing, "__dict__"):
        with suppress(Exception):
            return joblib.hash(thing)
        return repr(thing)
    return describe([type(thing), vars(thing)])


def _describe_code(thing: Any, describe: Any) -> Any:
    """The user's code, with all that it can reach. In doubt, more counts rather than less."""
    if inspect.ismodule(thing):
        return _describe_module(thing.__name__)
    if inspect.isfunction(thing) and str(thing.__module__).startswith(f"{__package__}.suites"):
        # The package's text stands for the rest, but a suite's lambdas share one name.
        own = [thing.__code__, thing.__defaults__, inspect.getclosurevars(thing).nonlocals]
        return thing.__module__, thing.__qualname__, describe(own)
    if _is_library(thing):
        # The 2 of a distribution's X**2 is only in a closure.
        held = inspect.getclosurevars(thing).nonlocals if inspect.isfunction(thing) else {}
        numbers = {k: v for k, v in held.items() if isinstance(v, Number | np.ndarray)}
        return thing.__module__, thing.__qualname__, describe(numbers)
    if inspect.isclass(thing):
        members = {k: _unwrapped(v) for k, v in vars(thing).items()}
        own = {k: v for k, v in members.items() if not _is_automatic(k) or inspect.isfunction(v)}
        return describe([thing.__qualname__, thing.__bases__, own])
    codes = list(_nested(thing.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    used = {name: thing.__globals__[name] for name in names if name in thing.__globals__}
    held = inspect.getclosurevars(thing).nonlocals
    modules = [value for value in (*used.values(), *held.values()) if inspect.ismodule(value)]
    attributes = [
        {name: vars(module)[name] for name in names if name in vars(module)}
        for module in modules
        if not _is_installed(module.__name__)
    ]
    imported = [
        _describe_module(step.argval)
        for code in codes
        for step in dis.get_instructions(code)
        if step.opname == "IMPORT_NAME"
    ]
    defaults = [thing.__defaults__, thing.__kwdefaults__]
    return describe([thing.__code__, defaults, held, used, attributes, imported])


def _describe_module(name: str) -> Any:
    """For a module of the user's, the text of every Python file beside it or in its package."""
    top = name.partition(".")[0]
    if _is_installed(top) or (file := _file_of(top)) is None:
        return name
    files = file.parent.rglob("*.py") if file.stem == "__init__" else file.parent.glob("*.py")
    return name, [path.read_bytes() for path in sorted(files)]


def _nested(code: CodeType) -> Iterator[CodeType]:
    """With that of its comprehensions, lambdas and inner functions."""
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _nested(constant)


def _unwrapped(member: Any) -> Any:
    """The function behind a property, a static method or a cached one."""
    for name in ("fget", "__func__", "func", "__wrapped__"):
        if inspect.isfunction(inner := getattr(member, name, None)):
            return inner
    return member


def _is_automatic(name: str) -> bool:
    return name.startswith(("__", "_abc_", "_sklearn_"))


def _file_of(module: str) -> Path | None:
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is None and module not in sys.modules and (spec := module and find_spec(module)):
        file = spec.origin if spec.has_location else None
    return Path(file) if file else None


def _is_installed(module: str) -> bool:
    """Whether a version number stands for its code."""
    top = module.partition(".")[0]
    if top in sys.stdlib_module_names or top == __name__.partition(".")[0]:
        return True
    file = _file_of(top)
    return file is not None and not {"site-packages", "dist-packages"}.isdisjoint(file.parts)


def _is_library(thing: Any) -> bool:
    return _is_installed(str(thing.__module__))
