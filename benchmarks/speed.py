"""Time us beside each peer that is installed: ``python benchmarks/speed.py [WORD ...]``.

Words choose the cases whose names hold them. Each program runs in a process of its own, on one
thread, from raw columns to the fitted curve. Peak memory is that of the whole process.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import cases

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
R_PACKAGES = {"icenReg", "npsurv", "icensmis", "miscIC", "mixsqp", "MLEcens", "msm", "survival"}
FAST, PANEL = ["surpyval", "icenReg"], ["icensmis", "miscIC", "mixsqp"]
QUADRATURE_ERROR = 1e-3  # of the illness-death log-likelihood, which msm has in closed form
CASES = {
    "intervals 1,000": (partial(cases.intervals, 1000), [*FAST, "npsurv", "lifelines"]),
    "intervals 10,000": (partial(cases.intervals, 10_000), [*FAST, "npsurv"]),
    "intervals 100,000": (partial(cases.intervals, 100_000), FAST),
    "intervals 1,000,000": (partial(cases.intervals, 1_000_000), FAST),
    "intervals 100,000, 35% exact": (partial(cases.intervals, 100_000, 0.35), FAST),
    "panel 1,000, 40 days": (partial(cases.panel, 1000, 40), PANEL),
    "panel 10,000, 40 days": (partial(cases.panel, 10_000, 40), PANEL),
    "panel 10,000, 150 days": (partial(cases.panel, 10_000, 150), PANEL),
    "regression 10,000": (partial(cases.regression, 10_000), ["icenReg"]),
    "regression 100,000": (partial(cases.regression, 100_000), ["icenReg"]),
    "weibull 50,000": (partial(cases.intervals, 50_000), ["surpyval"]),
    "gamma 50,000": (partial(cases.intervals, 50_000), ["surpyval"]),
    "weibull 50,000, delayed entry": (partial(cases.entered, 50_000), ["surpyval"]),
    "cure 50,000": (partial(cases.cured, 50_000), ["surpyval"]),
    "hazards 100,000, Weibull": (partial(cases.regression, 100_000), ["survival", "surpyval"]),
    "aft 100,000, Weibull": (partial(cases.regression, 100_000), ["survival", "surpyval"]),
    "odds 100,000": (partial(cases.odds, 100_000), ["icenReg"]),
    "accuracy of the angiograms": (cases.angiograms, ["miscIC"]),
    "deaths and accuracy in the angiograms": (cases.deaths, ["msm"]),
    "causes 10,000, seen once": (partial(cases.causes, 10_000), ["MLEcens"]),
    "diaries 1,000": (partial(cases.diaries, 1000), ["loop"]),
}


@cache
def installed(program):
    if program not in R_PACKAGES:
        return program in ("ours", "loop") or importlib.util.find_spec(program) is not None
    probe = ["Rscript", "-e", f"library({program})"]
    return shutil.which("Rscript") and subprocess.run(probe, capture_output=True).returncode == 0


def measure(task, program, path):
    """Seconds, log-likelihood and peak megabytes; None if the program failed."""
    runner = (
        ["Rscript", HERE / "programs.R"]
        if program in R_PACKAGES
        else [sys.executable, HERE / "programs.py"]
    )
    # A fresh, small process does the waiting, since a child starts with its parent's peak.
    waiter = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", waiter, *runner, task, program, path]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        print(done.stderr[-500:], file=sys.stderr)
        return None
    seconds, value, peak = map(float, done.stdout.split()[-3:])
    return seconds, value, peak / (2**20 if sys.platform == "darwin" else 2**10)


def compare(name, frame, peers, path):
    frame.to_csv(path, index=False)
    task, n = name.split()[0], frame["subject"].nunique() if "subject" in frame else len(frame)
    own = measure(task, "ours", path)
    behind = own is None
    print(f"\n{name}\n{'':12}{'seconds':>10}{'over ours':>11}{'peak MB':>9}{'log-likelihood':>21}")
    for program in ["ours", *peers] if own else []:
        found = own if program == "ours" else installed(program) and measure(task, program, path)
        if not found:
            print(f"{program:12}{'failed' if installed(program) else 'skipped: not installed'}")
            continue
        seconds, value, peak = found
        higher = value - own[1] > (QUADRATURE_ERROR if task == "deaths" else 1e-9 * n)
        behind |= higher
        line = f"{program:12}{seconds:10.4f}{seconds / own[0]:11.2f}{peak:9.0f}{value:21.7f}"
        print(line + "  HIGHER THAN OURS" * higher, flush=True)
    return behind


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        lower = [
            compare(name, make(), peers, Path(folder, "data.csv"))
            for name, (make, peers) in CASES.items()
            if all(word in name for word in sys.argv[1:])
        ]
    sys.exit(any(lower))
