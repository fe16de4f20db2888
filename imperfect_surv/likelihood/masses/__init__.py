"""The NPMLE as probability masses on disjoint intervals (cells), a concave maximisation."""

from ._cells import Cells, Ranks, discretise
from ._curvature import Curvature
from ._jumps import Jumps, gram
from ._maximise import Solution, add_candidates, maximise
from ._peak import Peak, maximise_with_peak
from ._quadratic import newton_step
from ._start import beyond, risk_sets, starting_masses

__all__ = [
    "Cells",
    "Curvature",
    "Jumps",
    "Peak",
    "Ranks",
    "Solution",
    "add_candidates",
    "beyond",
    "discretise",
    "gram",
    "maximise",
    "maximise_with_peak",
    "newton_step",
    "risk_sets",
    "starting_masses",
]
