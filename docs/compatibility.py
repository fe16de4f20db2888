"""Print the table of compatibility.md, from the capabilities that the estimators declare."""

import imperfect_surv as isv
from imperfect_surv.estimators import capabilities_of

RECORDS = [
    isv.IntervalData,
    isv.PanelData,
    isv.DiaryData,
    isv.EpisodeData,
    isv.DoublyCensoredData,
    isv.IllnessDeathData,
    isv.CompetingRisksData,
    isv.StateData,
]
REGRESSIONS = isv.ProportionalHazards, isv.ProportionalOdds, isv.AcceleratedFailureTime
ESTIMATORS = [
    isv.TurnbullNPMLE(),
    isv.MisclassifiedNPMLE(),
    isv.DoublyCensoredNPMLE(),
    isv.ParametricMLE(),
    isv.SplineMLE(),
    isv.HTImputer(),
    isv.CondomWeightedImputer(),
    isv.PerActRisk(),
    isv.IllnessDeath(),
    isv.CompetingRisks(),
    isv.AcquisitionClearance(),
    isv.MultiState([(0, 1)]),
    *(kind(isv.SplineMLE()) for kind in (*REGRESSIONS, isv.BoostedHazards)),
]


def reading(can, record):
    if record in can.records:
        return "yes"
    if record is isv.EpisodeData and isv.PanelData in can.records:
        return "tests"
    return "naive" if can.naive and record not in RECORDS[5:] else "no"


def wald(estimator):
    can = capabilities_of(estimator)
    if not (can.wald and can.wald_curve):
        return "parameters" if can.wald else "no"
    if "sensitivity" in estimator.get_params():
        return "yes" if capabilities_of(type(estimator)(sensitivity=0.9)).wald else "perfect"
    return "yes"


def table():
    columns = [*RECORDS, isv.WaldCI, isv.ProfileCI, isv.BootstrapCI]
    rows = [["Estimator", *(f"`{c.__name__}`" for c in columns)], ["---"] * (len(columns) + 1)]
    for estimator in ESTIMATORS:
        can = capabilities_of(estimator)
        methods = wald(estimator), "yes" if can.profile else "no", "yes"
        rows.append(
            [f"`{type(estimator).__name__}`", *(reading(can, r) for r in RECORDS), *methods]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(table(), end="")
