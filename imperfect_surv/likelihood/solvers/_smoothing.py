"""The weight of a roughness penalty, by marginal likelihood."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ..core import Expansion
from ._newton import uncoupled

_GRID = np.exp(np.arange(-5.0, 9.01, 0.25))


class SmoothingSearch:
    """Leads each block's weight to one that its own fit would choose again.

    In a small sample the likelihood is far from quadratic, and the choices may run in a circle.
    So a swing back is halved, and a weight stays put if sent far below one that was too low.
    """

    def __init__(self, n_blocks: int) -> None:
        self._logs, self._move = np.full(n_blocks, np.log(30.0)), np.zeros(n_blocks)
        self._too_low, self._stays = np.full(n_blocks, -np.inf), np.zeros(n_blocks, dtype=bool)

    @property
    def weights(self) -> list[float]:
        return np.exp(self._logs).tolist()

    @property
    def has_settled(self) -> bool:
        return bool(np.all(np.abs(self._move) < 0.05))

    def follow(self, chosen: Sequence[float]) -> None:
        logs = np.log(chosen)
        self._stays |= logs < self._too_low - 1
        move = (logs - self._logs) * ~self._stays
        self._too_low = np.where(move > 0, np.maximum(self._too_low, self._logs), self._too_low)
        self._move = np.where(move * self._move < -0.5 * self._move**2, move / 2, move)
        self._logs = self._logs + self._move


def choose_smoothing(
    point: Array,
    expansion: Expansion,
    penalty: Array,
    blocks: Sequence[tuple[slice, Array]],
    total_weight: float,
) -> list[float]:
    """The posterior mean of the log weight on each block's roughness, one block after another.

    The likelihood is taken as quadratic. With ``P = I + weight * roughness``, the log evidence is
    ``(b' P^-1 b + rank * log(weight) - log det P) / 2``. Its mode jumps between no smoothing and
    all of it on small data. The mean does not.
    """
    value, gradient, information = expansion
    if uncoupled(information, [block for block, _ in blocks]):
        # One of many strata hardly moves the coefficients, so they are held.
        parts = (
            (
                point[b],
                Expansion(value, gradient[b], information[b, b]),
                penalty[b, b],
                [(slice(None), r)],
            )
            for b, r in blocks
        )
        return [choose_smoothing(*part, total_weight)[0] for part in parts]
    information = _definite(information, total_weight)
    b = gradient + information @ point
    covariance, chosen = np.linalg.inv(information + penalty), []
    for block, roughness in blocks:
        # The other parameters are integrated out.
        columns = covariance[:, block]
        precision = np.linalg.inv(columns[block])
        marginal = precision - penalty[block, block]
        posterior, _ = _posterior(marginal, precision @ (b @ columns), roughness)
        chosen.append(float(np.exp(posterior @ np.log(_GRID))))
        if len(chosen) < len(blocks):  # the covariance under the new weight
            change = np.linalg.inv(marginal + chosen[-1] * roughness) - columns[block]
            covariance = covariance + columns @ (precision @ change @ precision) @ columns.T
    return chosen


def shifts_by_smoothing(
    information: Array,
    point: Array,
    penalty: Array,
    roughness: Array,
    weight: float,
    total_weight: float,
) -> Array:
    """``sqrt(p_k) (theta_k - theta)``, for each weight on one block, with its posterior ``p_k``.

    Their outer products sum to the variance that choosing ``weight`` adds to the fit ``point``
    (Kass and Steffey, 1989).
    """
    precision = _definite(information, total_weight) + penalty
    posterior, fitted = _posterior(precision - weight * roughness, precision @ point, roughness)
    return np.sqrt(posterior)[:, None] * (fitted - point)


def _posterior(information: Array, b: Array, roughness: Array) -> tuple[Array, Array]:
    """Each weight's probability, and its fit."""
    precision = information + _GRID[:, None, None] * roughness
    fitted = np.linalg.solve(precision, b[None, :, None])[..., 0]
    rank = np.linalg.matrix_rank(roughness)
    evidence = (fitted @ b + rank * np.log(_GRID) - np.linalg.slogdet(precision)[1]) / 2
    posterior = np.exp(evidence - evidence.max())
    return posterior / posterior.sum(), fitted


def _definite(information: Array, total_weight: float) -> Array:
    values, vectors = np.linalg.eigh(information)
    return (vectors * np.maximum(values, 1e-9 * total_weight)) @ vectors.T
