"""Misclassification models: the probability of the test results, given the event time."""

from ._accuracy import ESTIMABLE, SHARES, Accuracy, read_accuracy, requests
from ._independent import IndependentErrors
from ._test_model import ANGLE_SCALE, ANGLES, TestModel, as_angles, from_angles
from ._validation import Validation

__all__ = [
    "ANGLES",
    "ANGLE_SCALE",
    "ESTIMABLE",
    "SHARES",
    "Accuracy",
    "IndependentErrors",
    "TestModel",
    "Validation",
    "as_angles",
    "from_angles",
    "read_accuracy",
    "requests",
]
