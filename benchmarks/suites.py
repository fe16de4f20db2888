"""Run the named suites at full size, into results/: ``python benchmarks/suites.py [NAME ...]``."""

import sys

from imperfect_surv.simulation import SUITES, run_suite

if __name__ == "__main__":
    for name in sys.argv[1:] or SUITES:
        tables = run_suite(name, "full", n_jobs=-1, cache="results/cache")
        print(name, tables["summary"].round(3).to_string(index=False), sep="\n")
