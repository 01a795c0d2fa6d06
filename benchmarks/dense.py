"""The time and memory of a converged fit when a few graders give very many grades.

    python -m benchmarks.dense

writes data/results/speed_dense.csv. The dense grades are model-labelled: language models graded
each other, and they are not students. The ten models are the set that met most often. Each fit has
a new process, and no time includes compiling.
"""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

import peergrades as pg
from benchmarks.release import CURRENT
from benchmarks.timed_fits import in_new_process, job
from studies.record import record

SEED = 1


def commonest_set(grades: pg.Grades) -> pg.Grades:
    people = grades.table.melt("assessment", ["examinee", "grader"]).groupby("assessment")["value"]
    sets = people.apply(frozenset)
    names = sets.index[sets == sets.value_counts().index[0]]
    table = grades.table[grades.table["assessment"].isin(names)].reset_index(drop=True)
    return replace(grades, table=table, scales={name: grades.scales[name] for name in names})


def main() -> None:
    models = pg.datasets.load("language models").grades
    ten, rows = commonest_set(models), []
    for name, grades, options in [
        ("212 simulated students, default", pg.datasets.simulated_class(), {}),
        ("ten language models, normal M4", ten, {"model": "M4", "likelihood": "normal"}),
        ("ten language models, censored M4", ten, {"model": "M4"}),
        ("all language models, default", models, {}),
    ]:
        about = {"fit": name, "grades": len(grades)}
        rows += in_new_process(CURRENT, [job(about, grades, seed=SEED, **options)])
        print(rows[-1], flush=True)
    record("speed_dense", pd.DataFrame(rows), study="benchmarks.dense", seed=SEED)


if __name__ == "__main__":
    main()
