"""The log-likelihood of records under a model, with its scores and observed information."""

from ._factored import Factored, dense
from ._hessian import Gradient, Hessian, Layout, product, scale_rows
from ._jet import (
    Jet,
    Parameters,
    Partials,
    bounded_exp,
    chain,
    linear,
    log_add_exp,
    log_sum,
    once,
    stack,
    summing_matrix,
    total,
)
from ._likelihood import (
    Contribution,
    Expansion,
    Function,
    Likelihood,
    Model,
    SinceEntry,
    weighted_sum,
)
from ._terms import log_values

__all__ = [
    "Contribution",
    "Expansion",
    "Factored",
    "Function",
    "Gradient",
    "Hessian",
    "Jet",
    "Layout",
    "Likelihood",
    "Model",
    "Parameters",
    "Partials",
    "SinceEntry",
    "bounded_exp",
    "chain",
    "dense",
    "linear",
    "log_add_exp",
    "log_sum",
    "log_values",
    "once",
    "product",
    "scale_rows",
    "stack",
    "summing_matrix",
    "total",
    "weighted_sum",
]
