"""Classes that a simpler default gets wrong: dense designs, and marks on two scales."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import peergrades as pg
from monte_carlo import assert_agree, mcse
from peergrades.model.problem import pose
from peergrades.posterior.mixing import mixing

pytestmark = pytest.mark.filterwarnings("ignore::peergrades.ConvergenceWarning")


@pytest.mark.parametrize(
    ("model", "likelihood"), [("M4", "normal"), ("M2", "normal"), ("M4", "censored")]
)
def test_the_means_of_the_traits_mix_when_twelve_people_grade_each_other(model, likelihood):
    """In the ordinary coordinates the ESS of these 800 draws is about 10."""
    marks = {"likelihood": likelihood, "scale": None if likelihood == "normal" else (0, 10)}
    grades = pg.simulate(12, 40, 11, model=model, **marks, seed=1).grades
    posterior = pg.fit(grades, model, draws=400, tune=250, chains=2, seed=1).idata["posterior"]
    means = np.stack([posterior[k].values.mean(axis=-1) for k in ("beta", "delta", "score")], -1)
    assert mixing(means).bulk.min() > 100


def test_coarser_tasks_change_no_rule_and_no_prior():
    fine, coarse = (
        pg.simulate(60, 3, 3, likelihood="censored", scale=(0, top), seed=1).grades.table
        for top in (20, 2)
    )
    coarse = coarse.assign(assessment="quiz " + coarse["assessment"])
    scales = dict.fromkeys(fine["assessment"], (0, 20)) | dict.fromkeys(
        coarse["assessment"], (0, 2)
    )
    alone = pose(pg.read_grades(fine, scale=(0, 20)), "auto", "auto", "scaled")
    both = pose(pg.read_grades(pd.concat([fine, coarse]), scale=scales), "auto", "auto", "scaled")
    assert (both.spec, both.priors) == (alone.spec, alone.priors)
    assert "steps of 1 and" in both.notes[0]  # not of 10, which is a quiz's step once stretched


def test_class_es_coarse_tasks_hardly_move_its_fine_ones(real_data):
    grades, fine = real_data["E"].grades, ["hw1", "hw2"]
    table = grades.table[grades.table["assessment"].isin(fine)]
    alone = replace(grades, table=table, scales={name: grades.scales[name] for name in fine})
    levels, spreads = [], []
    for each in (alone, grades):
        draws = pg.fit(each, draws=300, chains=2, seed=1).idata["posterior"]["score"]
        draws = draws.isel(work=draws["work_assessment"].isin(fine))
        levels.append(draws.mean("work"))
        spreads.append(draws.mean(["chain", "draw"]).std().item())
    assert_agree(*(level.mean() for level in levels), *map(mcse, levels), slack=0.15)
    assert spreads[1] == pytest.approx(spreads[0], rel=0.15)
