"""The ``imperfect-surv`` command."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from ..simulation import run_suite
from . import _demo, _fit
from ._arguments import parse
from ._output import as_options, write


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    command = {"fit": _fit.run, "suite": _suite, "demo": _demo.run}[arguments.command]
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            command(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # as after "| head"
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (ValueError, MemoryError) as error:
        return _fail(as_options(str(error) or "The machine ran out of memory."))
    except KeyboardInterrupt:
        _fail("Interrupted.")
        return 130
    return 0


def _suite(arguments: Any) -> None:
    tables = run_suite(
        arguments.name,
        arguments.size,
        folder=arguments.folder,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
        cache=arguments.cache,
    )
    write(tables["summary"], arguments.format)
    print(f"The tables and the figure are in {arguments.folder}.", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {as_options(str(message))}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"imperfect-surv: error: {message}", file=sys.stderr)
    return 2
