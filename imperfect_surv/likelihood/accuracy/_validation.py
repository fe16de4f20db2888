"""A sensitivity or specificity measured in a validation study."""

from dataclasses import dataclass

import numpy as np

from ..._checks import check_count


@dataclass(frozen=True)
class Validation:
    """The counts of a validation study, in place of a sensitivity or a specificity.

    Their binomial likelihood multiplies that of the records, so the accuracy is estimated from both
    and confidence intervals allow for its uncertainty. This works even with one test per subject.

    Parameters
    ----------
    correct, total : int
        For a sensitivity, the true positives and the number of known cases. For a specificity,
        the true negatives and the number of known controls.

    See Also
    --------
    MisclassifiedNPMLE : Describes the accuracy arguments that the estimators share.

    Examples
    --------
    >>> from imperfect_surv import MisclassifiedNPMLE, Validation
    >>> from imperfect_surv.datasets import load_cav
    >>> _, panel = load_cav(return_X_y=True)
    >>> model = MisclassifiedNPMLE(Validation(45, 50), Validation(196, 200)).fit(panel)
    >>> round(model.specificity_, 2)
    0.97
    """

    correct: int
    total: int

    def __post_init__(self) -> None:
        if check_count(self.correct, "correct", 0) > check_count(self.total, "total"):
            raise ValueError(
                f"correct must be at most total, but they are {self.correct} and {self.total}. "
                "Write Validation(93, 100) for 93 of 100."
            )

    def _redrawn(self, rng: np.random.Generator) -> "Validation":
        """A parametric bootstrap draw. Counts of 0 or ``total`` move by 0.5, so that they vary."""
        chance = np.clip(self.correct, 0.5, self.total - 0.5) / self.total
        return Validation(int(rng.binomial(self.total, chance)), self.total)
