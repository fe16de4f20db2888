"""Simulated Markov chains that are seen at visits."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from .._checks import as_generator, as_times, check_count, check_positive, check_probability
from .._typing import Array, Data, Seed
from ..estimators import MultiState, unwrap
from ..outcomes import PanelData, StateData
from ._visit_designs import GAP, draw_visits


@dataclass(frozen=True)
class MultiStateDesign:
    """A simulated multi-state study with constant rates, seen at time 0 and at later visits.

    Parameters
    ----------
    n_subjects : int
        The size of a sample.
    rates : mapping
        From each pair of states ``(from, to)`` to its rate. The states are in the order that
        ``MultiState`` gives them.
    initial : mapping, optional
        The shares in the states at time 0. By default everyone starts in the first.
    misclassification : mapping, optional
        As in ``MultiState``. It acts at time 0 too, unless everyone starts in the first state.
    exact : list, default=()
        Absorbing states that are recorded at the very time at which they are entered.
    visits, gap, missed
        As in ``IntervalDesign``. Follow-up ends at the last visit, or in an exact state.

    Examples
    --------
    >>> from imperfect_surv.simulation import MultiStateDesign
    >>> design = MultiStateDesign(50, {(1, 2): 0.2, (2, 1): 0.2}, visits=[1, 2])
    >>> design.sample(random_state=0)
    StateData(50 subjects, 150 visits, 2 states)
    >>> design.states([100]).round(2)
    array([[0.5, 0.5]])
    """

    n_subjects: int
    rates: Mapping[tuple[Any, Any], float]
    _: KW_ONLY
    initial: Mapping[Any, float] | None = None
    misclassification: Mapping[tuple[Any, Any], float] | None = None
    exact: Any = ()
    visits: Any = 6
    gap: Any = GAP
    missed: float = 0.0

    def survival(self, times: Data) -> Array:
        """The true chance of not having left the first state."""
        return np.exp(self._generator()[0, 0] * as_times(times).clip(0))

    def states(self, times: Data) -> Array:
        """The true shares in the states, along a last axis."""
        return self._shares() @ expm(self._generator() * as_times(times).clip(0)[..., None, None])

    def sample(self, random_state: Seed = None) -> StateData:
        """Draw one study."""
        rng, n, model = (
            as_generator(random_state),
            check_count(self.n_subjects, "n_subjects"),
            self._model(),
        )
        generator, misread = self._generator(), model._errors().chances[0]
        exact = model._places(list(self.exact), "exact")
        if generator[exact].any():
            raise ValueError(f"exact must list absorbing states, but is {self.exact}.")
        visits, kept = draw_visits(self, n, rng)
        visits, kept = np.insert(visits, 0, 0.0, axis=1), np.insert(kept, 0, True, axis=1)
        true, entered = _draw_paths(generator, self._shares(), visits, rng)
        seen, timed = _draw_rows(misread[true], rng), np.isin(true, exact)
        if self.initial is None:
            seen[:, 0] = 0
        kept |= timed
        kept &= np.cumsum(timed, axis=1) - timed == 0
        verified = (np.arange(visits.shape[1]) == 0) & (self.initial is None) & kept
        return StateData(
            np.nonzero(kept)[0],
            np.where(timed, entered[:, None], visits)[kept],
            np.array(model._graph().states, dtype=object)[seen[kept]],
            exact=[model._graph().states[k] for k in exact if np.any(true == k)],
            verified=verified[kept],
        )

    def _check_first_state(self, fitted: Any) -> None:
        """A fit's curve is of its own first state, and the truth of the design's."""
        final, first = unwrap(fitted)[0], self._model()._graph().states[0]
        if isinstance(final, MultiState) and final.states_[0] != first:
            raise ValueError(
                f"The estimator's first state is {final.states_[0]!r}, but the design's truth is "
                f"about {first!r}. Start transitions with one out of {first!r}."
            )

    def _model(self) -> MultiState:
        return MultiState(
            list(self.rates), misclassification=self.misclassification, initial=self.initial
        )

    def _shares(self) -> Array:
        model = self._model()
        return (
            np.eye(len(model._graph().states))[0] if self.initial is None else model._given_shares()
        )

    def _generator(self) -> Array:
        graph = self._model()._graph()
        rates = np.zeros((len(graph.states),) * 2)
        rates[*graph.transitions.T] = [
            check_positive(rate, f"The rate of {pair}", or_zero=True)
            for pair, rate in self.rates.items()
        ]
        return rates - np.diag(rates.sum(axis=1))


@dataclass(frozen=True)
class ClearanceDesign:
    """A simulated infection that clears and returns, with a test at time 0 and at later visits.

    Parameters
    ----------
    n_subjects : int, default=100
        The size of a sample.
    acquisition, clearance : float, default=0.05 and 0.1
        The rates.
    initial : float, default=0.2
        The share infected at time 0.
    sensitivity, specificity : float, default=0.9 and 0.98
        Of each test.
    visits, gap, missed
        As in ``IntervalDesign``.

    Examples
    --------
    >>> from imperfect_surv.simulation import ClearanceDesign
    >>> len(ClearanceDesign(50, visits=[5, 10]).sample(random_state=0).time)
    150
    """

    n_subjects: int = 100
    acquisition: float = 0.05
    clearance: float = 0.1
    _: KW_ONLY
    initial: float = 0.2
    sensitivity: float = 0.9
    specificity: float = 0.98
    visits: Any = 6
    gap: Any = GAP
    missed: float = 0.0

    def survival(self, times: Data) -> Array:
        """The true chance that someone who is free at time 0 has not yet been infected."""
        return self._chain().survival(times)

    def states(self, times: Data) -> Array:
        """The true shares free and infected, along a last axis."""
        return self._chain().states(times)

    def sample(self, random_state: Seed = None) -> PanelData:
        """Draw one study."""
        rows = self._chain().sample(random_state).to_frame()
        return PanelData(rows["subject"], rows["time"], rows["state"])

    def _chain(self) -> MultiStateDesign:
        share, sensitivity, specificity = (
            check_probability(getattr(self, name), name)
            for name in ("initial", "sensitivity", "specificity")
        )
        return MultiStateDesign(
            self.n_subjects,
            {(0, 1): self.acquisition, (1, 0): self.clearance},
            initial={0: 1 - share, 1: share},
            misclassification={(0, 1): 1 - specificity, (1, 0): 1 - sensitivity},
            visits=self.visits,
            gap=self.gap,
            missed=self.missed,
        )


def _draw_paths(
    generator: Array, shares: Array, visits: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Each subject's state at each visit, and the time of their last change before the last one."""
    state = _draw_rows(np.tile(shares, (len(visits), 1)), rng)
    true, clock = np.tile(state[:, None], visits.shape[1]), np.zeros(len(visits))
    leaving, moving = -generator.diagonal(), np.arange(len(visits))
    while len(moving := moving[leaving[state[moving]] > 0]):
        when = clock[moving] + rng.exponential(1 / leaving[state[moving]])
        seen = when <= visits[moving, -1]
        moving, when = moving[seen], when[seen]
        rates = generator[state[moving]].clip(0)
        clock[moving], state[moving] = when, _draw_rows(rates / rates.sum(axis=1)[:, None], rng)
        true[moving] = np.where(visits[moving] >= when[:, None], state[moving, None], true[moving])
    return true, clock


def _draw_rows(chances: Array, rng: np.random.Generator) -> Array:
    """An index from each distribution along the last axis."""
    return (rng.random((*chances.shape[:-1], 1)) >= chances.cumsum(axis=-1)[..., :-1]).sum(axis=-1)
