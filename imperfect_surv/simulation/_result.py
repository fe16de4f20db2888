"""What a simulation study found."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from .._typing import Array


class Tally:
    """Running sums for one estimator on one design."""

    def __init__(self, times: Array, truth: Array) -> None:
        self.times, self.truth = times, truth
        self.sums = {
            name: np.zeros(len(times)) for name in ("error", "square", "coverage", "width")
        }
        self.integrated: list[float] = []  # NaN for a replicate that failed
        self.messages: Counter[tuple[str, str]] = Counter()
        self.seconds, self.n_warned, self.has_intervals = 0.0, 0, False

    def add(self, batch: dict[str, Array]) -> None:
        error = batch["survival"] - self.truth
        worked = batch["failure"] == ""
        squares = trapezoid(error**2, self.times) if len(self.times) > 1 else error[:, 0] ** 2
        self.integrated += squares.tolist()
        lower, upper = batch["lower"][worked], batch["upper"][worked]
        self.has_intervals |= bool(np.isfinite(lower).any())
        self.sums["error"] += error[worked].sum(axis=0)
        self.sums["square"] += (error[worked] ** 2).sum(axis=0)
        self.sums["coverage"] += ((lower <= self.truth) & (self.truth <= upper)).sum(axis=0)
        self.sums["width"] += (upper - lower).sum(axis=0)
        self.seconds += float(batch["seconds"].sum())
        self.n_warned += int(np.count_nonzero(batch["warning"] != ""))
        for kind in ("failure", "warning"):
            self.messages.update((kind, text) for text in batch[kind].tolist() if text)

    def by_time(self) -> dict[str, Any]:
        n = np.count_nonzero(~np.isnan(self.integrated)) or np.nan
        bias, square, coverage, width = (total / n for total in self.sums.values())
        variance = (square - bias**2).clip(0) * n / (n - 1 or np.nan)
        columns = {
            "time": self.times,
            "truth": self.truth,
            "mean": self.truth + bias,
            "bias": bias,
            "bias_se": np.sqrt(variance / n),
            "variance": variance,
        }
        if self.has_intervals:
            error = np.sqrt(coverage * (1 - coverage) / n)
            columns |= {"coverage": coverage, "coverage_se": error, "width": width}
        return columns

    def summary(self) -> dict[str, Any]:
        integrated, by_time = pd.Series(self.integrated), self.by_time()
        return {
            "mise": integrated.mean(),
            "mise_se": integrated.sem(),
            "replicates": len(integrated),
            "failures": int(integrated.isna().sum()),
            "warnings": self.n_warned,
            "seconds": self.seconds,
            **{name: by_time[name].mean() for name in ("coverage", "width") if name in by_time},
        }


class StudyResult:
    """What ``run_study`` returns. Each method gives a frame, by design and estimator.

    Examples
    --------
    >>> from imperfect_surv import TurnbullNPMLE
    >>> from imperfect_surv.simulation import IntervalDesign, run_study
    >>> result = run_study(
    ...     {"visits": IntervalDesign()}, {"turnbull": TurnbullNPMLE()}, times=[5], n_replicates=3
    ... )
    >>> list(result.by_time())
    ['design', 'estimator', 'time', 'truth', 'mean', 'bias', 'bias_se', 'variance']
    """

    def __init__(self, tallies: dict[tuple[Any, Any], Tally]) -> None:
        self._tallies = tallies

    def summary(self) -> pd.DataFrame:
        """``mise`` and its Monte Carlo error ``mise_se``, with counts and ``seconds`` of fitting.

        ``failures`` counts the replicates that raised, which ``mise`` leaves out. ``warnings``
        counts those that warned, which it keeps. For estimators with intervals, ``coverage``
        and ``width`` are means over the times.
        """
        return self._stack(lambda tally: [tally.summary()])

    def by_time(self) -> pd.DataFrame:
        """``bias`` and ``variance``, and any ``coverage`` and ``width``, at each time."""
        return self._stack(Tally.by_time)

    def by_replicate(self) -> pd.DataFrame:
        """Each replicate's integrated squared error, ``ise``, for paired comparisons."""
        return self._stack(lambda t: {"replicate": range(len(t.integrated)), "ise": t.integrated})

    def messages(self) -> pd.DataFrame:
        """Each distinct failure and warning, with the number of replicates that gave it."""
        rows = [(*key, *m, n) for key, t in self._tallies.items() for m, n in t.messages.items()]
        return pd.DataFrame(rows, columns=["design", "estimator", "kind", "message", "count"])

    def __repr__(self) -> str:
        return self.summary().to_string(index=False)

    def _stack(self, columns: Any) -> pd.DataFrame:
        frames = []
        for (design, estimator), tally in self._tallies.items():
            frame = pd.DataFrame(columns(tally))
            frame.insert(0, "estimator", [estimator] * len(frame))
            frame.insert(0, "design", [design] * len(frame))
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)
