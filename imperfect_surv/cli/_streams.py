"""Standard output and standard error, which may be closed, full or no longer read."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

WARNING = "warning: "
_PATIENCE = 2.0  # seconds of silence before progress is shown
_listeners: list[list[str]] = []
_status = ""  # the line of progress now on the terminal
_lock = threading.RLock()


def say(message: str) -> None:
    """Write a message to standard error."""
    for heard in _listeners:
        heard.append(message)
    with _lock, suppress(OSError):  # a closed standard error must not stop the analysis
        _show_status("")
        print(message, file=sys.stderr)


@contextmanager
def transcript() -> Iterator[list[str]]:
    """Collect the messages of ``say`` within the block."""
    _listeners.append([])
    try:
        yield _listeners[-1]
    finally:
        _listeners.pop()


@contextmanager
def working(task: str, *, shown: bool = True) -> Iterator[None]:
    """On a terminal, show the name of a long task and the seconds elapsed."""
    if not (shown and sys.stderr.isatty()):
        yield
        return
    done, start = threading.Event(), time.monotonic()

    def count() -> None:
        while not done.wait(_PATIENCE / 2 if _status else _PATIENCE):
            _show_status(f"{task}: {time.monotonic() - start:.0f} s")
        _show_status("")

    clock = threading.Thread(target=count, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()


def _show_status(text: str) -> None:
    global _status
    with _lock, suppress(OSError):
        if text or _status:
            print(text.ljust(len(_status)), end="\r", file=sys.stderr, flush=True)
        _status = text


def some(items: Any, most: int = 10, separator: str = ", ") -> str:
    """The first few of ``items``, for a message."""
    return separator.join([*map(str, items[:most]), *["..."] * (len(items) > most)])


def fill_closed() -> None:
    """Open the null device for each standard stream that was closed when the command started.

    Otherwise the next file to be opened would take its descriptor, and ``print`` would send
    messages into the results. Writing to the stand-in for standard output fails, as it should.
    """
    for name, flags in (("stdin", os.O_RDONLY), ("stdout", os.O_RDONLY), ("stderr", os.O_WRONLY)):
        if getattr(sys, name) is None:
            number = os.open(os.devnull, flags)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "r" if name == "stdin" else "w", errors="replace"))


def drop_unwritten() -> None:
    """Discard output that could not be written, or Python would retry at exit and fail."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        except ValueError:  # closed, so it holds nothing
            pass
