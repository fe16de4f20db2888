"""Hidden Markov models in continuous time, seen at visits."""

from ._chain import INITIAL, RATES, Chain
from ._errors import ERRORS, Errors
from ._forecasts import Forecasts, forecasts
from ._paths import Visits
from ._predictions import ChainCurves
from ._records import Records, crude_rates, read_states, read_tests
from ._solver import ChainSolver

__all__ = [
    "ERRORS",
    "INITIAL",
    "RATES",
    "Chain",
    "ChainCurves",
    "ChainSolver",
    "Errors",
    "Forecasts",
    "Records",
    "Visits",
    "crude_rates",
    "forecasts",
    "read_states",
    "read_tests",
]
