"""``imperfect-surv suite``."""

from typing import Any

from ...simulation import run_suite
from .._streams import say
from ..report import write


def run(arguments: Any) -> None:
    tables = run_suite(
        arguments.name,
        arguments.size,
        folder=arguments.folder,
        n_jobs=arguments.jobs,
        random_state=arguments.seed,
        cache=arguments.cache,
    )
    say(f"The tables and the figure are in {arguments.folder}.")
    write(tables["summary"], arguments.format)
