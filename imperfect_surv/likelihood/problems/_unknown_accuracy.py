"""Estimate the tests' accuracy together with the curve."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from scipy.optimize import minimize

from ..._ragged import log_sum_exp
from ..._typing import Array
from ...outcomes import PanelData
from ..accuracy import ANGLE_SCALE, ANGLES, CORRELATION, Accuracy, TestModel, as_angles, from_angles
from ..core import Layout
from ..solvers import Fit, Solver, Stopping, inverse
from ._correlation import correlation_cautions
from ._problem import Perturbation, Problem

_EDGE = 1e-5  # an estimate this close to 0 or 1 is on its boundary
_WEAK = 100.0  # the information at which an angle's standard error is 0.1
NOT_IDENTIFIED = (
    "The parameters in estimate are not identified: {}. The reported values are one of many that "
    "fit as well. Fix some at known values, test subjects again after a positive result, or "
    "restrict the curve with knots= or ParametricMLE."
)


class AccuracyProblem(Problem):
    """Maximises the profile likelihood of the accuracy, over angles with ``p = sin(angle)^2``."""

    def __init__(
        self, solver: Solver, tests: TestModel, accuracy: Accuracy, stopping: Stopping
    ) -> None:
        self.solver, self.tests, self.accuracy, self.stopping = solver, tests, accuracy, stopping

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        if start is not None and start.accuracy is not None:
            other = self._starting_at(start.accuracy)  # a resample has its own validation counts
            return other._maximise(weights, start.accuracy.estimates, start)
        fit = self._search(weights, start)
        if CORRELATION in self.accuracy.unknown:
            fits = [fit, *self._from_independence(weights, start)]
            fit = max(fits, key=lambda fit: fit.objective - 1e-3 * bool(fit.failures))
        # A rough information settles the usual case, in which the maximum is sharp.
        if np.linalg.eigvalsh(self._information(fit, weights, both_sides=False))[0] < 2 * _WEAK:
            values, vectors = np.linalg.eigh(self._information(fit, weights))
            if values[0] < _WEAK:
                fit = self._look_further(fit, weights, vectors[:, 0])
            if self._is_flat(fit, weights, vectors[:, 0]):
                flat = NOT_IDENTIFIED.format("the likelihood is flat in them")
                return replace(fit, cautions=(*fit.cautions, flat))
        cautions = _boundary_cautions(fit)
        if CORRELATION in self.accuracy.unknown:
            error = np.sqrt(inverse(self._information(fit, weights, both_sides=False)).diagonal())
            at = partial(self.at_correlation, weights)
            cautions += correlation_cautions(
                at, fit, error[list(self.accuracy.unknown).index(CORRELATION)]
            )
        return replace(fit, cautions=fit.cautions + cautions)

    def at_correlation(self, weights: Array, start: Fit, value: float) -> Fit:
        """The maximum with the correlation of errors held at this value."""
        assert start.accuracy is not None
        accuracy = start.accuracy.with_correlation(max(value, 1e-12))
        start = replace(start, accuracy=accuracy, runaway={})
        if accuracy.unknown:
            return self.fit(weights, start)
        return replace(self.solver_at(start).fit(weights, start), accuracy=accuracy)

    def _from_independence(self, weights: Array, start: Fit | None) -> Iterator[Fit]:
        """The likelihood may have several peaks, so start from the fit with independent errors."""
        plain = self.accuracy.with_correlation(1e-12)
        if plain.unknown:
            plain = self._starting_at(plain)._search(weights, start).accuracy or plain
        for correlation in (0.15, 0.55):
            values = np.append(plain.values[:-1], correlation)
            yield self._starting_at(replace(self.accuracy, values=values))._search(weights, start)

    def _starting_at(self, accuracy: Accuracy) -> Self:
        other = copy(self)
        other.accuracy = accuracy
        return other

    def _search(self, weights: Array, start: Fit | None) -> Fit:
        """The maximum, from the user's starting values."""
        estimates, fit = moved_inside(self.accuracy).estimates, start
        for _ in range(3):  # EM steps are safe where the start is far off
            fit, counts = self._profile(weights, estimates, fit, rough=True)
            estimates = (counts[:, 1] + 0.5 * estimates) / (counts.sum(axis=1) + 0.5)
        fit = self._maximise(weights, estimates, fit)
        if any(fit.smoothing.values()) and fit.accuracy:  # chosen under the starting accuracy
            estimates = fit.accuracy.estimates
            fit = self._maximise(weights, estimates, self._profile(weights, estimates, None)[0])
        return fit

    def solver_at(self, fit: Fit) -> Solver:
        assert fit.accuracy is not None
        return self.solver.rebind(self.tests.pieces(fit.accuracy))

    def perturbations(self, fit: Fit, weights: Array, from_scores: bool) -> list[Perturbation]:
        angles = _angles_of(fit)
        information = self._outer_product if from_scores else self._information
        values, vectors = np.linalg.eigh(inverse(information(fit, weights)))
        result = []
        for error, direction in zip(np.sqrt(values), vectors.T, strict=True):
            step = min(0.25 * error, 0.05)
            up, down = (self._beside(weights, angles + s * direction, fit) for s in (step, -step))
            outside = error * direction * 2 * np.sqrt(self.accuracy.counts.sum(axis=1))
            result.append(Perturbation(up, down, error / (2 * step), outside))
        return result

    def log_likelihoods(self, fit: Fit) -> Array:
        solver = self.solver_at(fit)
        return log_sum_exp(solver.log_parts(fit), solver.pieces.offsets)

    def _maximise(self, weights: Array, estimates: Array, start: Fit | None) -> Fit:
        total = weights.sum()
        estimates = estimates.clip(1e-3, 1 - 1e-3)  # the boundary is a stationary point
        latest, counts = self._profile(weights, estimates, start)
        # In these units the information would be 1 if the event times were known.
        scale = 2 * np.sqrt((counts.sum(axis=1) + 1) / total)

        first = as_angles(estimates) * scale
        seen = {first.tobytes(): (latest, _gradient(counts, as_angles(estimates)))}

        def loss(point: Array) -> tuple[float, Array]:
            nonlocal latest
            if point.tobytes() not in seen:
                seen[point.tobytes()] = self._at(weights, point / scale, latest)
            latest, gradient = seen[point.tobytes()]
            return -latest.objective / total, -gradient / scale / total

        limit = np.sqrt(self.stopping.tol)
        options = {"gtol": limit / 10, "maxiter": self.stopping.max_iter}
        best = minimize(loss, first, jac=True, method="BFGS", options=options)
        slope = loss(best.x)[1]
        gap = latest.gap + total * float(slope @ slope) / 2
        failures = latest.failures or self.stopping.failures(gap / 2, total)
        return replace(latest, n_iter=best.nit, gap=gap, failures=failures)

    def _beside(self, weights: Array, angles: Array, fit: Fit) -> Fit:
        """The best curve at an accuracy close to the fit's."""
        return self._at(weights, angles, fit)[0]

    def _at(self, weights: Array, angles: Array, start: Fit | None) -> tuple[Fit, Array]:
        """The best curve at this accuracy, and the gradient of the profile."""
        fit, counts = self._profile(weights, from_angles(angles), start)
        return fit, _gradient(counts, angles)

    def _profile(
        self, weights: Array, estimates: Array, start: Fit | None, rough: bool = False
    ) -> tuple[Fit, Array]:
        """The best curve, and the expected wrong and right results under each estimate."""
        accuracy = self.accuracy.at(estimates)
        pieces = self.tests.pieces(accuracy)
        solver = self.solver.rebind(pieces)
        fit = solver.guess(weights, start) if rough else solver.fit(weights, start)
        fit = replace(
            fit, accuracy=accuracy, log_likelihood=fit.log_likelihood + accuracy.log_likelihood
        )
        each, parts = pieces.spread(weights), solver.log_parts(fit)
        with np.errstate(invalid="ignore"):  # a record with no weight may be impossible
            posterior = np.exp(parts - pieces.spread(log_sum_exp(parts, pieces.offsets)))
        expected = np.where(each > 0, posterior * each, 0.0)
        return fit, accuracy.counts + self.tests.expected_counts(accuracy, expected)

    def _information(self, fit: Fit, weights: Array, both_sides: bool = True) -> Array:
        """By differences of the gradient, which is 0 at the fit."""
        angles, step = _angles_of(fit), (0.03 if both_sides else 0.5) / np.sqrt(weights.sum())
        rows = np.array(
            [-self._at(weights, angles + move, fit)[1] for move in step * np.eye(len(angles))]
        )
        if both_sides:
            rows += [
                self._at(weights, angles - move, fit)[1] for move in step * np.eye(len(angles))
            ]
        return (rows + rows.T) / (2 * step * (1 + both_sides))

    def _outer_product(self, fit: Fit, weights: Array) -> Array:
        """Of each subject's derivative of the profile, the information that miscIC uses."""

        def each(angles: Array) -> Array:
            return self.log_likelihoods(self._beside(weights, angles, fit))

        angles, step = _angles_of(fit), 0.03 / np.sqrt(weights.sum())
        scores = np.array([each(angles + m) - each(angles - m) for m in step * np.eye(len(angles))])
        validated = np.diag(4 * self.accuracy.counts.sum(axis=1))
        return scores * weights @ scores.T / (2 * step) ** 2 + validated

    def _look_further(self, fit: Fit, weights: Array, weakest: Array) -> Fit:
        """A nearly flat profile can have several peaks."""
        angles = _angles_of(fit) + np.outer([-0.8, -0.5, -0.25, 0.25, 0.5, 0.8], weakest)
        angles = angles[np.all((angles > 0) & (angles < np.pi / 2), axis=1)]
        best = max(
            [fit, *(self._at(weights, a, fit)[0] for a in angles)], key=lambda f: f.objective
        )
        if best.objective - fit.objective < 1e-3:
            return fit
        return self._maximise(weights, np.sin(_angles_of(best)) ** 2, best)

    def _is_flat(self, fit: Fit, weights: Array, weakest: Array) -> bool:
        beside = [self._at(weights, _angles_of(fit) + s * weakest, fit)[0] for s in (0.05, -0.05)]
        return fit.objective - max(f.objective for f in beside) < 1e-9 * weights.sum()


