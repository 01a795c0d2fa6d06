"""What the studies of real classes and panels share. They store summaries, never rows."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import peergrades as pg
from peergrades.data.grades import WORK

CLASSES, PANELS = ("A", "B", "C", "E"), ("essays", "round robin")
STAFF_WORKS = 5
# Enough for a posterior mean. Short of the convergence checks, so each table keeps the R-hat.
SHORT = {"chains": 2, "tune": 150, "draws": 150}


def short_fit(grades: pg.Grades, model: Any = "auto", **options: Any) -> pg.Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pg.ConvergenceWarning)
        return pg.fit(grades, model, progressbar=False, **SHORT | options)


def thin(panel: pg.Grades, k: int, seed: Any) -> tuple[pg.Grades, pd.DataFrame]:
    """Keep k ratings of each work at random. The truth is the mean of the others."""
    kept = panel.table.groupby(WORK).sample(k, random_state=np.random.default_rng(seed))
    truth = panel.table.drop(kept.index).groupby(WORK, as_index=False)["grade"].mean()
    return replace(panel, table=kept.reset_index(drop=True)), truth


def reveal(teacher: pd.DataFrame, seed: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A few of the teacher's grades per assessment, at random, and the rest."""
    rng = np.random.default_rng(seed)
    staff = teacher.groupby("assessment").sample(STAFF_WORKS, random_state=rng)
    return staff, teacher.drop(staff.index)


def beside(scores: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    return scores.merge(truth.rename(columns={"grade": "truth"}), on=WORK)


def mse(scores: pd.DataFrame, truth: pd.DataFrame, column: str = "score") -> float:
    table = beside(scores, truth)
    return float(((table[column] - table["truth"]) ** 2).mean())
