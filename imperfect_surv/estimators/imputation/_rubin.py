"""Rubin's rules, for estimates from several imputed data sets."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.frozen import FrozenEstimator
from sklearn.preprocessing import scale

from ..._typing import Array, Data
from ..base import column_names_at_end, layers, unwrap
from ..design import numbered

_FROZEN = (
    "estimator is frozen, so it is not fitted to the imputations and there is nothing to pool. "
    "Pass it without FrozenEstimator."
)
_OTHER_COLUMNS = (
    "The imputations' models do not have the same covariates, since a step selects or encodes "
    "columns differently in each, so their coefficients cannot be pooled. Fix the columns before "
    "the imputer. Its predictions are not affected."
)


class PooledCoefficients(NamedTuple):
    names: list[str]
    coef: Array
    standard_error: Array
    degrees_of_freedom: Array


def pool_coefficients(fitted: list[Any], X: Data, imputations: Array) -> PooledCoefficients | str:
    """Pooled Cox coefficients; or the reason that there are none, which is "" for other models."""
    from sksurv.linear_model import CoxPHSurvivalAnalysis  # slow to import

    if any(isinstance(layer, FrozenEstimator) for layer, _ in layers(fitted[0])):
        warnings.warn(_FROZEN, stacklevel=5)
        return _FROZEN
    models, seen = zip(*(unwrap(model, X) for model in fitted), strict=True)
    if not all(isinstance(model, CoxPHSurvivalAnalysis) for model in models):
        return ""
    matrices = [np.asarray(columns, dtype=float) for columns in seen]
    if not same_covariates(X, matrices):
        return _OTHER_COLUMNS
    variances = np.array(list(map(cox_variances, models, matrices, imputations)))
    coef, variance, freedom = pool(np.array([model.coef_ for model in models]), variances)
    names = column_names_at_end(fitted[0], X) or numbered(len(coef))
    return PooledCoefficients(names, coef, np.sqrt(variance), freedom)


def pool(estimates: Array, variances: Array) -> tuple[Array, Array, Array]:
    """Rubin's rules over the first axis: the estimate, total variance and degrees of freedom."""
    n = len(estimates)
    between = (1 + 1 / n) * np.var(estimates, axis=0, ddof=1 if n > 1 else 0)
    total = variances.mean(axis=0) + between
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        freedom = np.where(between > 0, (n - 1) * (total / between) ** 2, np.inf)
    return estimates.mean(axis=0), total, freedom


def same_covariates(X: Data, matrices: list[Array]) -> bool:
    """Whether the matrices that pipelines made of ``X`` hold the same columns, in one order.

    It compares values, because names may be missing, or the same for different columns.
    """
    if len({matrix.shape for matrix in matrices}) > 1:
        return False
    gaps = np.array(False) if sparse.issparse(X) else pd.isna(np.asarray(X))
    if gaps.any() and (complete := ~gaps.any(axis=1)).sum() > 2:
        # Pipelines may impute missing values differently, which also shifts a later scaler. So
        # compare the complete rows, standardised.
        matrices = [scale(matrix[complete]) for matrix in matrices]
    tolerance = 1e-6 * matrices[0].std(axis=0)
    return all(np.all(np.abs(matrix - matrices[0]) <= tolerance) for matrix in matrices)


def cox_variances(cox: Any, X: Array, y: Array) -> Array:
    """Coefficient variances from Breslow's partial likelihood; scikit-survival gives none."""
    order = np.argsort(y["time"])
    times, event, X = y["time"][order], y["event"][order], X[order] - X.mean(axis=0)
    risk = np.exp(X @ cox.coef_)
    first = np.searchsorted(times, times)
    at_risk = np.cumsum(risk[::-1])[::-1][first]
    means = (np.cumsum((risk[:, None] * X)[::-1], axis=0)[::-1][first] / at_risk[:, None])[event]
    hazard = np.cumsum(event / at_risk)[np.searchsorted(times, times, side="right") - 1]
    information = (X.T * (risk * hazard)) @ X - means.T @ means
    return np.diag(np.linalg.pinv(information + np.diag(cox.alpha * np.ones(X.shape[1]))))
