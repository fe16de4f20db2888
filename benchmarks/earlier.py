"""Time this version beside an earlier release: ``python benchmarks/earlier.py FOLDER [WORD ...]``.

``FOLDER`` holds that release's ``imperfect_surv``. Words choose cases. The two take turns, each in
a process of its own and on one thread, since a machine's speed drifts.
"""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from programs import median_seconds


def turnbull(isv, sim):
    frame = sim.IntervalDesign(1_000_000).sample(0).to_frame()
    return lambda: isv.TurnbullNPMLE().fit(isv.IntervalData(frame["left"], frame["right"]))


def spline_and_limits(isv, sim):
    y, model = sim.IntervalDesign(500).sample(0), isv.WaldCI(isv.SplineMLE())
    if "assume_smooth" in model.get_params():  # before it came, the limits always did
        model.set_params(assume_smooth=True)
    return lambda: model.fit(y).predict_interval([2, 5, 10])


def deaths(isv, sim):
    y, test = sim.IllnessDeathDesign(100_000).sample(0), {"sensitivity": 0.8, "specificity": 0.98}
    return lambda: isv.IllnessDeath(isv.SplineMLE(**test)).fit(y)


CASES = {case.__name__: case for case in (turnbull, spline_and_limits, deaths)}


def seconds(name, folder):
    env = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
    return float(subprocess.check_output([sys.executable, __file__, "--run", name], env=env))


if __name__ == "__main__" and sys.argv[1] == "--run":
    import imperfect_surv
    from imperfect_surv import simulation

    print(median_seconds(CASES[sys.argv[2]](imperfect_surv, simulation))[0])
elif __name__ == "__main__":
    folders = Path(__file__).parents[1], Path(sys.argv[1])
    for name in (name for name in CASES if all(word in name for word in sys.argv[2:])):
        times = np.array([[seconds(name, folder) for folder in folders] for _ in range(5)])
        now, ratio = np.median(times[:, 0]), np.median(np.divide(*times.T))
        print(f"{name}: {now:.3g} s, {ratio:.2f} of the earlier time", flush=True)
