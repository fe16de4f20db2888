"""Any multi-state model that is seen at visits."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._checks import check_probability
from ..._typing import Array
from ...likelihood.markov import Chain, Errors, Records, read_states
from ...likelihood.records import Sample
from ...outcomes import StateData, find_labels, warn
from ..base import Capabilities, LikelihoodResult
from ._base import Graph, MarkovEstimator
from ._settings import rate_name


class MultiState(MarkovEstimator):
    """A Markov model in continuous time for states seen at visits, which may be misread.

    Each transition has a rate (an intensity) that is constant between ``breaks``, and that
    covariates multiply. It needs no starting values. ``predict_survival`` is the chance that
    someone who is in the first state at time 0 has not yet left it.

    Parameters
    ----------
    transitions : list of pairs
        The direct changes of state, as in ``[(1, 2), (2, 1), (2, 3)]``. Their rates are named like
        ``"1 -> 2"``. The first state is the first one named. The others follow in the order in
        which they are named or, if they are numbers that start from the lowest, in increasing
        order.
    misclassification : mapping, optional
        From a pair ``(true, seen)`` to the probability of that misreading.
    estimate : "misclassification" or (), default=()
        Whether to estimate the probabilities that are listed. The given values are the start.
    initial : {"first", "stationary"} or mapping, default="first"
        The shares in the states: estimated at each subject's first visit, or those of the
        equilibrium, or given by state at time 0. With ``"first"``, the likelihood is conditional on
        first states that are known without error.
    breaks, columns, alpha, robust, tol, max_iter
        As in ``AcquisitionClearance``. A rate is named by its text or by its pair.

    Attributes
    ----------
    misclassification_ : dict
        As given or as estimated. The other attributes are those of ``AcquisitionClearance``.

    See Also
    --------
    StateData : The records that it fits.
    IllnessDeath : Three states with smooth hazards.

    References
    ----------
    Jackson (2011). Multi-state models for panel data: the msm package for R. Journal of Statistical
    Software 38(8).

    Examples
    --------
    >>> from imperfect_surv import MultiState
    >>> from imperfect_surv.simulation import MultiStateDesign
    >>> rates = {("well", "ill"): 0.2, ("ill", "well"): 0.5, ("ill", "dead"): 0.25}
    >>> y = MultiStateDesign(3000, rates, exact=["dead"]).sample(random_state=0)
    >>> MultiState(list(rates)).fit(y).mean_durations().round()
    array([ 5.,  1., inf])
    """

    def __init__(
        self,
        transitions: Any,
        *,
        misclassification: Any = None,
        estimate: Any = (),
        initial: Any = "first",
        breaks: Any = (),
        columns: Any = None,
        alpha: float = 0.0,
        robust: bool = False,
        tol: float = 1e-9,
        max_iter: int = 200,
    ) -> None:
        self.transitions = transitions
        self.misclassification = misclassification
        self.estimate = estimate
        self.initial = initial
        self.breaks = breaks
        self.columns = columns
        self.alpha = alpha
        self.robust = robust
        self.tol = tol
        self.max_iter = max_iter

    def _capabilities(self) -> Capabilities:
        to_build = "Give a state at each visit, as in StateData(subject, time, state)"
        return replace(super()._capabilities(), records=(StateData,), to_build=to_build)

    def _graph(self) -> Graph:
        given = (
            self.transitions.tolist() if hasattr(self.transitions, "tolist") else self.transitions
        )
        pairs = list(given) if np.iterable(given) else []
        is_pair = [isinstance(p, tuple | list) and len(p) == 2 and p[0] != p[1] for p in pairs]
        if not (pairs and all(is_pair)) or len(set(map(tuple, pairs))) < len(pairs):
            raise ValueError(
                "transitions must list distinct pairs of two different states, as in "
                f"[(1, 2), (2, 3)], but is {self.transitions!r}."
            )
        states = list(dict.fromkeys(state for pair in pairs for state in pair))
        if all(isinstance(state, Real) for state in states) and states[0] == min(states):
            states.sort()
        places = np.array([[states.index(state) for state in pair] for pair in pairs])
        return Graph(tuple(states), places, tuple(map(rate_name, pairs)))

    def _codes(self, y: StateData) -> tuple[Records, Errors, None]:
        states, errors = self._graph().states, self._errors()
        misread = errors.chances[0] != np.eye(len(states))
        for k in self._places(y.exact, "exact of y"):
            if misread[k].any() or misread[:, k].any():
                raise ValueError(
                    f"misclassification names the state {states[k]!r}, whose times are exact, and "
                    "which is therefore never misread. Leave it out."
                )
        return read_states(y, states, errors), errors, None

    def _chain(self, graph: Graph, records: Records, errors: Errors, sample: Sample) -> Chain:
        _doubt_stays(graph, records)
        return super()._chain(graph, records, errors, sample)

    def _errors(self) -> Errors:
        states, given = self._graph().states, self.misclassification or {}
        wanted = [self.estimate] if isinstance(self.estimate, str) else list(self.estimate or ())
        if wanted not in ([], ["misclassification"]) or (wanted and not given):
            raise ValueError(
                'estimate must be () or "misclassification", which estimates the misreadings that '
                f"misclassification lists, but is {self.estimate!r} with "
                f"{self.misclassification!r}."
            )
        if not isinstance(given, Mapping) or not all(
            isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1] for pair in given
        ):
            raise ValueError(
                "misclassification must map pairs (true, seen) of different states to "
                f"probabilities, as in {{(1, 2): 0.1}}, but is {given!r}."
            )
        chances, reported = np.zeros((1, len(states), len(states))), {}
        parameter = np.full(chances.shape, -1)
        for k, (pair, chance) in enumerate(given.items()):
            cell = 0, *self._places(pair, "misclassification")
            chances[cell] = check_probability(chance, f"The misclassification of {pair}")
            if wanted:
                chances[cell], parameter[cell] = max(chances[cell], 0.02), k
                reported["{} seen as {}".format(*pair)] = cell
        right = 1 - chances.sum(axis=2)[0]
        if right.min() < (1e-6 if wanted else -1e-12):
            raise ValueError(
                f"The probabilities of misreading the state {states[np.argmin(right)]!r} sum to "
                f"{1 - right.min():g}. Lower them."
            )
        return Errors(chances + np.diag(right.clip(0)), parameter, 0 * chances, reported)

    def _alive(self, y: StateData) -> Array:
        """Death is an absorbing state with exact times or, if there is none, any absorbing
        state."""
        graph = self._graph()
        dead = np.setdiff1d(np.arange(len(graph.states)), graph.transitions[:, 0])
        if len(exact := np.intersect1d(dead, self._places(y.exact, "exact of y"))):
            dead = exact
        elif len(dead) and (y._code < 0).any():
            warn(
                "A blank state means alive and not examined, which rules out the absorbing states "
                f"{[graph.states[k] for k in dead]}. If it means a missed visit, leave the row out."
            )
        return 1.0 * ~np.isin(np.arange(len(graph.states)), dead)

    def _given_shares(self) -> Array:
        shares = np.zeros(len(self._graph().states))
        if isinstance(self.initial, Mapping):
            given = [check_probability(p, f"initial[{k!r}]") for k, p in self.initial.items()]
            shares[self._places(list(self.initial), "initial")] = given
        if abs(shares.sum() - 1) > 1e-6:
            raise ValueError(
                'initial must be "first", "stationary" or a mapping from states to shares that sum '
                f"to 1, but is {self.initial!r}."
            )
        return shares

    def _places(self, named: Any, argument: str) -> list[int]:
        states = self._graph().states
        places = find_labels(np.array(named, dtype=object), np.array(states, dtype=object))
        if (places < 0).any():
            raise ValueError(
                f"{argument} names the state {named[np.argmin(places)]!r}, but transitions has "
                f"only {list(states)}."
            )
        return places.tolist()

    def _fitted_errors(
        self, result: LikelihoodResult, assumed: Mapping[str, Any]
    ) -> dict[str, Any]:
        if assumed:
            raise ValueError(f"MultiState has no {', '.join(assumed)} to assume. Leave it out.")
        errors = result.specification.chain.errors
        table = errors.matrices(result.fit.parameters).value.reshape(errors.chances.shape[1:])
        pairs = self.misclassification or {}
        return {"misclassification": {p: float(table[*self._places(p, "")]) for p in pairs}}

    def _adopt(self, result: LikelihoodResult) -> None:
        super()._adopt(result)
        self.misclassification_ = self._fitted_errors(result, {})["misclassification"]


def _doubt_stays(graph: Graph, records: Records) -> None:
    """A second row in an exact state might also be a return, by way of states that go unseen."""
    for k in np.intersect1d(records.timed_states, records.seen[~records.visits.is_entry]):
        links = np.zeros((len(graph.states),) * 2)
        links[*graph.transitions.T] = 1
        links[[other for other in records.timed_states if other != k]] = 0
        part = connected_components(links, connection="strong")[1]
        if np.sum(part == part[k]) > 1:
            warn(
                f"Two rows running in the exact state {graph.states[k]!r} are read as one stay. If "
                "a subject left and came back between them, add a row at the time of the return "
                "with the state that they came from."
            )
