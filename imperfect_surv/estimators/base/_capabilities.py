"""What an estimator supports. Whatever it does not declare is refused."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ...outcomes import IntervalData, Outcome, PanelData


@dataclass(frozen=True)
class Refused:
    """Why a method does not suit an estimator. It counts as false."""

    reason: str

    def __bool__(self) -> bool:
        return False


Support: TypeAlias = Literal[True] | Refused
_NO_FORMULA = Refused("it is neither a likelihood estimator nor an imputer")
NO_PROFILE = Refused("it is for TurnbullNPMLE and MisclassifiedNPMLE")


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """The records that an estimator fits, and the inference that its result allows."""

    records: tuple[type[Outcome], ...] = ()
    naive: bool = False  # whether it fits other records by their apparent intervals
    reader: str = "The estimator"  # which a refusal of a record names
    to_build: str = ""  # how to make one of ``records`` from intervals or test results
    covariates: Literal["ignored", "optional", "required"] = "ignored"
    states: bool = False  # whether it predicts several states
    reversible: bool = False  # whether subjects may return to a state
    wald: Support = _NO_FORMULA  # limits for its parameters
    wald_curve: Support = _NO_FORMULA
    sandwich: Support = _NO_FORMULA
    profile: Support = NO_PROFILE
    reweighting: bool = False  # whether a resample is a refit under other weights

    def read(self, y: Outcome) -> Outcome:
        """The outcome in the form that is fitted."""
        if isinstance(y, self.records):
            return y
        if isinstance(plain := y._plain(), self.records):
            return plain
        if self.naive:
            return plain.to_intervals()
        names = [record.__name__ for record in self.records]
        advice = f"Build a {names[0]}, or use SplineMLE or TurnbullNPMLE, which take others too"
        if self.to_build:
            can_build = isinstance(y, IntervalData | PanelData)
            advice = self.to_build if can_build else "Use SplineMLE, which takes such records"
        raise ValueError(
            f"{self.reader} fits {' or '.join(names)}, but y is {type(y).__name__}. {advice}."
        )
