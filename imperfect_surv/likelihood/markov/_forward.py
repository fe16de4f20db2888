"""The forward algorithm, with exact first and second derivatives in any parameters."""

from functools import cached_property

import numpy as np

from ..._typing import Array
from ..core import Gradient, Hessian, Jet, Layout
from ._exponential import StepMatrices
from ._paths import Batch


class Forward:
    """``L = a_0 prod_j (T_j diag(e_j)) 1``, for a batch of subjects.

    ``initial`` holds each subject's ``a_0``, ``rates`` those of each group of steps, and
    ``emissions`` the ``e`` of each code. The vectors are scaled to sum to 1 at each step, unless
    there is a ``constant`` in the generator. Arrays over steps are in the batch's order.
    """

    def __init__(
        self,
        batch: Batch,
        directions: Array,
        initial: Jet,
        rates: Jet,
        emissions: Jet,
        layout: Layout,
        slopes: bool = True,
        constant: Array | None = None,
        leaks: Array | bool = False,
    ) -> None:
        self.batch, self.layout, self._inputs = batch, layout, (initial, rates, emissions)
        self._size = size = directions.shape[-1]
        self._code = batch.paths.code[batch.steps]
        self._emission = emissions.value.reshape(-1, size)[self._code]
        self._matrices = StepMatrices(
            rates.value.reshape(-1, len(directions)),
            directions,
            *batch.timing,
            slopes,
            0.0 if constant is None else constant,
            leaks,
        )
        self._matrix = np.ascontiguousarray(self._matrices.table[:, :, 0])
        # The states' probabilities before each step, before its observation, and after that.
        self._start, self.predicted, self.filtered = np.empty((3, len(self._code), size))
        self.chance = np.ones(len(self._code))  # of each observation, given those before it
        state = initial.value.reshape(-1, size)[batch.subjects]
        for now in batch.rounds:
            self._start[now] = state = state[: now.stop - now.start]
            self.predicted[now] = state = np.einsum("ja,jab->jb", state, self._matrix[now])
            state = state * self._emission[now]
            if constant is None:
                self.chance[now] = state.sum(axis=1)
                state /= self.chance[now, None].clip(1e-300)
            self.filtered[now] = state

    def log_likelihood(self) -> Jet:
        value = np.bincount(self.batch.owner, np.log(self.chance))[self.batch.place]
        return Jet(value, lambda: self._blocks(self._scores), self._add_hessian)

    def last(self) -> Jet:
        """Each subject's vector after their last step, joined."""

        def gradient() -> Gradient:
            slopes = self._tangents[2][self.batch.last].swapaxes(1, 2)
            return self._blocks(slopes.reshape(-1, self.layout.size))

        return Jet(self.filtered[self.batch.last].ravel(), gradient)

    @property
    def smoothed(self) -> Array:
        """The states' probabilities after each step, given all of the subject's observations."""
        return self.filtered * self._backward[0]

    @property
    def predicted_slopes(self) -> Array:
        """The derivatives of ``predicted``, up to a multiple of it: step, parameter, state."""
        return self._tangents[1]

    @cached_property
    def _slopes(self) -> tuple[Array, Array, Array]:
        """Of the initial shares, the rates and the emissions: row, parameter, state or rate."""
        widths = self._size, self._matrices.table.shape[2] - 1, self._size
        initial, rates, emissions = (
            np.ascontiguousarray(self._dense(jet).reshape(-1, n, self.layout.size).swapaxes(1, 2))
            for jet, n in zip(self._inputs, widths, strict=True)
        )
        return initial, rates, emissions

    @cached_property
    def _tangents(self) -> tuple[Array, Array, Array]:
        """The derivatives of the three vectors of each step, under the same scaling."""
        initial, rates, emissions = self._slopes
        table = self._matrices.table
        moved = self._start[:, None] @ table.reshape(len(table), self._size, -1)
        predicted = self._by_step(rates) @ moved.reshape(len(table), -1, self._size)[:, 1:]
        filtered = np.zeros(predicted.shape)
        if emissions.any():
            filtered = emissions[self._code] * (self.predicted / self.chance[:, None])[:, None]
        start, kept = np.empty(predicted.shape), self._emission / self.chance[:, None]
        slope = initial[self.batch.subjects]
        for now in self.batch.rounds:
            start[now] = slope = slope[: now.stop - now.start]
            predicted[now] += slope @ self._matrix[now]
            filtered[now] += predicted[now] * kept[now, None]
            slope = filtered[now]
        return start, predicted, filtered

    @cached_property
    def _backward(self) -> tuple[Array, Array, Array]:
        """The likelihood's derivative in the vector after each step, in the one before its
        observation, and in each subject's first; all over the likelihood."""
        after, before = np.empty((2, *self.filtered.shape))
        later = np.ones((len(self.batch.subjects), self._size))
        for now in reversed(self.batch.rounds):
            after[now] = later[: now.stop - now.start]
            before[now] = (after[now] * self._emission[now] / self.chance[now, None]).clip(
                max=1e150
            )
            later[: now.stop - now.start] = np.einsum("jab,jb->ja", self._matrix[now], before[now])
        return after, before, later

    @cached_property
    def _scores(self) -> Array:
        return self._tangents[2][self.batch.last].sum(axis=2)

    def _add_hessian(self, weights: Array, hessian: Hessian) -> None:
        """``L'' / L`` less the scores' products. ``L''`` pairs each factor's derivative with that
        of all factors before it, and adds each factor's own second derivative."""
        batch, (after, before, first) = self.batch, self._backward
        (_, rates, emissions), (start, predicted, _) = self._slopes, self._tangents
        each = weights[batch.subjects][batch.owner][:, None]
        before, after = before * each, after * each / self.chance[:, None]
        moved = self._matrices.table.reshape(len(each), -1, self._size) @ before[:, :, None]
        moved = moved.reshape(len(each), self._size, -1)[:, :, 1:].swapaxes(1, 2).copy()
        pairs = np.tensordot(start, self._by_step(rates) @ moved, ([0, 2], [0, 2]))
        if emissions.any():
            pairs += np.tensordot(
                predicted, emissions[self._code] * after[:, None], ([0, 2], [0, 2])
            )
        own = self._matrices.curvature(self._start[:, :, None] * before[:, None])
        whole = pairs + pairs.T + np.tensordot(rates @ own, rates, ([0, 2], [0, 2]))
        hessian.add_whole(whole - (self._scores.T * weights) @ self._scores)
        adjoints = (
            first[batch.place] * weights[:, None],
            _sums(batch.group, np.einsum("jra,ja->jr", moved, self._start), len(rates)),
            _sums(self._code, self.predicted * after, len(emissions)),
        )
        for jet, adjoint in zip(self._inputs, adjoints, strict=True):
            if jet.add_hessian:
                jet.add_hessian(adjoint.ravel(), hessian)

    def _by_step(self, by_group: Array) -> Array:
        return by_group if len(by_group) == 1 else by_group[self.batch.group]

    def _dense(self, jet: Jet) -> Array:
        matrix = np.zeros((len(jet.value), self.layout.size))
        for name, block in jet.gradient().items():
            matrix[:, self.layout.slices[name]] = block
        return matrix

    def _blocks(self, matrix: Array) -> Gradient:
        return {name: matrix[:, place] for name, place in self.layout.slices.items()}


def _sums(group: Array, rows: Array, size: int) -> Array:
    return np.column_stack([np.bincount(group, column, size) for column in rows.T])
