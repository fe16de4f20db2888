"""A sensitivity that depends on the time since the event."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import as_floats, check_probability
from ..._typing import Array, Data
from ._validation import Validation


class SensitivityCurve:
    """A test's sensitivity by the time since the event, to pass as a ``sensitivity``.

    It is linear between the lags, and constant before the first and after the last. It may rise and
    fall, as a PCR's does. With ``estimate="sensitivity"`` its values are estimated, and the fitted
    ``sensitivity_`` is such a curve.

    Parameters
    ----------
    lags : array-like of shape (n_lags,)
        Increasing times since the event, from 0 on, in the unit of the data. A fit's time grows
        with their number, so use no more than the shape needs.
    values : sequence of float or Validation
        The probability of a positive result at each lag. A ``Validation`` gives the counts from
        which it was measured, and that value is then estimated.

    Attributes
    ----------
    lags, values : ndarray of shape (n_lags,)
        Read-only. The value of a ``Validation`` is its proportion.

    See Also
    --------
    MisclassifiedNPMLE : Describes the accuracy arguments that the estimators share.
    date_events : When each subject's event happened, given their results.
    imperfect_surv.plotting.plot_sensitivity_curve : Draws a fitted curve.

    Examples
    --------
    >>> from imperfect_surv import SensitivityCurve
    >>> pcr = SensitivityCurve([0, 4, 10, 30], [0.05, 0.8, 0.5, 0.05])
    >>> pcr([2, 7, 100])
    array([0.425, 0.65 , 0.05 ])
    """

    def __init__(self, lags: Data, values: Sequence[float | Validation] | Data) -> None:
        times = np.atleast_1d(as_floats(lags, "lags"))
        increasing = times.ndim == 1 and times.size and np.all(np.diff(times) > 0)
        if not (increasing and times[0] >= 0 and np.isfinite(times).all()):
            raise ValueError(
                "lags must be finite times since the event, from 0 on and in increasing order, but "
                f"is {times.tolist()}."
            )
        given = np.atleast_1d(np.asarray(values, dtype=object))
        if given.shape != times.shape:
            raise ValueError(
                f"values must have one entry for each of the {len(times)} lags, but has "
                f"{given.size}."
            )
        self._lags = tuple(times.tolist())
        self._given = tuple(
            value
            if isinstance(value, Validation)
            else check_probability(value, f"The sensitivity at lag {lag:g}")
            for lag, value in zip(self._lags, given, strict=True)
        )

    @property
    def lags(self) -> Array:
        """The times since the event."""
        return _read_only(self._lags)

    @property
    def values(self) -> Array:
        """The sensitivity at each of them."""
        return _read_only(
            [v.correct / v.total if isinstance(v, Validation) else v for v in self._given]
        )

    def __call__(self, lags: Data) -> Array:
        """The sensitivity at these times since the event."""
        return np.interp(as_floats(lags, "lags"), self.lags, self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SensitivityCurve) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self._lags, self._given))

    def __repr__(self) -> str:
        lags, values = (
            ", ".join(repr(v) if isinstance(v, Validation) else f"{v:.6g}" for v in entries)
            for entries in (self._lags, self._given)
        )
        return f"SensitivityCurve([{lags}], [{values}])"


def _read_only(values: Any) -> Array:
    array = np.array(values, dtype=float)
    array.setflags(write=False)
    return array
