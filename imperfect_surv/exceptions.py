"""Warnings that can be filtered by class."""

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
        warnings.warn(message, ConvergenceWarning, stacklevel=4)
    for message in cautions:
        warnings.warn(message, IdentifiabilityWarning, stacklevel=4)
