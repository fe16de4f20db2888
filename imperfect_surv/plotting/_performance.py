"""How methods did on an estimand, in a simulation study."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_probability
from ._studies import dots
from ._style import COLOURS, axes, legend, literal

_Z = 1.96
_LABELS = {
    "bias": "Bias",
    "empirical_se": "Empirical standard error",
    "model_se": "Model standard error",
    "rmse": "Root mean squared error",
    "coverage": "Coverage",
    "rejection": "Rejection rate",
}


def plot_performance(
    result: Any,
    measure: str = "bias",
    *,
    estimand: Any = None,
    reference: float | None = None,
    ax: Any = None,
) -> Any:
    """Draw one measure for each estimator and scenario, with 95% Monte Carlo intervals.

    Parameters
    ----------
    result : StudyResult or DataFrame
        A study, or rows of its ``performance()``.
    measure : {"bias", "empirical_se", "model_se", "rmse", "coverage", "rejection"}, default="bias"
        Which to draw.
    estimand : optional
        Its name, if there are several.
    reference : float, optional
        Where to draw a line. By default it is at 0 for the bias, and at 0.95 for the coverage.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_zip : The intervals behind a coverage.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE
    >>> from imperfect_surv.plotting import plot_performance
    >>> from imperfect_surv.simulation import Estimand, IntervalDesign, run_study
    >>> designs, methods = {"visits": IntervalDesign()}, {"Weibull": ParametricMLE()}
    >>> median = {"median": Estimand.quantile(0.5)}
    >>> study = run_study(designs, methods, estimands=median, n_replicates=5)
    >>> plot_performance(study).get_xlabel()
    'Bias (median)'
    """
    check_choice(measure, "measure", tuple(_LABELS))
    frame = result if isinstance(result, pd.DataFrame) else result.performance()
    frame = _only(frame, "estimand", estimand)
    if not np.isfinite(frame[measure]).any():
        raise ValueError(f"No estimator has a finite {measure} here. See the study's estimates().")
    new, ax = ax is None, axes(ax)
    if new:
        ax.figure.set_size_inches(6.5, max(3.0, 1.2 + 0.15 * len(frame)))
    dots(ax, frame, measure, _Z * frame[f"{measure}_mcse"])
    reference = {"bias": 0.0, "coverage": 0.95}.get(measure) if reference is None else reference
    if reference is not None:
        ax.axvline(reference, color="0.4", linewidth=0.8)
    ax.set_xlabel(f"{_LABELS[measure]} ({literal(frame['estimand'].iloc[0])})")
    return ax


def plot_zip(
    result: Any,
    design: Any = None,
    estimator: Any = None,
    *,
    estimand: Any = None,
    confidence_level: float = 0.95,
    ax: Any = None,
) -> Any:
    """Draw each replicate's interval, ranked by how far it is from the truth: a zip plot.

    The rank is that of the error over the distance to the limit on the truth's side, which for
    normal limits is that of ``|z|``. So the colour changes at the coverage, whose 95% Monte Carlo
    interval is shaded. Replicates without both limits are left out, and counted in the label.

    Parameters
    ----------
    result : StudyResult or DataFrame
        A study, or rows of its ``estimates()``.
    design, estimator, estimand : optional
        The name of each, if there are several.
    confidence_level : float, default=0.95
        Where to draw the dashed line.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_performance : The coverage in every scenario.

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
    Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE, WaldCI
    >>> from imperfect_surv.plotting import plot_zip
    >>> from imperfect_surv.simulation import Estimand, IntervalDesign, run_study
    >>> designs, methods = {"visits": IntervalDesign()}, {"Wald": WaldCI(ParametricMLE())}
    >>> shape = {"shape": Estimand.coefficient("shape", 1.5)}
    >>> study = run_study(designs, methods, estimands=shape, n_replicates=5)
    >>> plot_zip(study).get_ylabel()
    'Centile among 5 intervals'
    """
    level = check_probability(confidence_level, "confidence_level", strict=True)
    frame = result if isinstance(result, pd.DataFrame) else result.estimates()
    for column, name in {"design": design, "estimator": estimator, "estimand": estimand}.items():
        frame = _only(frame, column, name)
    rows = frame.dropna(subset=["lower", "upper"])
    if rows.empty:
        raise ValueError("No replicate has both limits. Wrap the estimator in WaldCI, say.")
    truth, estimate, lower, upper = rows[["truth", "estimate", "lower", "upper"]].to_numpy(float).T
    covers, n = (lower <= truth) & (truth <= upper), len(rows)
    with np.errstate(all="ignore"):
        distance = np.abs(
            (truth - estimate) / (np.where(truth < estimate, lower, upper) - estimate)
        )
    centile = 100 * (np.lexsort([np.nan_to_num(distance), ~covers]).argsort() + 0.5) / n

    ax, limits = axes(ax), np.array([lower, upper, truth])
    ends = limits[np.isfinite(limits)]
    margin = 0.04 * (np.ptp(ends) or 1.0)
    left, right = ends.min() - margin, ends.max() + margin  # infinite limits run to the edge
    style = {"linewidth": np.clip(150 / n, 0.4, 1.5), "rasterized": n > 5000}
    for chosen, label, colour in ((covers, "Covers", COLOURS[5]), (~covers, "Misses", COLOURS[1])):
        spans = limits[:2, chosen].clip(left, right)
        ax.hlines(centile[chosen], *spans, color=colour, label=label, **style)
    coverage = covers.mean()
    error = _Z * np.sqrt(coverage * (1 - coverage) / n)
    band = {"color": "0.88", "zorder": 0, "label": f"Coverage {coverage:.1%}"}
    ax.axhspan(100 * (coverage - error), 100 * (coverage + error), **band)
    ax.axhline(100 * level, color="0.2", linewidth=0.8, linestyle="--")
    ax.axvline(truth[0], color="0.2", linewidth=0.8)
    missing = f" ({len(frame) - n:,} missing)" if n < len(frame) else ""
    ax.set(xlim=(left, right), ylim=(0, 100), ylabel=f"Centile among {n:,} intervals{missing}")
    ax.set_xlabel(f"Confidence interval ({literal(rows['estimand'].iloc[0])})")
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
    return ax


def _only(frame: pd.DataFrame, column: str, name: Any) -> pd.DataFrame:
    codes, found = pd.factorize(frame[column])
    names = list(found)
    if name is None and len(names) == 1:
        return frame
    if name not in names:
        raise ValueError(f"{column} must be one of {names}, but is {name!r}.")
    return frame[codes == names.index(name)]
