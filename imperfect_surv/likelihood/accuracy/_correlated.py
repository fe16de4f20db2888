"""Errors that repeat in a person: the random effect of Qu, Tan and Kutner (1996)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from ..._ragged import digest, distinct
from ..._typing import Array
from ...outcomes import PanelData
from ..core import Jet, log_sum
from ._accuracy import Accuracy
from ._independent import IndependentErrors
from ._test_model import Tallies, TestModel, binomial

_REACH = 7.5  # of the nodes, in standard deviations
_MOST_NODES = 1500
_MOST_TERMS = 4_000_000  # pieces times nodes, to limit memory as the correlation nears 1


class CorrelatedErrors(IndependentErrors):
    """The same pieces and counts. Pieces with equal counts share one integral."""

    pieces, expected_counts = TestModel.pieces, TestModel.expected_counts

    def __init__(self, panel: PanelData, accuracy: Accuracy, knots: Array | None = None) -> None:
        super().__init__(panel, accuracy, knots)
        self._first, self._pattern = distinct(digest(*self.counts))

    @staticmethod
    def applies(accuracy: Accuracy) -> bool:
        return accuracy.is_correlated

    def log_chance(self, accuracy: Accuracy, rows: Array) -> Callable[[Jet], Jet]:
        patterns, place = np.unique(self._pattern[rows], return_inverse=True)
        of_patterns = tallied_log_chance(accuracy, self.tallies(accuracy, self._first[patterns]))
        return lambda values: of_patterns(values).take(place)


def tallied_log_chance(accuracy: Accuracy, tallies: Tallies) -> Callable[[Jet], Jet]:
    """``log c`` as a function of ``accuracy.values``, whether or not errors are correlated."""
    if accuracy.is_correlated:
        return partial(_averaged, _compacted(tallies))
    return lambda values: binomial(tallies.counts, values.summed(tallies.chances))


def given_the_effect(tallies: Tallies, values: Jet) -> tuple[Jet, Array]:
    """``log P(result | u)``, by column of the tallies and then by node; and the nodes' weights.

    ``P(positive | u) = Phi((Phi^-1(p) + sqrt(r) u) / sqrt(1 - r))``. The nodes are evenly spaced,
    as closely as the longest history needs: with ``n`` tests the integrand's standard deviation is
    at least about ``1 / sqrt(1 + 0.7 n r / (1 - r))``, and the trapezoid rule at that spacing has
    an error near 1e-8, wherever the mode lies.
    """
    r = values.take(np.array([len(values.value) - 1]))
    longest = tallies.counts.sum(axis=1).max(initial=0)
    spacing = 0.95 / np.sqrt(1 + 0.7 * longest * r.value[0] / (1 - r.value[0]))
    spacing = max(spacing, 2 * _REACH * max(tallies.counts.shape[0] / _MOST_TERMS, 1 / _MOST_NODES))
    nodes = spacing * np.arange(-(last := _REACH // spacing), last + 1)
    weights = special.softmax(-(nodes**2) / 2)
    spread = ((-r + 1).log() * -0.5).exp()
    loading = (r.log() * 0.5).exp() * spread
    size = len(tallies.before_event)
    level = _probit(values.summed(tallies.chances)) * spread.take(np.zeros(size, dtype=int))
    column = np.repeat(np.arange(2 * size), len(nodes))
    shifts = np.outer(np.where(tallies.before_event, -1, 1), nodes).ravel()
    signs = np.where(column < size, -1.0, 1.0)
    correct = level.take(column % size) + loading.take(0 * column) * np.tile(shifts, 2)
    certain = np.isin(tallies.chances @ values.value, (0, 1))[column % size]
    at_limit = np.where(signs * level.value[column % size] > 0, 0.0, -np.inf)
    return _log_normal_cdf(correct * signs).where(~certain, at_limit), weights


def _averaged(tallies: Tallies, values: Jet) -> Jet:
    """``log sum_k w_k prod_j P(result_j | u_k)``."""
    table, weights = given_the_effect(tallies, values)
    n_pieces = tallies.counts.shape[0]
    terms = table.summed_rows(tallies.counts) + np.tile(np.log(weights), n_pieces)
    return log_sum(terms, np.arange(n_pieces + 1) * len(weights))


def _compacted(tallies: Tallies) -> Tallies:
    """Without the chances that no result has."""
    size = len(tallies.before_event)
    used = np.flatnonzero(np.bincount(np.append(0, tallies.counts.indices % size)))
    counts = tallies.counts[:, np.append(used, used + size)]
    counts.sum_duplicates()
    return Tallies(counts, tallies.chances[used], tallies.before_event[used])


def _probit(p: Jet) -> Jet:
    z = special.ndtri(p.value.clip(1e-15, 1 - 1e-15))
    slope = np.sqrt(2 * np.pi) * np.exp(z**2 / 2)
    return p.apply(z, lambda: (slope, z * slope**2))


def _log_normal_cdf(z: Jet) -> Jet:
    def derivatives() -> tuple[Array, Array]:
        ratio = np.sqrt(2 / np.pi) / special.erfcx(-z.value / np.sqrt(2))
        return ratio, -ratio * (z.value + ratio)

    return z.apply(special.log_ndtr(z.value), derivatives)
