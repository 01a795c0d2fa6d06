"""What `fit` decides for itself, and what it refuses, before any sampling."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import peergrades as pg
from peergrades.data.grid import find_step
from peergrades.model.problem import pose

GRADES = pg.simulate(20, 2, 3, likelihood="censored", scale=(0, 10), seed=1).grades


@pytest.mark.parametrize(
    ("marks", "high", "step"),
    [
        ([3, 4, 7, 8, 10], 10, 1),
        ([6, 8, 10], 10, 2),
        ([0, 5, 10], 10, 5),
        ([0, 10], 10, 10),
        ([8] * 30 + [7, 9], 10, 1),
        ([2, 4, 6, 8], 10, 2),
        ([3.5, 4, 7.5, 8], 10, 0.5),
        ([7, 8, 9] * 10 + [7.5], 10, 1),
        ([55, 60, 85, 100], 100, 5),
        ([3.33, 6.67, 8.33, 10], 10, 5 / 3),
        ([0, 1], 1, 1),
    ],
)
def test_the_step_between_marks_is_found(marks, high, step):
    assert find_step(np.array(marks, float), 0, high) == pytest.approx(step)


def test_auto_keeps_the_normal_likelihood_for_fine_unbounded_marks():
    problem = pose(pg.datasets.simulated_class(), "auto", "auto", "scaled")
    assert (problem.likelihood, problem.spec, problem.notes) == ("normal", pg.Spec(), [])


def test_auto_censors_whole_marks_and_fine_marks_at_a_ceiling():
    assert "steps of 1" in pose(GRADES, "auto", "auto", "scaled").notes[0]
    table = pg.datasets.simulated_class().table
    capped = pg.read_grades(table.assign(grade=table["grade"].clip(1, 6.5)), scale=(1, 6.5))
    problem = pose(capped, "auto", "auto", "scaled")
    assert "at the top" in problem.notes[0] and problem.spec.full_marks


def test_the_automatic_models_limit_what_a_score_depends_on():
    grades = pg.simulate(20, 2, 3, seed=1).grades
    roles, works = (pose(grades, f"auto-{k}", "normal", "scaled").spec for k in ("roles", "works"))
    assert (roles.correlated, roles.pool_works) == ("roles", True)
    assert (works.correlated, works.pool_works) == ("roles", False)


def test_many_assessments_share_a_hierarchical_prior():
    few, many = (pg.simulate(6, n, 3, seed=1).grades for n in (4, 14))
    assert "sigma_delta" in pg.build_model(many).named_vars
    assert "sigma_delta" not in pg.build_model(few).named_vars


def test_a_guessed_scale_is_announced():
    problem = pose(pg.read_grades(GRADES.table), "M4", "auto", "scaled")
    assert any("No scale was given" in note for note in problem.notes)


def staff(**changes):
    return pd.DataFrame([{"examinee": "s001", "assessment": "hw1", "grade": 7} | changes])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "M5"}, "model must be one of"),
        ({"likelihood": "poisson"}, "likelihood must be one of"),
        ({"priors": "flat"}, "priors must be one of"),
        ({"form": "other"}, "form must be one of"),
        ({"draws": 0}, "draws must be"),
        ({"target_accept": 2}, "target_accept"),
        ({"model": pg.Spec(full_marks=True), "likelihood": "normal"}, "censored"),
        ({"staff": staff(examinee="s999")}, "not in the class: s999"),
        ({"staff": staff(assessment="exam")}, "unknown assessments: exam"),
        ({"staff": staff(grade="eight")}, "not numbers: eight"),
        ({"staff": staff(grade=85)}, "outside the scale: 85"),
        ({"staff": staff().drop(columns="grade")}, "no column grade"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pg.fit(GRADES, **arguments)


def test_a_bare_table_is_sent_to_read_grades():
    with pytest.raises(TypeError, match="read_grades"):
        pg.fit(GRADES.table)


def test_simulated_grades_have_the_variance_that_the_parameters_imply():
    true = {"sigma[alpha]": 1, "sigma[beta]": 2, "mu[log_eta2]": 1, "mu[log_phi2]": 0.5}
    true |= {"sigma[log_eta2]": 0.4, "sigma[log_phi2]": 0.6, "omega[alpha,beta]": -0.6}
    sim = pg.simulate(6000, 2, 3, parameters=true, seed=1)
    table = sim.grades.table
    expected = 1 + 4 + np.exp(1 + 0.08) + np.exp(0.5 + 0.18)
    assert np.allclose(table.groupby("assessment")["grade"].var(), expected, rtol=0.05)
    assert sim.traits["alpha"].corr(sim.traits["beta"]) == pytest.approx(-0.6, abs=0.03)
    assert (table["examinee"] != table["grader"]).all()
    assert set(table["grader"].value_counts()) == {6}
    with pytest.raises(ValueError, match=r"no parameter sigma\[gamma\]"):
        pg.simulate(parameters={"sigma[gamma]": 1})


def test_whole_numbers_in_priors_keep_their_sign():
    model = pg.build_model(GRADES, "M4", priors=pg.Priors(delta_mean=-50))
    assert pm.draw(model["delta"], random_seed=1, mode="FAST_COMPILE").max() < -25


@pytest.mark.parametrize(
    ("design", "phi"), [((60, 1, 3), "common"), ((60, 1, 5), "student"), ((300, 1, 3), "student")]
)
def test_auto_shares_the_noise_only_when_grades_are_very_few(design, phi):
    grades = pg.simulate(*design, likelihood="censored", scale=(0, 10), seed=1).grades
    assert pose(grades, "auto", "auto", "scaled").spec.phi == phi


@pytest.mark.parametrize(("n_graders", "stray"), [(3, True), (11, False)])
def test_auto_allows_for_stray_marks_unless_a_work_has_many_grades(n_graders, stray):
    grades = pg.simulate(12, 4, n_graders, likelihood="censored", scale=(0, 10), seed=1).grades
    assert pose(grades, "auto", "auto", "scaled").spec.stray == stray
