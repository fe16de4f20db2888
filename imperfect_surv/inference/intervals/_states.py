"""What an interval method passes on from a model of several states, and the limits of each."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from ..._checks import as_times
from ..._typing import Array, Data
from ...estimators import CompetingRisks, Result, unwrap
from ...likelihood.states import Cause


def _with(method: str) -> Callable[[Any], Any]:
    """Offer a method only around a fitted estimator that has this one."""
    return available_if(lambda self: "_result" in vars(self) and hasattr(unwrap(self)[0], method))


class PredictsStates:
    _result: Result

    def _derived_limits(self, name: str, X: Data, **settings: Any) -> Array:
        raise NotImplementedError

    def _of_state(self, name: Any, given: float | None) -> Any:
        raise NotImplementedError

    @_with("predict_states")
    def predict_states(self, times: Data, X: Data = None, *, given: float | None = None) -> Array:
        """The wrapped estimator's shares in each state."""
        final, X = unwrap(self, X)
        return final.predict_states(times, X, given=given)

    @_with("predict_states")
    def predict_states_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits of ``predict_states``."""
        if self._result.capabilities.reversible:
            return tuple(self._derived_limits("shares_in_states", X, times=times, given=given))
        later = unwrap(self)[0]._specification.later_states
        free, *others = (self._state_limits(state, times, X, given) for state in ("free", *later))
        lower, upper = np.stack([free, *(1 - limits[::-1] for limits in others)], axis=-1)
        estimate = self.predict_states(times, X, given=given)  # whose shares are made to sum to 1
        near = np.abs(estimate - estimate.clip(lower, upper)) < 1e-4
        return np.where(near, np.minimum(lower, estimate), lower), np.where(
            near, np.maximum(upper, estimate), upper
        )

    @_with("predict_incidence")
    def predict_incidence(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The wrapped estimator's cumulative incidence."""
        final, X = unwrap(self, X)
        return final.predict_incidence(times, X, given=given)

    @_with("predict_incidence")
    def predict_incidence_interval(
        self, times: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits of ``predict_incidence``."""
        if isinstance(unwrap(self)[0], CompetingRisks):
            return tuple(np.array(self.predict_states_interval(times, X, given=given))[..., 1:])
        return tuple(1 - self._state_limits(Cause(0), times, X, given)[::-1])

    @_with("time_lost")
    def time_lost(self, horizons: Data, X: Data = None, *, given: float | None = None) -> Array:
        """As ``CompetingRisks.time_lost``."""
        final, X = unwrap(self, X)
        return final.time_lost(horizons, X, given=given)

    @_with("time_lost")
    def time_lost_interval(
        self, horizons: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits of ``time_lost``."""
        lower, upper = self._derived_limits("time_lost", X, horizons=horizons, given=given)
        span = (as_times(horizons) - max(given or 0.0, 0.0)).clip(0)
        for k in np.flatnonzero(np.any(upper.reshape(-1, upper.shape[-1]) == 0, axis=0)).tolist():
            # With no event yet, the area is at most the span times the incidence's upper limit.
            most = span * (1 - self._state_limits(Cause(k), horizons, X, given)[0])
            upper[..., k] = np.where(upper[..., k] == 0, most, upper[..., k])
        return lower, upper

    @_with("transition")
    def transition(self, name: Any) -> Any:
        """As ``IllnessDeath.transition``, with this method's intervals."""
        return self._of_state(unwrap(self)[0]._hazard_called(name), None)

    @_with("predict_rates")
    def predict_rates(self, times: Data, X: Data = None) -> Array:
        """As ``MultiState.predict_rates``."""
        return self._result.derive("rates", X, times=times)

    @_with("predict_rates")
    def predict_rates_interval(self, times: Data, X: Data = None) -> tuple[Array, Array]:
        """The lower and upper limits of ``predict_rates``."""
        return tuple(self._derived_limits("rates", X, times=times))

    @_with("transition_probabilities")
    def transition_probabilities(self, time: float, X: Data = None, *, start: float = 0) -> Array:
        """As ``MultiState.transition_probabilities``."""
        return self._result.derive("transition_probabilities", X, time=time, start=start)

    @_with("transition_probabilities")
    def transition_probabilities_interval(
        self, time: float, X: Data = None, *, start: float = 0
    ) -> tuple[Array, Array]:
        """The lower and upper limits of ``transition_probabilities``."""
        return tuple(self._derived_limits("transition_probabilities", X, time=time, start=start))

    @_with("mean_durations")
    def mean_durations(self, X: Data = None, *, start: float | None = None) -> Array:
        """As ``MultiState.mean_durations``."""
        return self._result.derive("mean_durations", X, start=start)

    @_with("mean_durations")
    def mean_durations_interval(
        self, X: Data = None, *, start: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits of ``mean_durations``."""
        return tuple(self._derived_limits("mean_durations", X, start=start))

    @_with("time_in_states")
    def time_in_states(
        self, horizons: Data, X: Data = None, *, given: float | None = None
    ) -> Array:
        """The wrapped estimator's expected time in each state."""
        return self._result.derive("time_in_states", X, horizons=horizons, given=given)

    @_with("time_in_states")
    def time_in_states_interval(
        self, horizons: Data, X: Data = None, *, given: float | None = None
    ) -> tuple[Array, Array]:
        """The lower and upper limits of ``time_in_states``."""
        return tuple(self._derived_limits("time_in_states", X, horizons=horizons, given=given))

    @_with("state_probabilities")
    def state_probabilities(self, X: Data = None, y: Data = None) -> Any:
        """As ``MultiState.state_probabilities``."""
        X, y = (None, X) if y is None else (X, y)
        final, X = unwrap(self, X)
        return final.state_probabilities(X, y)

    def _state_limits(self, name: Any, times: Data, X: Data, given: float | None) -> Array:
        limits = np.array(self._of_state(name, given).predict_interval(times, X))
        return limits if given is None else np.where(as_times(times) <= given, 1.0, limits)