class JointAccuracyProblem(AccuracyProblem):
    """For a smooth model: Newton steps in the curve and the accuracy at once.

    Where they fail or run to a boundary, as on a flat likelihood, the profile is tried too.
    """

    def _search(self, weights: Array, start: Fit | None) -> Fit:
        # From a rough curve at the stated accuracy: a cold start can end on a lower peak.
        near = start or self.solver.sketch(weights)
        fit = self._jointly(weights, moved_inside(self.accuracy).estimates, near)
        if fit and not (fit.undetermined or any(map(np.any, fit.runaway.values()))):
            return fit
        other = AccuracyProblem(self.solver, self.tests, self.accuracy, self.stopping)._search(
            weights, start
        )
        return fit if fit and fit.objective > other.objective else other

    def _maximise(self, weights: Array, estimates: Array, start: Fit | None) -> Fit:
        fit = self._jointly(weights, estimates.clip(1e-3, 1 - 1e-3), start)
        return fit or super()._maximise(weights, estimates, start)

    def _jointly(self, weights: Array, estimates: Array, start: Fit | None) -> Fit | None:
        accuracy = self.accuracy.at(estimates)
        fit = self.solver.rebind(self.tests.free_pieces(accuracy)).fit(weights, start)
        if fit.failures or fit.information is None:
            return None
        parameters = dict(fit.parameters)
        angles = parameters.pop(ANGLES) / ANGLE_SCALE
        # An angle may have passed 0 or a right angle, beyond which it runs the other way.
        units = np.append(
            np.ones(Layout(parameters).size), np.copysign(ANGLE_SCALE, np.sin(2 * angles))
        )
        return replace(
            fit,
            parameters=parameters,
            accuracy=accuracy.at(from_angles(angles)),
            information=fit.information * np.outer(units, units),
        )

    def _information(self, fit: Fit, weights: Array, both_sides: bool = True) -> Array:
        if not _is_joint(fit):
            return super()._information(fit, weights, both_sides)
        return _profiled(fit)[0]

    def _beside(self, weights: Array, angles: Array, fit: Fit) -> Fit:
        if not _is_joint(fit) or fit.accuracy is None:
            return super()._beside(weights, angles, fit)
        layout = Layout(fit.parameters)
        move = _profiled(fit)[1] @ (angles - _angles_of(fit))
        moved = self.solver.at(fit, layout.split(layout.join(fit.parameters) + move))
        return replace(moved, accuracy=fit.accuracy.at(from_angles(angles)))


