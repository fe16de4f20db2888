"""A study bound to a family of curves, ready to be fitted under any weights."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from .._typing import Array
from ._accuracy import Accuracy
from ._model import Fit, Model, Uncertainty


class Problem(ABC):
    @abstractmethod
    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """Maximise the weighted log-likelihood. Weights may be zero."""

    @abstractmethod
    def model_at(self, fit: Fit) -> Model:
        """The model, with all but the curve held at its value in ``fit``."""

    def uncertainty(self, fit: Fit, weights: Array) -> Uncertainty:
        return self.model_at(fit).uncertainty(fit, weights)

    def perturbations(
        self, fit: Fit, weights: Array, from_scores: bool = False
    ) -> list[tuple[Fit, Fit, float]]:
        """Fits on both sides of each parameter that ``uncertainty`` holds fixed.

        For any quantity ``f``, each ``(a, b, scale)`` adds ``((f(a) - f(b)) * scale) ** 2`` to
        its variance. ``from_scores`` takes the scores' outer product as their information.
        """
        return []


class FixedProblem(Problem):
    """Records whose pieces depend on nothing unknown."""

    def __init__(self, model: Model, accuracy: Accuracy | None = None) -> None:
        self.model, self.accuracy = model, accuracy

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return replace(self.model.fit(np.asarray(weights, float), start), accuracy=self.accuracy)

    def model_at(self, fit: Fit) -> Model:
        return self.model


class MergedProblem(Problem):
    """A problem on fewer records: ``place`` says which of them stands for each original one."""

    def __init__(self, problem: Problem, place: Array) -> None:
        self.problem, self.place = problem, place

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return self.problem.fit(np.bincount(self.place, weights), start)

    def model_at(self, fit: Fit) -> Model:
        return self.problem.model_at(fit)
