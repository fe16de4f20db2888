"""From any record to its likelihood, for fits and scores alike."""

from ._evidence import EVIDENCE, Evidence, evidence_of, reads
from ._held_out import aligned_pieces, held_out_log_likelihoods, log_mass
from ._reading import TEST_MODELS, Reading, model_of_tests

__all__ = [
    "EVIDENCE",
    "TEST_MODELS",
    "Evidence",
    "Reading",
    "aligned_pieces",
    "evidence_of",
    "held_out_log_likelihoods",
    "log_mass",
    "model_of_tests",
    "reads",
]
