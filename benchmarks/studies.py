"""What the simulation studies here share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from imperfect_surv.simulation import run_study


@dataclass(frozen=True)
class Drawn:
    """A design, from a function of a random generator."""

    draw: Callable

    def sample(self, random_state):
        return self.draw(np.random.default_rng(random_state))


def study(designs, methods, estimands, n_replicates, **more):
    options = {"n_replicates": n_replicates, "n_jobs": -1, "random_state": 0} | more
    return run_study(designs, methods, estimands=estimands, **options)


def show(result, *measures):
    """The measures with their Monte Carlo errors, and the counts of failures and warnings."""
    keys = ["design", "estimator"]
    table = result.performance().merge(result.summary()[[*keys, "failures", "warnings"]])
    columns = [name + suffix for name in measures for suffix in ("", "_mcse")]
    columns = ["truth"] * ("bias" in measures) + ["n", *columns, "failures", "warnings"]
    table = table[[*keys, "estimand", *columns]].dropna(axis=1, how="all")
    print(table.round(4).to_string(index=False), flush=True)
