"""The seam between records and models: the likelihood, the scores and the information."""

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
    log_sum_of_exponentials,
    stack,
    summing_matrix,
    total,
)
from ._likelihood import Expansion, Function, Likelihood, Model, SinceEntry, Term, weighted_sum

__all__ = [
    "Expansion",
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
    "Term",
    "bounded_exp",
    "chain",
    "linear",
    "log_add_exp",
    "log_sum",
    "log_sum_of_exponentials",
    "product",
    "scale_rows",
    "stack",
    "summing_matrix",
    "total",
    "weighted_sum",
]