def _is_joint(fit: Fit) -> bool:
    return fit.information is not None and len(fit.information) > Layout(fit.parameters).size


def _profiled(fit: Fit) -> tuple[Array, Array]:
    """From ``[[A, B], [B', C]]``: the profile's ``C - B' A^-1 B``, and the slopes ``-A^-1 B``."""
    assert fit.information is not None
    information, size = fit.information, Layout(fit.parameters).size
    slopes = -inverse(information[:size, :size]) @ information[:size, size:]
    return information[size:, size:] + information[size:, :size] @ slopes, slopes


def _boundary_cautions(fit: Fit) -> tuple[str, ...]:
    assert fit.accuracy is not None
    return tuple(
        f"The estimate of {name} is on its boundary, {round(value)}, so its standard error "
        "means nothing. Fix it at a known value, or use BootstrapCI."
        for name, value in zip(fit.accuracy.unknown, fit.accuracy.estimates, strict=True)
        if 1 - value < _EDGE or (value < _EDGE and name != CORRELATION)
    )


def moved_inside(accuracy: Accuracy) -> Accuracy:
    """A start from which the search can move: a perfect test forbids the evidence against it."""
    return accuracy.at(accuracy.estimates.clip(0.02, 0.98))


def lacks_retests(panel: PanelData, accuracy: Accuracy) -> bool:
    """Whether free masses can absorb any error rate, as no positive result is ever checked."""
    if not any(map(accuracy.estimates_all, ("sensitivity", "specificity"))):
        return False
    first = np.repeat(panel._apparent().right, np.diff(panel.offsets))
    return bool(np.add.reduceat(panel.time >= first, panel.offsets[:-1], dtype=int).max() <= 1)


def _gradient(counts: Array, angles: Array) -> Array:
    """Of ``right log p + wrong log(1 - p)``."""
    right = from_angles(angles)
    return (counts[:, 1] / right - counts[:, 0] / (1 - right)) * np.sin(2 * angles)


def _angles_of(fit: Fit) -> Array:
    assert fit.accuracy is not None
    return as_angles(fit.accuracy.estimates)
