"""Say which two visits a chain cannot join, and what would join them."""

from typing import Any

import numpy as np

from ..._ragged import owners
from ...likelihood.core import Parameters
from ...likelihood.markov import ChainSolver
from ...likelihood.records import ImpossibleRecordError


def check_possible(
    solver: ChainSolver, parameters: Parameters, states: tuple[Any, ...], of_tests: bool
) -> None:
    table = solver.each_visit(parameters, lambda f: np.column_stack([f.chance, f.filtered]))
    if not (impossible := ~(table[:, 0] > 0)).any():
        return
    visits, seen, j = solver.records.visits, solver.records.seen, int(np.argmax(impossible))
    subject = int(owners(visits.offsets)[j])

    def found(k: int) -> str:
        what = "alive" if seen[k] < 0 else repr(states[seen[k]])
        return f"{what} at time {visits.time[k]:.10g}"

    if j == visits.offsets[subject]:
        reason = f"is {found(j)}, which the initial shares rule out. "
        raise ImpossibleRecordError(subject, reason + 'Change initial, or use initial="first"')
    true = states[int(np.argmax(table[j - 1, 1:]))]
    remedies = ["Correct the rows"]
    if of_tests:
        remedies.append("set sensitivity or specificity below 1")
    elif seen[j] >= 0:
        pair = (true, states[seen[j]])
        if pair[0] != pair[1] and (visits.time[j] > visits.time[j - 1] or visits.is_entry[j]):
            remedies.append(f"add the transition {pair}")
        if solver.recorded:
            remedies.append("add a row for each entry into an exact state in between")
        sure = solver.records.is_sure
        if not (sure[j] or (sure[j - 1] and visits.is_entry[j - 1])):
            remedies.append(f"allow the misreading {pair} in misclassification")
        elif not (sure[j - 1] or visits.is_entry[j]) and seen[j - 1] not in (-1, seen[j]):
            remedies.append(
                f"allow the misreading {pair[1], states[seen[j - 1]]} in misclassification"
            )
    reason = f"is {found(j - 1)} and then {found(j)}, which the model rules out. "
    raise ImpossibleRecordError(subject, reason + ", or ".join(remedies))
