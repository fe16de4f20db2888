"""Several hazards out of one state: competing risks, and illness with death."""

from ._causes import CausesSolver, cause_guesses
from ._curves import Cause, StateCurves
from ._free_incidences import CauseAxis, FreeIncidences, IncidenceProblem
from ._hazards import Hazards, Roles
from ._illness_death import Exits, IllnessDeathSolver, illness_guesses, likelihood_of

__all__ = [
    "Cause",
    "CauseAxis",
    "CausesSolver",
    "Exits",
    "FreeIncidences",
    "Hazards",
    "IllnessDeathSolver",
    "IncidenceProblem",
    "Roles",
    "StateCurves",
    "cause_guesses",
    "illness_guesses",
    "likelihood_of",
]
