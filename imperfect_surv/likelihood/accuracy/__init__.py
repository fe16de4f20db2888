"""Misclassification models: the probability of the test results, given the event time."""

from ._accuracy import (
    CORRELATION,
    ESTIMABLE,
    SHARES,
    Accuracy,
    read_accuracy,
    requests,
    with_validations,
)
from ._correlated import CorrelatedErrors, given_the_effect
from ._independent import IndependentErrors
from ._sensitivity_curve import SensitivityCurve
from ._sloped import SlopedSensitivity
from ._test_model import ANGLE_SCALE, ANGLES, TestModel, as_angles, from_angles
from ._validation import Validation

__all__ = [
    "ANGLES",
    "ANGLE_SCALE",
    "CORRELATION",
    "ESTIMABLE",
    "SHARES",
    "Accuracy",
    "CorrelatedErrors",
    "IndependentErrors",
    "SensitivityCurve",
    "SlopedSensitivity",
    "TestModel",
    "Validation",
    "as_angles",
    "from_angles",
    "given_the_effect",
    "read_accuracy",
    "requests",
    "with_validations",
]
