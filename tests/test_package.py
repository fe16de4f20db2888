import ast
import importlib
import inspect
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import imperfect_surv

PACKAGE = Path(imperfect_surv.__file__).parent
LAYERS = [
    {
        "_typing",
        "_checks",
        "_ragged",
        "_weights",
        "_files",
        "_folds",
        "_parallel",
        "_round_off",
        "exceptions",
    },
    {"outcomes", "tables"},
    {"likelihood"},
    {"estimators"},
    {"metrics"},
    {"inference"},
    {"simulation", "plotting", "datasets"},
    {"__init__", "cli", "__main__"},
]
ROOMS = re.findall(r"^- ``(\w+)``", imperfect_surv.likelihood.__doc__, re.MULTILINE)


@cache
def trees():
    return {path: ast.parse(path.read_text("utf-8")) for path in sorted(PACKAGE.rglob("*.py"))}


def imports():
    """Each import within the package: the file, the module that it names, and the name taken."""
    for path, tree in trees().items():
        file = path.relative_to(PACKAGE).with_suffix("").parts
        package = ".".join([PACKAGE.name, *file[:-1]])
        for node in ast.walk(tree):
            found = []
            if isinstance(node, ast.Import):
                found = [(alias.name, None) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                found = [(module, alias.name) for alias in node.names]
            for module, name in found:
                top, *target = module.split(".")
                if top != PACKAGE.name:
                    continue
                # As in ``from . import _style``, which takes a module.
                if name and is_module(*target, name):
                    yield file, (*target, name), None
                else:
                    yield file, tuple(target), name


def is_folder(*parts):
    return PACKAGE.joinpath(*parts, "__init__.py").exists()


def is_module(*parts):
    return is_folder(*parts) or PACKAGE.joinpath(*parts[:-1], parts[-1] + ".py").exists()


@cache
def offered(folder):
    """Its ``__all__``, or without one its own functions and constants.

    Where ``__all__`` is the public list, ``import x as x`` offers x to the package alone.
    """
    module = importlib.import_module(".".join([PACKAGE.name, *folder]))
    body = ast.parse(inspect.getsource(module)).body
    aliases = [alias for node in body if isinstance(node, ast.ImportFrom) for alias in node.names]
    defined = [node.name for node in body if isinstance(node, ast.FunctionDef)]
    defined += [name for name in vars(module) if name.isupper()]
    listed = getattr(module, "__all__", [name for name in defined if not name.startswith("_")])
    return {*listed, *(alias.name for alias in aliases if alias.asname == alias.name)}


def describe(file, target, name):
    return f"{'/'.join(file)}.py imports {name or 'the module'} from {'.'.join(target)}"


def test_imports_point_only_down():
    level = {name: k for k, names in enumerate(LAYERS) for name in names}
    upward = [
        describe(file, target, name)
        for file, target, name in imports()
        if level[target[0] if target else "__init__"] > level[file[0]]
    ]
    assert not upward, "\n".join(upward)


def test_a_folder_is_used_only_through_its_init():
    def is_allowed(file, target, name):
        folder = target if is_folder(*target) else target[:-1]
        if folder == file[: len(folder)]:  # its own folder, or one that holds it
            return True
        return target == folder and name in offered(folder)

    private = [describe(*each) for each in imports() if not is_allowed(*each)]
    assert not private, "\n".join(private)


def test_rooms_import_only_those_listed_before_them():
    def place(parts):
        return ROOMS.index(parts[1]) if len(parts) > 1 and parts[1] in ROOMS else len(ROOMS)

    folders = [path.parent.name for path in PACKAGE.glob("likelihood/*/__init__.py")]
    assert sorted(ROOMS) == sorted(folders), "List each room in likelihood/__init__.py."
    backward = [
        describe(file, target, name)
        for file, target, name in imports()
        if file[0] == "likelihood" and target[:1] == file[:1] and place(target) > place(file)
    ]
    assert not backward, "\n".join(backward)


def test_no_modules_import_each_other():
    """A name from a folder's ``__init__`` counts as one from each module that it gathers."""
    graph = {}
    for file, target, _ in imports():
        source = file[:-1] if file[-1] == "__init__" else file
        if target != source and (source or file[-1] != "__init__"):
            graph.setdefault(source, set()).add(target)
    TopologicalSorter(graph).prepare()  # raises CycleError, which names the circle
    assert len(graph) > 100


def test_importing_loads_neither_matplotlib_nor_dask():
    code = "import sys, imperfect_surv.plotting, imperfect_surv.simulation; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "dask", "distributed"} & set(loaded)


@pytest.mark.parametrize("module", ["", ".metrics", ".simulation", ".datasets", ".plotting"])
def test_public_names_have_examples(module):
    module = importlib.import_module("imperfect_surv" + module)
    public = [getattr(module, name) for name in module.__all__]
    assert all(">>>" in inspect.getdoc(thing) for thing in public if callable(thing))
