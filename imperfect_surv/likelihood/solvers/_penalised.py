"""The penalised maximum of any likelihood that has a few parameters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import null_space

from ..._typing import Array
from ..core import Contribution, Expansion, Layout, Likelihood, Parameters
from ..curves import SmoothHazard
from ..records import FreeValues
from ._fit import Fit, Information, Stopping
from ._newton import Climb, Progress, climb, inverse_by_blocks
from ._smoothing import SmoothingSearch, choose_smoothing, shifts_by_smoothing

# Near a maximum the steps vanish. One that stays this long, on the standardised scale, belongs
# to a parameter that is running off to infinity.
_RUNAWAY_STEP = 0.02
UNDETERMINED = (
    "The data do not determine the curve's parameters: the likelihood is flat or has no maximum, "
    "as with no events (in a stratum, or between breaks), or with all subjects seen at one time. "
    "Use a nonparametric estimator, or a distribution with fewer parameters."
)


@dataclass(frozen=True)
class Penalised:
    """``l - sum_k smoothing_k theta_k' R theta_k / 2 - sum_j ridge_j beta_j^2 / 2``.

    Each block of parameters is a hazard's ``theta``, or holds coefficients ``beta``. The parameters
    of ``free`` come last, and are held at their estimates while the smoothing is chosen.
    """

    likelihood: Callable[[], Likelihood]  # built only where it is needed
    hazards: dict[str, SmoothHazard]
    coefficients: Parameters  # where they start
    ridge: Parameters
    smoothing: float | dict[str, float] | None  # None chooses it from the data
    stopping: Stopping
    free: FreeValues | None = None
    counts_choice: bool = False  # whether errors allow for the smoothing having been chosen

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.likelihood()

    @cached_property
    def _start(self) -> Parameters:
        thetas = {name: hazard.theta for name, hazard in self.hazards.items()}
        return thetas | self.coefficients | (self.free.start if self.free else {})

    @cached_property
    def _blocks(self) -> list[slice]:
        """Those of the hazards, which come first."""
        return [*Layout(self._start).slices.values()][: len(self.hazards)]

    @property
    def _own(self) -> slice:
        """The parameters of the model, without those of the tests."""
        return slice(-Layout(self.free.start).size if self.free else None)

    def maximise(self, weights: Array, informative: float, start: Fit | None) -> Fit:
        """A fit that has no curves yet. The tolerance counts only the ``informative`` weight."""
        layout = Layout(self._start)
        point = layout.join(self._start | (start.parameters if start else {}))
        given, known, n_iter = (start and start.smoothing) or self.smoothing, None, 0
        if given is None:
            given, (point, known, _, _, n_iter) = self._settle_smoothing(
                weights, informative, point
            )
        smoothing = given if isinstance(given, dict) else dict.fromkeys(self.hazards, given)
        watched = layout.join(dict.fromkeys(self.coefficients, np.array(1))) > 0
        progress, penalty = (
            Progress(self.stopping.tol * informative, watched),
            self._penalty(smoothing),
        )
        top = self._climb(weights, point, penalty, progress, known)
        top = top.finished() if top.gap <= progress.aim else top
        runaway = progress.runaway(top.gap, layout.join(start.runaway if start else {}) > 0)
        information = np.nan_to_num(top.expansion.information)
        undetermined = (
            () if runaway.any() else tuple(self._undetermined(top, information / informative))
        )
        joint, own = information + penalty, self._own
        return Fit(
            (),
            top.expansion.value,
            n_iter + top.n_iter,
            top.gap,
            failures=self.stopping.failures(top.gap, weights.sum()),
            cautions=(UNDETERMINED,) if undetermined else (),
            undetermined=undetermined,
            parameters=layout.split(top.point),
            runaway=layout.split(runaway),
            penalty=float(top.point @ penalty @ top.point / 2),
            smoothing=smoothing,
            degrees_of_freedom=len(joint[own])
            - float(np.sum(inverse_by_blocks(joint[own, own], self._blocks) * penalty[own, own])),
            information=joint,
        )

    def information(self, fit: Fit, weights: Array) -> Information:
        assert fit.information is not None
        layout, penalty = Layout(fit.parameters), self._penalty(fit.smoothing)
        information = fit.information[: layout.size, : layout.size] - penalty
        covariance = inverse_by_blocks(information + penalty, self._blocks)
        blocks = {name: penalty[place, place] for name, place in layout.slices.items()}
        result = Information(layout, partial(np.matmul, covariance), blocks)
        if not (self.counts_choice and self.smoothing is None) or fit.undetermined:
            return result
        point = layout.join(fit.parameters)
        shifts = [
            shifts_by_smoothing(
                information,
                point,
                penalty,
                layout.diagonal({name: hazard.roughness}),
                fit.smoothing[name],
                weights.sum(),
            )
            for name, hazard in self.hazards.items()
        ]
        return replace(result, shifts=np.vstack(shifts))

    def _undetermined(self, top: Climb, information: Array) -> Iterator[int]:
        for k, (name, place) in enumerate(Layout(self._start).slices.items()):
            if (hazard := self.hazards.get(name)) is not None:
                free = null_space(hazard.roughness)  # the penalty settles all other directions
                flat = np.linalg.eigvalsh(free.T @ information[place, place] @ free)[0] < 1e-7
                running = np.abs(top.step[place]).max() > _RUNAWAY_STEP
                if flat or running or hazard.at(top.point[place]).is_degenerate():
                    yield k

    def _settle_smoothing(
        self, weights: Array, informative: float, point: Array
    ) -> tuple[dict[str, float], Climb]:
        """Fit and choose in turn, since each choice rests on the information at a fit."""
        search, known, n_iter = SmoothingSearch(len(self.hazards)), None, 0
        unwatched = np.zeros(len(point), dtype=bool)
        blocks = [*zip(self._blocks, (h.roughness for h in self.hazards.values()), strict=True)]
        smoothing = dict(zip(self.hazards, search.weights, strict=True))
        for _ in range(12):
            penalty, own = self._penalty(smoothing), self._own
            top = self._climb(weights, point, penalty, Progress(1e-2, unwatched), known)
            point, known, n_iter = top.point, top.expansion, n_iter + top.n_iter
            if not np.isfinite(top.gap):
                break
            held = Expansion(known.value, known.gradient[own], known.information[own, own])
            search.follow(
                choose_smoothing(point[own], held, penalty[own, own], blocks, informative)
            )
            smoothing = dict(zip(self.hazards, search.weights, strict=True))
            if search.has_settled:
                break
        return smoothing, top._replace(n_iter=n_iter)

    def _penalty(self, smoothing: dict[str, float]) -> Array:
        blocks = {name: smoothing[name] * hazard.roughness for name, hazard in self.hazards.items()}
        blocks |= {name: np.diag(ridge) for name, ridge in self.ridge.items()}
        return Layout(self._start).diagonal(blocks)

    def _climb(
        self,
        weights: Array,
        start: Array,
        penalty: Array,
        progress: Progress,
        known: Expansion | None,
    ) -> Climb:
        layout, likelihood = Layout(self._start), self._likelihood
        if self.free:  # the validation counts are one more record, of weight 1
            counts = Contribution(slice(len(weights), None), self.free.validation)
            likelihood = Likelihood([*likelihood.terms, counts], len(weights) + 1)
            weights = np.append(weights, 1.0)

        def expand(point: Array) -> Expansion:
            return likelihood.expand(layout.split(point), weights)

        return climb(expand, start, penalty, progress, self.stopping.max_iter, known, self._blocks)
