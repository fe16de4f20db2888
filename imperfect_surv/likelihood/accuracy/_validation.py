"""An accuracy that was measured."""

from dataclasses import dataclass

import numpy as np

from ..._checks import check_count


@dataclass(frozen=True)
class Validation:
    """The counts of a validation study, in place of a sensitivity or a specificity.

    Their binomial likelihood joins that of the records, so the accuracy is estimated from both, and
    every interval carries its uncertainty. That works with one test a subject too.

    Parameters
    ----------
    correct, total : int
        Of so many known cases the test found this many; or of so many controls it cleared this
        many.

    See Also
    --------
    MisclassifiedNPMLE : Its accuracy keywords are those of every estimator.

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
        """As another study might find. A flawless one could not otherwise vary."""
        chance = np.clip(self.correct, 0.5, self.total - 0.5) / self.total
        return Validation(int(rng.binomial(self.total, chance)), self.total)
