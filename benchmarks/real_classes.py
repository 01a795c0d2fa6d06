"""The time from `pg.fit(grades)` to a converged fit on the real classes, beside the last release.

    python -m benchmarks.real_classes

writes one row per fit to data/results/speed_real.csv. Each release fits its own default, and no
time includes compiling. The bundled class, which has continuous marks, is there for comparison.
"""

from __future__ import annotations

import pandas as pd

import peergrades as pg
from benchmarks.release import CURRENT, RELEASE
from benchmarks.timed_fits import in_new_process, job
from studies.real import CLASSES
from studies.record import record

SEEDS = (1, 2)


def main() -> None:
    classes = {name: pg.datasets.load(name).grades for name in CLASSES}
    classes["212 simulated"] = pg.datasets.simulated_class()
    rows = []
    for seed in SEEDS:  # in turns, so that a change in the machine's load reaches both
        jobs = [job({"class": k, "seed": seed}, v, seed=seed) for k, v in classes.items()]
        rows += in_new_process(RELEASE, jobs) + in_new_process(CURRENT, jobs)
    table = pd.DataFrame(rows).drop(columns="peak_mb")
    print(table.round(3).to_string(index=False))
    record("speed_real", table, study="benchmarks.real_classes", seed=SEEDS)


if __name__ == "__main__":
    main()
