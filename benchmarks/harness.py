"""What ``run_study`` adds to a replicate, and the memory of a long study of a normal mean.

``python benchmarks/harness.py [REPLICATES [CACHE]]`` runs a million by default, on one core.
"""

import resource
import sys
import time

import numpy as np
from studies import Drawn, study

from imperfect_surv.simulation import Estimand


def mean(x):
    return {"estimate": x.mean(), "standard_error": len(x) ** -0.5}


def peak():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.0f} MB"


if __name__ == "__main__":
    n, cache = int(sys.argv[1]) if sys.argv[1:] else 10**6, (sys.argv[2:] or [None])[0]
    design, estimands = Drawn(lambda rng: rng.normal(size=10)), {"mean": Estimand(dict, 0, null=0)}
    began = time.process_time()
    np.mean([mean(design.sample(seed))["estimate"] for seed in range(10_000)])
    bare = (time.process_time() - began) / 10_000
    print(f"Before the study: {peak()}")
    began = time.process_time()
    result = study({"normal": design}, {"mean": mean}, estimands, n, n_jobs=1, cache=cache)
    whole = (time.process_time() - began) / n
    print(
        f"CPU time a replicate: {1000 * bare:.3f} ms of work, {1000 * (whole - bare):.3f} ms added"
    )
    print(result, f"With performance(): {peak()}", sep="\n")
    print(f"With the {len(result.estimates())} rows of estimates(): {peak()}")
