"""The ``imperfect-surv`` command.

``_parser`` reads the options, and ``commands`` runs the analysis. That reads its files through
``loading``, and writes its results through ``report``.
"""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from ._advice import as_options, is_followed
from ._parser import parse
from ._streams import WARNING, drop_unwritten, fill_closed, say
from .commands import run


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    fill_closed()
    if argv is None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # to delete unfinished files
    command = None
    try:
        arguments = parse(sys.argv[1:] if argv is None else argv)
        command = arguments.command
        with _plain_warnings(arguments):
            run(arguments)
    except BrokenPipeError:  # as after "| head"
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except (ValueError, ImportError, MemoryError, BrokenExecutor) as error:
        return _fail(as_options(str(error) or "The machine ran out of memory.", command))
    except KeyboardInterrupt:
        _fail("Interrupted.")
        return 130
    finally:
        drop_unwritten()
    return 0


@contextmanager
def _plain_warnings(arguments: Any) -> Iterator[None]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if not is_followed(str(message), vars(arguments).get("given")):
            say(WARNING + as_options(str(message), arguments.command))

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        # The command has its own warnings on labels that differ in case, and on sampling weights.
        warnings.filterwarnings("ignore", r"(?s).*(str\.casefold|robust=True)")
        warnings.showwarning = show
        yield


def _fail(message: str) -> int:
    say(f"imperfect-surv: error: {message}")
    return 2
