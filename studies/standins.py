"""Simulate stand-ins for the paper's two classes, whose grades we do not have.

Each is drawn from M4 at the paper's design and posterior means. Like the model's, the grades
are not confined to the marking scale. The truth behind them is stored beside them.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import peergrades as pg
from peergrades.simulation import Simulation
from studies.record import DATA

SEEDS = {"several_assessments": 7, "single_assessment": 8}
ESTIMATES = {"several_assessments": "paper/table2.csv", "single_assessment": "paper/table4.csv"}
# How many students take part in 1, 2, 3 and 4 assessments. The paper gives only the totals
# (274, of whom 212 completed at least three), so the split within each is ours.
ATTENDANCE = {1: 31, 2: 31, 3: 24, 4: 188}
# Absences and the paper's filter bring this down to about five graders per work.
GRADERS_ASSIGNED = 7


def estimates(application: str) -> pd.Series:
    """The paper's posterior means, named as in `Fit.parameters`."""
    return pd.read_csv(DATA / ESTIMATES[application], index_col="parameter")["mean"]


def simulate(application: str, parameters: pd.Series, rng: np.random.Generator) -> Simulation:
    """One class of that application's design."""
    if application == "single_assessment":
        return pg.simulate(108, 1, 10, parameters=parameters, seed=rng)
    n_students = sum(ATTENDANCE.values())
    everyone = pg.simulate(n_students, 4, GRADERS_ASSIGNED, parameters=parameters, seed=rng)
    return _with_absences(everyone, rng)


def _with_absences(full: Simulation, rng: np.random.Generator) -> Simulation:
    """Students miss assessments at random, and then neither hand in nor grade."""
    table = full.grades.table
    taken = rng.permutation(np.repeat(list(ATTENDANCE), list(ATTENDANCE.values())))
    present = {
        (student, assessment)
        for student, n in zip(full.grades.students, taken, strict=True)
        for assessment in rng.choice(full.grades.assessments, n, replace=False)
    }

    def attended(rows: pd.DataFrame, role: str) -> np.ndarray:
        return pd.MultiIndex.from_frame(rows[[role, "assessment"]]).isin(present)

    table = table[attended(table, "examinee") & attended(table, "grader")]
    return replace(
        full,
        grades=replace(full.grades, table=table.reset_index(drop=True)),
        scores=full.scores[attended(full.scores, "examinee")],
    )


def standin(application: str) -> Simulation:
    """The class that is stored in data/, with its grades rounded as they are there."""
    rng = np.random.default_rng(SEEDS[application])
    drawn = simulate(application, estimates(application), rng)
    return replace(drawn, grades=replace(drawn.grades, table=drawn.grades.table.round(2)))


def main(folder: Path = DATA) -> None:
    for application in SEEDS:
        drawn, stem = standin(application), f"{folder}/simulated_{application}"
        drawn.grades.table.to_csv(f"{stem}.csv", index=False, float_format="%.2f")
        drawn.scores.to_csv(f"{stem}_true_scores.csv", index=False, float_format="%.3f")
        drawn.traits.to_csv(f"{stem}_true_traits.csv", float_format="%.3f")


if __name__ == "__main__":
    main()
