"""A row of the table of checks."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...estimators import LikelihoodResult
from ...likelihood.problems import Problem

LEVEL = 0.05  # a finding names a fault only where the p-value is below this


class Check(NamedTuple):
    check: str
    p_value: float
    finding: str
    advice: str


def not_made(check: str, reason: str, advice: str) -> Check:
    return Check(check, np.nan, f"This check cannot be made: {reason}.", advice)


def refit(result: LikelihoodResult, **changes: Any) -> tuple[Problem, LikelihoodResult]:
    """Under other settings of the estimator that reads the records."""
    data, baseline = result.data, copy(result.specification.baseline).set_params(**changes)
    specification = replace(result.specification, baseline=baseline)
    problem = specification.problem(data.sample, data.covariates)
    return problem, replace(
        result, specification=specification, fit=problem.fit(data.sample.weights)
    )
