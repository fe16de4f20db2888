"""Rubin's rules, for estimates from several imputed data sets."""

from typing import Any

import numpy as np

from .._typing import Array


def pool(estimates: Array, variances: Array) -> tuple[Array, Array, Array]:
    """The mean over the first axis, its variance, and the degrees of freedom."""
    n = len(estimates)
    between = (1 + 1 / n) * np.var(estimates, axis=0, ddof=1 if n > 1 else 0)
    total = variances.mean(axis=0) + between
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        freedom = np.where(between > 0, (n - 1) * (total / between) ** 2, np.inf)
    return estimates.mean(axis=0), total, freedom


def cox_variances(cox: Any, X: Array, y: Array) -> Array:
    """From the information of Breslow's partial likelihood, which scikit-survival does not give."""
    order = np.argsort(y["time"])
    times, event, X = y["time"][order], y["event"][order], X[order] - X.mean(axis=0)
    risk = np.exp(X @ cox.coef_)
    first = np.searchsorted(times, times)
    at_risk = np.cumsum(risk[::-1])[::-1][first]
    means = (np.cumsum((risk[:, None] * X)[::-1], axis=0)[::-1][first] / at_risk[:, None])[event]
    hazard = np.cumsum(event / at_risk)[np.searchsorted(times, times, side="right") - 1]
    information = (X.T * (risk * hazard)) @ X - means.T @ means
    return np.diag(np.linalg.pinv(information + np.diag(cox.alpha * np.ones(X.shape[1]))))
