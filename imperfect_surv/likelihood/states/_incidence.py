"""The integral for an event of one cause, while the other hazards act too."""

import numpy as np

from ..._ragged import log_sum_exp, offsets_of, owners
from ..._typing import Array
from ..core import Jet, Parameters, log_add_exp, log_sum, total
from ..records import Pieces, range_pieces
from ._hazards import Hazards

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
# A span is halved while it holds much hazard, or some hazard that changes steeply or starts near 0.
_MUCH, _SOME, _STEEP = 0.7, 0.01, 1.2
_MOST_HALVINGS = 14
_MOST_SPANS = 200_000  # in all, as far as each interval keeps 30


class Incidence:
    """``log integral of c(u) S(u) h_k(u) du`` for the cause ``k``, up to each record's ``last``
    time.

    On each span the probability of the cause by itself is exact, and only the mean of the other
    causes' ``exp(-H)`` under it comes from Gauss's rule. A prevalent case adds ``c(0)``. With
    ``survive`` the integrand has the factor ``exp(H)`` of the hazard that follows this cause.
    """

    def __init__(
        self,
        model: Hazards,
        cause: int,
        subjects: Array,
        pieces: Pieces,
        last: Array,
        near: Parameters | None,
        survive: bool = False,
    ) -> None:
        self.pieces, self.survive, self.cause = pieces, survive, cause
        self.shares, self.x = model.covariates.shares, model.covariates.values_of(subjects)
        left, right = pieces.left.clip(0), np.minimum(pieces.right, pieces.spread(last))
        exact = (pieces.left == pieces.right) & (left > 0)
        self.used = np.flatnonzero(((left < right) | exact) & (pieces.log_value > -np.inf))
        record = owners(pieces.offsets)[self.used]
        self.spans, low, high = _spans(
            model, subjects[record], left[self.used], right[self.used], near
        )
        record = np.repeat(record, np.diff(self.spans))
        self.piece = np.repeat(self.used, np.diff(self.spans))
        self.records, counts = np.unique(record, return_counts=True)
        self.offsets = offsets_of(counts)
        self.at_zero = np.where((pieces.open_left() < 0) & (pieces.right >= 0), 0.0, -np.inf)
        if len(record):
            roots = np.sqrt(low)[:, None] + np.outer(np.sqrt(high) - np.sqrt(low), (1 + _NODES) / 2)
            nodes = np.repeat(subjects[record], len(_NODES)), roots.ravel() ** 2
            self.log_weights = np.log(roots * _WEIGHTS).ravel()
            self.onset = model.each[cause].log_probability(
                subjects[record], range_pieces(low, high)
            )
            self.rate = model.each[cause].log_hazard(*nodes)
            hazards = model.each[: model.n_causes + survive]
            self.levels = [hazard.cumulative_hazard(*nodes) for hazard in hazards]

    def __call__(self, parameters: Parameters, log_value: Jet) -> Jet:
        """``log_value`` is the pieces' ``log c``."""
        size = len(self.pieces)
        later = Jet(np.full(size, -np.inf))
        if len(self.records):
            later.value[self.records] = 0.0
            spans = self._on_spans(parameters) + log_value.take(self.piece)
            later = log_sum(spans, self.offsets).spread(self.records, size) + later.value
        if self.shares.prevalence is None:
            return later
        logit = self.shares.prevalence.logit(self.x, parameters)
        if self.cause:
            return later - logit.softplus()
        prevalent = logit + log_sum(log_value + self.at_zero, self.pieces.offsets)
        return log_add_exp(later, prevalent) - logit.softplus()

    def by_piece(self, parameters: Parameters) -> Array:
        """The same, before the sum over a record's pieces and without their ``c``."""
        parts = np.full(len(self.at_zero), -np.inf)
        if len(self.records):
            parts[self.used] = log_sum_exp(self._on_spans(parameters).value, self.spans)
        if self.shares.prevalence is None:
            return parts
        logit = self.pieces.spread(self.shares.prevalence.logit(self.x, parameters).value)
        return np.logaddexp(parts, logit + self.at_zero) - np.logaddexp(0.0, logit)

    def _on_spans(self, parameters: Parameters) -> Jet:
        others = [level(parameters) for level in self.levels]
        density = self.rate(parameters) - others.pop(self.cause) + self.log_weights
        if not others:
            return self.onset(parameters)
        kept = others.pop() - total(others) if self.survive else -total(others)
        nodes = np.arange(0, len(self.log_weights) + 1, len(_NODES))
        mean = log_sum(density + kept, nodes) - log_sum(density, nodes)
        return self.onset(parameters) + mean


@np.errstate(all="ignore")
def _spans(
    model: Hazards, subjects: Array, left: Array, right: Array, near: Parameters | None
) -> tuple[Array, Array, Array]:
    """Split intervals for quadrature on the square-root scale, to suit the parameters ``near``.

    The result is each interval's offset among the spans, and the spans' ends.
    """
    done: list[tuple[Array, Array, Array]] = []
    active = np.arange(len(left)), left, right
    for _ in range(_MOST_HALVINGS if near else 0):
        owner, low, high = active
        n_spans = len(owner) + sum(len(part[0]) for part in done)
        if not len(owner) or n_spans > max(_MOST_SPANS, 30 * len(left)) / 2:
            break
        who, times = np.tile(subjects[owner], 2), np.append(low, high)
        inside = np.append((3 * low + high) / 4, high)
        levels = [h.cumulative_hazard(who, times)(near or {}).value for h in model.each]
        rates = [h.log_hazard(who, inside)(near or {}).value for h in model.each]
        passed, change = (
            np.diff(np.reshape(a, (len(a), 2, -1)), axis=1)[:, 0] for a in (levels, rates)
        )
        steep = (passed > _SOME) & (
            (np.abs(change) > _STEEP) | (low < high / 9) & (np.abs(change) > 0.01)
        )
        split = (passed.sum(axis=0) > _MUCH) | steep.any(axis=0)
        done.append((owner[~split], low[~split], high[~split]))
        owner, low, high = owner[split], low[split], high[split]
        middle = ((np.sqrt(low) + np.sqrt(high)) / 2) ** 2
        active = np.tile(owner, 2), np.append(low, middle), np.append(middle, high)
    owner, low, high = map(np.concatenate, zip(*done, active, strict=True))
    order = np.argsort(owner, kind="stable")
    return offsets_of(np.bincount(owner, minlength=len(left))), low[order], high[order]
