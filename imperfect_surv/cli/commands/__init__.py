"""A module for each subcommand, and what ``fit`` and ``regress`` share."""

from importlib import import_module
from typing import Any

__all__ = ["run"]


def run(arguments: Any) -> None:
    """Import the subcommand only now, so that ``--help`` need not load the libraries."""
    import_module(f"._{arguments.command}", __name__).run(arguments)
