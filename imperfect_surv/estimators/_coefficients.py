"""Covariates on their way into a regression, and its table on the way out."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, stats
from sklearn.utils.validation import validate_data

from .._checks import check_probability
from .._typing import Array, Data
from ..outcomes._columns import index_of, label, refuse


def column_names(estimator: Any, n_columns: int) -> list[str]:
    return list(getattr(estimator, "feature_names_in_", [f"x{j}" for j in range(n_columns)]))


def as_matrix(estimator: Any, X: Data, *, reset: bool) -> Array:
    if isinstance(X, pd.DataFrame):
        for name, column in X.items():
            if pd.to_numeric(column, errors="coerce").count() < column.count():
                raise ValueError(
                    f"Column {name!r} of X is not numeric. Encode it, with pandas.get_dummies or "
                    'OneHotEncoder(drop="first").'
                )
    matrix = validate_data(estimator, X, reset=reset, dtype=float, ensure_all_finite=False)
    names, bad = column_names(estimator, matrix.shape[1]), ~np.isfinite(matrix)
    refuse(
        bad.any(axis=1),
        lambda i: (
            f"X has NaN or inf in column {names[np.argmax(bad[i])]!r}, row "
            f"{label(index_of(X), i)}. Fill it in, put a SimpleImputer first, or leave the "
            "subject out."
        ),
    )
    return matrix


def check_rank(standardised: Array, names: list[str]) -> None:
    """Refuse columns whose coefficients the data cannot tell from the baseline or each other."""
    refuse(
        ~standardised.any(axis=0),
        lambda j: (
            f"Column {names[j]!r} of X is constant (n_samples={len(standardised)}). Drop it: the "
            "baseline is the intercept."
        ),
    )
    values, vectors = linalg.eigh(standardised.T @ standardised)
    if values[0] < 1e-11 * values[-1]:
        tied = [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 1e-4]
        raise ValueError(
            f'The columns {tied} of X are collinear. Drop one (OneHotEncoder(drop="first") does), '
            "or set a ridge penalty with alpha."
        )


def coefficient_table(
    names: list[str], coef: Array, error: Array, confidence_level: float, freedom: Any = np.inf
) -> pd.DataFrame:
    level = check_probability(confidence_level, "confidence_level", strict=True)
    margin = stats.t.ppf((1 + level) / 2, freedom) * error
    with np.errstate(over="ignore"):
        columns = {
            "coef": coef,
            "standard_error": error,
            "hazard_ratio": np.exp(coef),
            "lower": np.exp(coef - margin),
            "upper": np.exp(coef + margin),
            "p_value": 2 * stats.t.sf(np.abs(coef / error), freedom),
        }
    return pd.DataFrame(columns, index=pd.Index(names, name="covariate"))
