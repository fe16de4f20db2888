"""What is kept of one estimator's replicates on one design."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from .._typing import Array
from ._estimand import FIELDS
from ._performance import performance
from ._replicates import Targets


class Tally:
    """Running sums for the curve, and each replicate's numbers for the estimands."""

    def __init__(self, targets: Targets, truth: Array, truths: list[float], seeds: Array) -> None:
        self.times, self.truth, self.truths, self.seeds = targets.times, truth, truths, seeds
        self.nulls = {name: estimand.null for name, estimand in targets.estimands.items()}
        names = ("error", "square", "intervals", "coverage", "width")
        self.sums = {name: np.zeros(len(self.times)) for name in names}
        n = len(seeds)
        self.integrated = np.full(n, np.nan)  # NaN for a replicate that failed
        self.values = np.empty((len(truths), n, len(FIELDS)))
        # Messages are kept as their places in texts.
        self.texts = {"": 0}
        self.failure = np.zeros((n, 1 + len(truths)), dtype=np.int32)
        self.warning = np.zeros(n, dtype=np.int32)
        self.messages: Counter[tuple[str, str]] = Counter()
        self.seconds, self.n_added = 0.0, 0

    def add(self, batch: dict[str, Array]) -> None:
        rows = slice(self.n_added, self.n_added + len(batch["seconds"]))
        self.n_added = rows.stop
        if len(self.times):
            self._add_curves(batch, rows)
        self.values[:, rows] = batch["values"].swapaxes(0, 1)
        self.seconds += float(batch["seconds"].sum())
        for kind, codes in (("failure", self.failure), ("warning", self.warning[:, None])):
            for row, texts in enumerate(batch[kind].reshape(codes[rows].shape).tolist()):
                if any(texts):
                    codes[rows][row] = [self.texts.setdefault(t, len(self.texts)) for t in texts]
                    self.messages.update((kind, text) for text in dict.fromkeys(texts) if text)

    def _add_curves(self, batch: dict[str, Array], rows: slice) -> None:
        error, worked = batch["survival"] - self.truth, batch["failure"][:, 0] == ""
        squares = trapezoid(error**2, self.times) if len(self.times) > 1 else error[:, 0] ** 2
        self.integrated[rows] = squares
        lower, upper = batch["lower"][worked], batch["upper"][worked]
        self.sums["error"] += error[worked].sum(axis=0)
        self.sums["square"] += (error[worked] ** 2).sum(axis=0)
        self.sums["intervals"] += (~np.isnan(upper - lower)).sum(axis=0)
        self.sums["coverage"] += ((lower <= self.truth) & (self.truth <= upper)).sum(axis=0)
        self.sums["width"] += np.nansum(upper - lower, axis=0)

    def by_time(self) -> dict[str, Any]:
        n = np.count_nonzero(~np.isnan(self.integrated)) or np.nan
        bias, square = self.sums["error"] / n, self.sums["square"] / n
        variance = (square - bias**2).clip(0) * n / (n - 1 or np.nan)
        columns = {
            "time": self.times,
            "truth": self.truth,
            "mean": self.truth + bias,
            "bias": bias,
            "bias_se": np.sqrt(variance / n),
            "variance": variance,
        }
        if (counts := self.sums["intervals"]).any():
            counts = np.where(counts > 0, counts, np.nan)
            coverage, width = self.sums["coverage"] / counts, self.sums["width"] / counts
            error = np.sqrt(coverage * (1 - coverage) / counts)
            columns |= {"coverage": coverage, "coverage_se": error, "width": width}
        return columns

    def by_replicate(self) -> dict[str, Any]:
        return {"replicate": range(len(self.seeds)), "ise": self.integrated}

    def summary(self) -> list[dict[str, Any]]:
        counts = {
            "replicates": len(self.seeds),
            "failures": int(self.failure.any(axis=1).sum()),
            "warnings": int(np.count_nonzero(self.warning)),
            "seconds": self.seconds,
        }
        if not len(self.times):
            return [counts]
        integrated, by_time = pd.Series(self.integrated), self.by_time()
        means = {k: np.nanmean(by_time[k]) for k in ("coverage", "width") if k in by_time}
        return [{"mise": integrated.mean(), "mise_se": integrated.sem()} | counts | means]

    def estimates(self) -> dict[str, Any]:
        names, truths, values, failure = self.nulls, self.truths, self.values, self.failure[:, 1:]
        if not names:  # so that the seeds of a study of curves can be found too
            names, truths, failure = {"ise": None}, [0.0], self.failure
            values = np.full((len(self.seeds), len(FIELDS)), np.nan)
            values[:, 0] = self.integrated
        n, k, texts = len(self.seeds), len(names), pd.Series(list(self.texts))
        return {
            "estimand": pd.Series(list(names)).array.repeat(n),
            "replicate": np.tile(np.arange(n), k),
            "seed": np.tile(self.seeds.astype(np.int64), k),
            "truth": np.repeat(truths, n),
            **dict(zip(FIELDS, values.reshape(-1, len(FIELDS)).T.copy(), strict=True)),
            "failure": texts.array.take(failure.T.ravel()),
            "warning": texts.array.take(np.tile(self.warning, k)),
        }

    def performance(self, significance: float) -> list[dict[str, Any]]:
        each = zip(self.nulls.items(), self.truths, self.values, strict=True)
        return [
            {"estimand": name, "truth": truth} | performance(values, truth, null, significance)
            for (name, null), truth, values in each
        ]
