"""Warnings that can be filtered by class."""

import sys
import warnings

from sklearn.exceptions import ConvergenceWarning

__all__ = ["ConvergenceWarning", "IdentifiabilityWarning"]


class IdentifiabilityWarning(UserWarning):
    """The data cannot answer the question that was put to them.

    Examples
    --------
    >>> import warnings
    >>> from imperfect_surv import IdentifiabilityWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", IdentifiabilityWarning)
    """


def warn_of(failures: tuple[str, ...], cautions: tuple[str, ...]) -> None:
    """Of why a fit did not converge, and of what the data do not determine."""
    for message in failures:
        warnings.warn(message, ConvergenceWarning, stacklevel=_outside())
    for message in cautions:
        warnings.warn(message, IdentifiabilityWarning, stacklevel=_outside())


def _outside() -> int:
    """The ``stacklevel`` of the nearest caller outside this package."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        level, frame = level + 1, frame.f_back
    return level
