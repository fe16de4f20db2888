"""A sample bound to a family of curves, ready to be fitted under any weights."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._typing import Array
from ..accuracy import Accuracy
from ..solvers import Fit, Solver


class Perturbation(NamedTuple):
    """Fits on both sides of a parameter that the solver holds fixed.

    ``(f(up) - f(down)) * scale`` is the change in any quantity ``f`` over one standard error.
    """

    up: Fit
    down: Fit
    scale: float
    outside: Array  # how many of their own standard errors that is for validation counts


class Problem(ABC):
    @abstractmethod
    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        """Maximise the weighted log-likelihood. Weights may be zero."""

    @abstractmethod
    def solver_at(self, fit: Fit) -> Solver:
        """The solver, with all but the curve held at its value in ``fit``."""

    def using(self, solver: Solver) -> Self:
        """The same problem in another family of curves."""
        other: Any = copy(self)
        other.solver = solver
        return other

    def perturbations(self, fit: Fit, weights: Array, from_scores: bool) -> list[Perturbation]:
        """In independent directions. ``from_scores`` takes the scores' outer product for the
        information."""
        return []

    def log_likelihoods(self, fit: Fit) -> Array:
        """Each record's, for a problem that has perturbations."""
        raise NotImplementedError


class FixedProblem(Problem):
    """Records whose pieces depend on nothing unknown."""

    def __init__(self, solver: Solver, accuracy: Accuracy | None = None) -> None:
        self.solver, self.accuracy = solver, accuracy

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return replace(self.solver.fit(np.asarray(weights, float), start), accuracy=self.accuracy)

    def solver_at(self, fit: Fit) -> Solver:
        return self.solver


class MergedProblem(Problem):
    """A problem on fewer records: ``place`` says which of them stands for each original one."""

    def __init__(self, problem: Problem, place: Array) -> None:
        self.problem, self.place = problem, place

    def fit(self, weights: Array, start: Fit | None = None) -> Fit:
        return self.problem.fit(np.bincount(self.place, weights), start)

    def solver_at(self, fit: Fit) -> Solver:
        return self.problem.solver_at(fit)
