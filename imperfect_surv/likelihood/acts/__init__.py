"""The per-act model of infection, in which each episode of exposure has its own hazard."""

from ._draws import draw_infections
from ._model import Acts, Protection
from ._solver import ActSolver, CohortProblem

__all__ = ["ActSolver", "Acts", "CohortProblem", "Protection", "draw_infections"]
