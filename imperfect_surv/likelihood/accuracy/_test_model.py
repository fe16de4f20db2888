"""The interface of a misclassification model, and the scale on which accuracy is estimated."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._typing import Array
from ...outcomes import PanelData
from ..core import Function, Hessian, Jet, Layout, Parameters, linear
from ..records import FreeValues, Pieces
from ._accuracy import Accuracy

ANGLES = "accuracy"  # the block of parameters, with p = sin(angle / ANGLE_SCALE) ** 2
ANGLE_SCALE = 10.0  # so that the longest Newton step is 0.3 radians


_RUN = 20_000  # pieces in a batch, to limit memory


class Tallies(NamedTuple):
    """The results on some pieces, counted by their probability of being correct."""

    counts: Any  # sparse, a row for each piece: the wrong results at each chance, then the correct
    chances: Any  # sparse: the probabilities are chances @ accuracy.values
    before_event: Array  # for each, whether it is a specificity


class TestModel(ABC):
    """``c_i(t)``: the probability of each subject's results, if the event came at time ``t``.

    A subclass splits each subject's time axis into pieces on which ``c`` is constant, and gives
    ``log c`` on them. Their endpoints must not depend on the estimated accuracies.
    """

    __test__ = False  # for pytest, which collects by name
    offsets: Array
    left: Array
    right: Array
    selection: Pieces | None = None

    @abstractmethod
    def __init__(
        self, panel: PanelData, accuracy: Accuracy, knots: Array | None = None
    ) -> None: ...

    @staticmethod
    @abstractmethod
    def applies(accuracy: Accuracy) -> bool:
        """Whether this model handles the given accuracy parameters."""

    @abstractmethod
    def log_chance(self, accuracy: Accuracy, rows: Array) -> Callable[[Jet], Jet]:
        """``log c`` on the pieces ``rows``, as a function of ``accuracy.values``."""

    @abstractmethod
    def tallies(self, accuracy: Accuracy, rows: Array) -> Tallies: ...

    def runs(self) -> list[Array]:
        """The indices of the pieces, in batches."""
        return np.array_split(np.arange(len(self.left)), len(self.left) // _RUN + 1)

    @np.errstate(divide="ignore")
    def pieces(self, accuracy: Accuracy) -> Pieces:
        values = Jet(accuracy.values)
        log_value = np.concatenate(
            [self.log_chance(accuracy, r)(values).value for r in self.runs()]
        )
        return Pieces(self.offsets, self.left, self.right, log_value, selection=self.selection)

    def free_pieces(self, accuracy: Accuracy) -> Pieces:
        """As ``pieces``, with the estimated accuracies as free parameters for a solver."""

        @np.errstate(divide="ignore")
        def change(rows: Array) -> Function:
            log_chance = self.log_chance(accuracy, rows)
            at_start = np.nan_to_num(log_chance(Jet(accuracy.values)).value, neginf=0.0)
            return lambda p: log_chance(_with_estimates(accuracy, _probabilities(p))) - at_start

        def validation(parameters: Parameters) -> Jet:
            return binomial(accuracy.counts.T.reshape(1, -1), _probabilities(parameters))

        start = {ANGLES: ANGLE_SCALE * as_angles(accuracy.estimates)}
        free = FreeValues(np.arange(len(self.left)), change, start, validation)
        return replace(self.pieces(accuracy), free=free)

    @np.errstate(all="ignore")
    def in_estimates(self, accuracy: Accuracy, rows: Array) -> Jet:
        """``log c`` on these pieces, with derivatives in the estimates, named ``"p"``."""
        p = accuracy.estimates
        values = _with_estimates(accuracy, linear("p", np.eye(len(p)), p))
        return self.log_chance(accuracy, rows)(values)

    @np.errstate(all="ignore")
    def expected_counts(self, accuracy: Accuracy, posterior: Array) -> Array:
        """The E-step: expected numbers of wrong and correct results for each estimated accuracy.

        By default, these are the binomial counts whose log-likelihood has the same first and second
        derivatives as ``posterior @ log c``.
        """
        p = accuracy.estimates
        slope, hessian = np.zeros(len(p)), Hessian(Layout({"p": p}))
        used = np.flatnonzero(posterior)
        for rows in np.array_split(used, len(used) // _RUN + 1):
            jet = self.in_estimates(accuracy, rows)
            slope += posterior[rows] @ jet.gradient()["p"]
            if jet.add_hessian:
                jet.add_hessian(posterior[rows], hessian)
        right = np.maximum(p**2 * (slope - (1 - p) * hessian.matrix.diagonal()), p * slope).clip(0)
        return np.column_stack([(1 - p) * (right / p - slope), right])


def binomial(counts: Any, p: Jet) -> Jet:
    """``counts @ [log(1 - p), log p]``."""
    q = p.value
    both = np.tile(np.arange(len(q)), 2)

    def derivatives() -> tuple[Array, Array]:
        slope = np.nan_to_num(np.append(-1 / (1 - q), 1 / q), posinf=0, neginf=0)  # p may be 0 or 1
        return slope, -(slope**2)

    return p.take(both).apply(np.log(np.append(1 - q, q)), derivatives).summed(counts)


def as_angles(estimates: Array) -> Array:
    """The arcsine square-root transform, which stabilises variance and maps 0 and 1 finitely."""
    return np.arcsin(np.sqrt(estimates))


def from_angles(angles: Array) -> Array:
    return (np.sin(angles) ** 2).clip(1e-12, 1 - 1e-12)


def _with_estimates(accuracy: Accuracy, estimates: Jet) -> Jet:
    """``accuracy.values``, as a function of those that are estimated."""
    places = np.arange(len(accuracy.slots))
    shared = np.column_stack([np.isin(places, slots) for slots in accuracy.unknown.values()])
    return estimates.summed(1.0 * shared) + accuracy.values * ~shared.any(axis=1)


def _probabilities(parameters: Parameters) -> Jet:
    angles = linear(ANGLES, np.eye(len(parameters[ANGLES])) / ANGLE_SCALE, parameters[ANGLES])
    twice = 2 * angles.value
    return angles.apply(from_angles(angles.value), lambda: (np.sin(twice), 2 * np.cos(twice)))
