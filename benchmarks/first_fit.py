"""A newcomer's first fit of real class B, beside the last release.

    python -m benchmarks.first_fit

writes data/results/speed_first.csv. Each release fits the class twice, each time in a new process:
with empty caches, and then with what that left. The times include importing PyMC.
"""

from __future__ import annotations

import tempfile

import pandas as pd

import peergrades as pg
from benchmarks.release import CURRENT, RELEASE
from benchmarks.timed_fits import in_new_process, job
from studies.record import record

SEED = 1


def main() -> None:
    grades, rows = pg.datasets.load("B").grades, []
    for engine in (RELEASE, CURRENT):
        with tempfile.TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
            for state in ("empty", "filled"):
                jobs = [job({"caches": state}, grades, warm=False, seed=SEED)]
                rows += in_new_process(engine, jobs, **caches)
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    record("speed_first", table, study="benchmarks.first_fit", seed=SEED)


if __name__ == "__main__":
    main()
