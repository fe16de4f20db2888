"""The results of simulation studies."""

from typing import Any

import numpy as np
import pandas as pd

from ._style import COLOURS, MARKERS, axes, legend, line_style, literal


def plot_bias(result: Any, design: Any = None, *, ax: Any = None) -> Any:
    """Draw each estimator's bias over time, within two Monte Carlo errors.

    Parameters
    ----------
    result : StudyResult or DataFrame
        A study, or its ``by_time()``.
    design : optional
        The name of the design, if there are several.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_mise : The squared error over all times.
    plot_coverage : The coverage of intervals.

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
    Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.plotting import plot_bias
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> designs, estimators = {"visits": IntervalDesign()}, {"turnbull": TurnbullNPMLE()}
    >>> study = run_study(designs, estimators, times=[5, 9], n_replicates=5)
    >>> plot_bias(study).get_ylabel()
    'Bias in survival'
    """
    frame = result if isinstance(result, pd.DataFrame) else result.by_time()
    names = list(dict.fromkeys(frame["design"]))
    if design is None and len(names) == 1:
        design = names[0]
    if design not in names:
        raise ValueError(f"design must be one of {names}, but is {design!r}.")
    ax = axes(ax)
    ax.axhline(0, color="0.6", linewidth=0.8)
    chosen = frame[[name == design for name in frame["design"]]]
    for index, (name, part) in enumerate(chosen.groupby("estimator", sort=False)):
        style, bias, margin = line_style(index), part["bias"], 2 * part["bias_se"]
        ax.plot(part["time"], bias, label=literal(name), **style)
        ax.fill_between(part["time"], bias - margin, bias + margin, fc=style["color"], alpha=0.15)
    ax.set(xlabel="Time", ylabel="Bias in survival")
    legend(ax)
    return ax


def plot_mise(result: Any, *, ax: Any = None) -> Any:
    """Draw each estimator's MISE on each design, within two Monte Carlo errors.

    Parameters
    ----------
    result : StudyResult or DataFrame
        A study, or its ``summary()``.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_bias : The bias at each time.
    plot_coverage : The coverage of intervals.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.plotting import plot_mise
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> designs, estimators = {"visits": IntervalDesign()}, {"turnbull": TurnbullNPMLE()}
    >>> study = run_study(designs, estimators, times=[5, 9], n_replicates=5)
    >>> plot_mise(study).get_xscale()
    'log'
    """
    frame = result if isinstance(result, pd.DataFrame) else result.summary()
    ax = dots(axes(ax), frame, "mise", 2 * frame["mise_se"])
    ax.set(xscale="log", xlabel="Mean integrated squared error")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    return ax


def plot_coverage(result: Any, *, ax: Any = None, confidence_level: float = 0.95) -> Any:
    """Draw the coverage of each interval method on each design, one mark for each time.

    Parameters
    ----------
    result : StudyResult or DataFrame
        A study, or its ``by_time()``.
    ax : matplotlib Axes, optional
        By default a new figure.
    confidence_level : float, default=0.95
        Where to draw the line.

    Returns
    -------
    matplotlib Axes
        The one drawn on.

    See Also
    --------
    plot_bias, plot_mise : The errors of the curves themselves.

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
    Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> from imperfect_surv import ParametricMLE, WaldCI
    >>> from imperfect_surv.plotting import plot_coverage
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> wald = {"Wald": WaldCI(ParametricMLE())}
    >>> study = run_study({"visits": IntervalDesign()}, wald, times=[5], n_replicates=5)
    >>> plot_coverage(study).get_xlabel()
    'Coverage'
    """
    frame = result if isinstance(result, pd.DataFrame) else result.by_time()
    if "coverage" not in frame:
        raise ValueError("No estimator in this study has intervals. Wrap one in WaldCI, say.")
    frame = frame.dropna(subset="coverage")
    ax = dots(axes(ax), frame, "coverage", 2 * frame["coverage_se"])
    ax.axvline(confidence_level, color="0.4", linewidth=0.8)
    ax.set(xlabel="Coverage")
    return ax


def dots(ax: Any, frame: pd.DataFrame, column: str, margins: pd.Series) -> Any:
    row, designs = pd.factorize(frame["design"])
    which, estimators = pd.factorize(frame["estimator"])
    offsets = (np.arange(len(estimators)) - (len(estimators) - 1) / 2) * 0.7 / len(estimators)
    for index, name in enumerate(estimators):
        part = frame[which == index]
        ax.errorbar(
            part[column],
            row[which == index] + offsets[index],
            xerr=margins[which == index].fillna(0),
            fmt=MARKERS[index % len(MARKERS)],
            color=COLOURS[index % len(COLOURS)],
            markersize=3.5,
            elinewidth=0.6,
            label=literal(name),
        )
    for shaded in range(0, len(designs), 2):
        ax.axhspan(shaded - 0.5, shaded + 0.5, color="0.95", zorder=0)
    ax.set_yticks(range(len(designs)), [literal(name) for name in designs], fontsize="small")
    ax.set_ylim(len(designs) - 0.5, -0.5)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax
