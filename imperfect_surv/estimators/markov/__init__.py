"""Multi-state models that are seen at visits."""

from ._acquisition_clearance import AcquisitionClearance
from ._multi_state import MultiState
from ._specification import ChainSpecification

__all__ = ["AcquisitionClearance", "ChainSpecification", "MultiState"]
