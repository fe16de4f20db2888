"""Bootstrap intervals."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy import stats
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.utils import _safe_indexing

from ..._checks import as_generator, as_shares, as_times, check_choice, check_count, seeded
from ..._parallel import describe, progress_bar, recorded_warnings, run_tasks
from ..._typing import Array, Data, Seed
from ..._weights import as_sampling_weights, warn_if_fractional
from ...estimators import (
    Inputs,
    Result,
    SurvivalEstimator,
    capabilities_of,
    check_not_frozen,
    final_step,
    fit_keeping_data,
    is_robust,
)
from ...outcomes import count_rows
from ..estimands import Quantity, Standardisation, Survival, values_of
from ._asymptotic import LargeSampleWrapper
from ._resampling import Refitting, Resampler
from ._wrapper import parameter_table

_KEPT_BYTES = 128 * 2**20  # of resamples' fits; the others are fitted again when needed
_MOST_VALUES = 10_000_000  # in one table of resamples by subjects by times


class BootstrapCI(LargeSampleWrapper):
    """Intervals from resampling whole subjects, around any estimator, pipeline or search.

    Parameters
    ----------
    estimator : estimator
        It is cloned. A pipeline or a search is fitted whole to each resample, in which
        all copies of a subject stay in that subject's fold.
    n_resamples : int, default=1000
        How many resamples.
    confidence_level : float, default=0.95
        Of all intervals and bands.
    method : {"percentile", "normal"}, default="percentile"
        For ``predict_interval``: percentiles of the resamples, or the estimate plus and minus a
        multiple of their standard deviation, cut to [0, 1].
    n_jobs : int, optional
        How many processes. The results do not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds the resamples, and ``estimator`` if it has no seed.
    progress : bool, optional
        Whether to show a progress bar; by default, at a terminal.
    assume_smooth : bool, default=False
        By default a spline's limits come from a rougher fit, and hold where the hazard jumps. True
        gives the spline's own, which are narrower and hold only if the hazard is smooth.

    Attributes
    ----------
    estimator_ : estimator
        The fit to all the data. Its fitted attributes can be read from the wrapper too.
    n_failed_ : int
        How many resamples raised or did not converge. They are left out, with a warning.
    failures_, warnings_ : dict
        How many resamples gave each message.

    See Also
    --------
    WaldCI : Intervals from one fit.
    ProfileCI : Likelihood-ratio intervals for a nonparametric curve.

    Notes
    -----
    A likelihood fit is repeated under new weights, starting from the full fit, and any validation
    counts are drawn again. A search keeps the copies of a subject in one fold. About 128 MB of fits
    are kept, and any others are fitted again when needed.

    References
    ----------
    Efron and Tibshirani (1993). An Introduction to the Bootstrap. Chapman and Hall.

    Examples
    --------
    >>> from imperfect_surv import BootstrapCI, TurnbullNPMLE
    >>> from imperfect_surv.datasets import load_breast_cosmesis
    >>> _, y = load_breast_cosmesis(return_X_y=True)
    >>> band = BootstrapCI(TurnbullNPMLE(), n_resamples=200, random_state=0).fit(y)
    >>> lower, upper = band.predict_interval([12, 36])
    >>> lower.round(1), upper.round(1)
    (array([0.7, 0.3]), array([0.9, 0.5]))
    """

    def __init__(
        self,
        estimator: Any,
        *,
        n_resamples: int = 1000,
        confidence_level: float = 0.95,
        method: str = "percentile",
        n_jobs: int | None = None,
        random_state: Seed = None,
        progress: bool | None = None,
        assume_smooth: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.confidence_level = confidence_level
        self.method = method
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress
        self.assume_smooth = assume_smooth

    def fit(
        self,
        X: Data = None,
        y: Data = None,
        sample_weight: Data = None,
        *,
        strata: Data = None,
        clusters: Data = None,
    ) -> Self:
        """Fit the estimator and its resamples.

        Parameters
        ----------
        X, y, sample_weight
            As for the wrapped estimator. A weight of 3 stands for three subjects.
        strata : array-like of shape (n_subjects,), optional
            Resample within each, keeping its size.
        clusters : array-like of shape (n_subjects,), optional
            Resample these, households or clinics say, in place of subjects.

        Returns
        -------
        self
            The fitted wrapper.
        """
        check_not_frozen(self.estimator, type(self).__name__)
        self._adopt(self._fit(self._begin(X, y, sample_weight, clusters), strata))
        return self

    def predict_standard_error(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The standard deviation of the resamples' survival at each time."""
        return self._summarise(partial(_survival, given), as_times(times), X, _deviation)[0]

    def predict_band(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """Limits that hold at all these times at once, for each row of ``X`` by itself."""
        times = np.atleast_1d(as_times(times))
        band = self._summarise(partial(_survival, given), times, X, self._simultaneous)
        if self.method == "percentile":  # which may be wider where the curve is 0 or 1
            lower, upper = self.predict_interval(times, X, given=given)
            band = np.array([np.minimum(band[0], lower), np.maximum(band[1], upper)])
        return tuple(self._holding(band, self.predict_survival(times, X, given=given)))

    def predict_quantile_interval(
        self, q: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """Percentile limits for ``predict_quantile``. Either may be ``inf``."""
        limits = self._summarise(partial(_quantile, given), as_shares(q), X, self._percentiles)
        return tuple(self._holding(limits, self.predict_quantile(q, X, given=given)))

    def parameter_intervals(self) -> pd.DataFrame:
        """The ``estimate``, ``standard_error`` and percentile limits of each named parameter.

        These are estimated accuracies, a distribution's parameters, and coefficients.
        """
        values = self._parameters()
        return parameter_table(
            self._result.estimates, *_deviation(values), *self._percentiles(values)
        )

    def summary(self, confidence_level: float | None = None) -> pd.DataFrame:
        """A wrapped regression's table, with the resamples' errors.

        The limits follow ``method``, and the p-values come from ``coef / standard_error``.
        """
        level = confidence_level or self._level()
        table = self._regression().summary(level)
        values = self._parameters()[:, len(self._result.estimates) - len(table) :]
        # A coefficient that is infinite stops at much the same large value in every resample.
        error, own = _deviation(values)[0], table["standard_error"].to_numpy()
        infinite = own > 100 * error
        infinite[getattr(self._regression(), "_unbounded", [])] = True
        table["standard_error"] = error = np.where(infinite, own, error)
        table["p_value"] = 2 * stats.norm.sf(np.abs(table["coef"] / error))
        limits = table["coef"].to_numpy() + np.outer(
            [-1, 1], stats.norm.ppf((1 + level) / 2) * error
        )
        if self.method == "percentile":
            limits = np.where(infinite, limits, self._percentiles(values, level))
        with np.errstate(over="ignore"):
            table["lower"], table["upper"] = np.exp(limits)
        return table

    def _fit(self, inputs: Inputs, strata: Data = None) -> Result:
        X, y, weights, units, _ = inputs
        n_resamples = check_count(self.n_resamples, "n_resamples", 2)
        check_choice(self.method, "method", ("percentile", "normal"))
        self._level()
        if not isinstance(final_step(self.estimator)[0], SurvivalEstimator):
            raise ValueError(
                "BootstrapCI needs an estimator of this package, or a pipeline or search that "
                f"ends in one, but got {self.estimator!r}."
            )
        if is_robust(self.estimator):  # the weights are no counts
            weights = as_sampling_weights(weights)
            units = np.arange(len(y)) if units is None else units
        elif units is None:
            warn_if_fractional(
                weights, "Pass clusters=range(len(y)) to resample rows, or use WaldCI(robust=True)"
            )
        resampler, rng = Resampler(y, weights, strata, units), as_generator(self.random_state)
        model, can = seeded(self.estimator, rng), capabilities_of(self.estimator)
        result: Any = fit_keeping_data(
            model, X, y, weights, units if can.wald and can.sandwich else None, units
        )
        result = self._prepared(result, inputs._replace(weights=weights, units=units))
        refit = Refitting(self.estimator, X, y, units, result.for_limits is not result)
        if isinstance(model, SurvivalEstimator) and can.reweighting:
            refit = result.refit
        self._resample = partial(_resample, resampler, refit, int(rng.integers(2**63)))
        self._keep(n_resamples)
        self.estimator_, self._state = model, None
        return result.without_data()

    def _parameters(self) -> Array:
        result = self._fitted()
        return self._evaluate(partial(_parameters, list(result.estimates), result.column_choices()))

    @property
    def _tightens(self) -> bool:
        """Percentiles are monotone already, but a spline's are completed before the first event."""
        rougher = self._result.for_limits is not self._result
        return rougher or (self.method == "normal" and self._result.is_smooth)

    def _pointwise(self, X: Data, given: float | None, times: Array) -> Array:
        if self.method == "percentile":
            limits = self._summarise(partial(_survival, given), times, X, self._percentiles)
        else:
            error = self.predict_standard_error(times, X, given=given)
            margin = stats.norm.ppf((1 + self._level()) / 2) * error
            centre = _survival(given, times, X, self._result)
            limits = np.clip([centre - margin, centre + margin], 0, 1)
        return limits.reshape(2, -1, len(times))

    def _derived_limits(self, name: str, X: Data, **settings: Any) -> Array:
        estimate = self._fitted().derive(name, X, **settings)
        values = self._evaluate(partial(_derived, name, X, settings))
        return self._holding(self._percentiles(values), estimate)

    def _limits_of(self, wanted: list[Quantity], X: Data, given: float | None) -> Array:
        if self._has_no_events:  # every resample is then the same
            return super()._limits_of(wanted, X, given)
        limits = self._percentiles(self._evaluate(partial(_values, wanted, X, given)))
        limits = self._holding(limits, values_of(wanted, X, given, self._result))
        for j, quantity in enumerate(wanted):
            if isinstance(quantity, Survival):
                limits[..., j] = np.reshape(
                    self.predict_interval(quantity.at, X, given=given), (2, -1)
                )
        return limits

    @np.errstate(invalid="ignore")
    def _standardised_limits(self, task: Standardisation) -> Array:
        """The resamples' percentiles, widened by the sampling of the rows (Zou and Donner,
        2008)."""
        critical = stats.norm.ppf((1 + self._level()) / 2)
        centre, of_rows = task.limits(self._result.for_limits, critical, of_fit=False)
        values = self._evaluate(task.resampled)  # where one is 0 / 0, it may lie on either side
        lower = self._percentiles(np.where(np.isnan(values), -np.inf, values))[0]
        limits = np.array([lower, self._percentiles(values)[1]])
        limits[1] = np.where(np.isnan(limits[1]), np.inf, limits[1])
        margins = np.hypot(limits - centre, np.nan_to_num(of_rows - centre, posinf=0, neginf=0))
        limits = np.where(np.isfinite(centre), [centre - margins[0], centre + margins[1]], limits)
        limits[:, 0] = limits[:, 0].clip(0, [quantity.most for quantity in task.wanted])
        return limits

    def _keep(self, n_resamples: int) -> None:
        self._kept: list[Any] = []
        self._dropped: list[int] = []
        failures: Counter[str] = Counter()
        cautions: Counter[str] = Counter()
        size = 0
        for index, (model, messages) in enumerate(self._run(list(range(n_resamples)), None)):
            (failures if model is None else cautions).update(set(messages))
            if model is not None:
                size = size or model.n_bytes
                fits = size * len(self._kept) < _KEPT_BYTES
                self._kept.append(model) if fits else self._dropped.append(index)
        self.failures_, self.warnings_ = dict(failures), dict(cautions)
        self.n_failed_ = failures.total()
        if not self._dropped:
            del self._resample  # and the data with it
        if failures:
            text = f"{self.n_failed_} of {n_resamples} resamples failed, as in failures_: "
            if self.n_failed_ > n_resamples - 2:
                raise ValueError(text + next(iter(failures)))
            warnings.warn(text + next(iter(failures)), FitFailedWarning, stacklevel=4)
        if cautions:
            text, count = cautions.most_common(1)[0]
            warnings.warn(f"{count} resamples warned, as in warnings_: {text}", stacklevel=4)

    def _run(self, indices: list[int], function: Callable[[Any], Any] | None) -> Iterator[Any]:
        step = int(np.clip(len(indices) // (10 * effective_n_jobs(self.n_jobs)), 1, 100))
        tasks = [(indices[i : i + step], function) for i in range(0, len(indices), step)]
        with progress_bar(len(indices), "resample", self.progress) as bar:
            for results in run_tasks(self._resample, tasks, self.n_jobs):
                bar.update(len(results))
                yield from results

    def _evaluate(self, function: Callable[[Any], Any]) -> Array:
        if self._state is not None:
            function = partial(_of_state, function, *self._state)
        values = [function(model) for model in self._kept]
        if self._dropped:
            values += [value for value, _ in self._run(self._dropped, function)]
        return np.array(values)

    def _summarise(
        self, function: Callable[..., Array], at: Array, X: Data, summary: Callable[[Array], Array]
    ) -> Array:
        shape = function(at, X, self._fitted()).shape
        if X is None or self._result.capabilities.covariates == "ignored":
            one = summary(self._evaluate(partial(function, at, None)))
            return np.array([np.broadcast_to(part, shape) for part in one])
        rows = np.arange(count_rows(X, "X"))
        n_parts = min(len(rows), self.n_resamples * len(rows) * at.size // _MOST_VALUES + 1)
        parts = (_safe_indexing(X, part) for part in np.array_split(rows, n_parts))
        return np.concatenate([summary(self._evaluate(partial(function, at, x))) for x in parts], 1)

    def _tail_rank(self, n: int, level: float | None = None) -> int:
        """The rank of the lower percentile limit among ``n`` resamples."""
        return max(int((n + 1) * (1 - (level or self._level())) / 2 + 1e-9), 1)

    def _percentiles(self, values: Array, level: float | None = None) -> Array:
        # Order statistics, since one cannot interpolate toward an infinite median.
        outside = self._tail_rank(len(values), level)
        return np.sort(values, axis=0)[[outside - 1, -outside]]

    def _simultaneous(self, values: Array) -> Array:
        """The narrowest percentile limits that hold enough of the curves whole."""
        ranks = (stats.rankdata(sign * values, "max", axis=0) for sign in (1, -1))
        depths = np.sort(np.minimum(*ranks).min(axis=-1), axis=0).astype(int)
        pointwise = self._tail_rank(len(values))
        outside = np.minimum(depths[int(len(values) * (1 - self._level()))], pointwise)
        places = np.array([outside - 1, len(values) - outside])[..., None]
        return np.take_along_axis(np.sort(values, axis=0), places, axis=0)


def _resample(
    resampler: Resampler,
    refit: Callable[..., Any],
    seed: int,
    indices: list[int],
    function: Callable[[Any], Any] | None,
) -> list[tuple[Any, list[str]]]:
    """Each resample's fit, or a function of it, with its warnings; or None, with its error."""
    results: list[tuple[Any, list[str]]] = []
    for index in indices:
        rng = np.random.default_rng([seed, index])
        try:
            with recorded_warnings() as messages:
                model = refit(resampler.draw(rng), rng)
        except Exception as error:
            results.append((None, [describe(error)]))
            continue
        if failed := [m for m in messages if isinstance(m, ConvergenceWarning)]:
            results.append((None, [describe(failed[0])]))
        else:
            value = model if function is None else function(model)
            results.append((value, [describe(message) for message in messages]))
    return results


def _of_state(
    function: Callable[[Result], Any], name: Any, given: float | None, result: Result
) -> Any:
    return function(result.of_state(name, given))


def _survival(given: float | None, times: Array, X: Data, result: Result) -> Array:
    return result.for_limits.predict_survival(times, X, given=given)


def _values(wanted: list[Quantity], X: Data, given: float | None, result: Result) -> Array:
    return values_of(wanted, X, given, result.for_limits)


def _derived(name: str, X: Data, settings: dict[str, Any], result: Result) -> Array:
    return result.for_limits.derive(name, X, **settings)


def _quantile(given: float | None, q: Array, X: Data, result: Result) -> Array:
    return result.for_limits.predict_quantile(q, X, given=given)


def _parameters(names: list[str], choices: list[list[str]], result: Result) -> list[float]:
    parameters = result.estimates
    if list(parameters) != names or (names and result.column_choices() != choices):
        raise ValueError(
            "The resamples do not all have the same parameters, as when a step selects or encodes "
            "columns. Fix the columns before the bootstrap."
        )
    return list(parameters.values())


def _deviation(values: Array) -> Array:
    return values.std(axis=0, ddof=1)[None]
