"""Posteriors against Stan's and against simulated truth."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import peergrades as pg
from monte_carlo import assert_agree, assert_converged, mcse
from peergrades.posterior.tables import parameter_draws

REFERENCE = Path(__file__).parents[1] / "reference"
WORK = ["examinee", "assessment"]
# Stan made 12,000 draws, and its slowest parameter needs 20 for each effective one.
STAN_ESS = 600


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def parameter_errors(fit, of="mean"):
    return mcse(parameter_draws(fit.idata["posterior"].to_dataset()), of)


def test_m4_agrees_with_stans_stored_posterior():
    grades = pg.datasets.simulated_class()
    fit = pg.fit(grades, model="M4", likelihood="normal", priors="paper", seed=1)
    ours, stan = fit.parameters(), pd.read_csv(REFERENCE / "stan_parameters.csv", index_col=0)
    assert list(ours.index) == list(stan.index)
    assert_agree(ours["mean"], stan["mean"], parameter_errors(fit), stan["sd"] / STAN_ESS**0.5)
    of_stans_sd = stan["sd"] / (2 * STAN_ESS) ** 0.5
    assert_agree(ours["sd"], stan["sd"], parameter_errors(fit, "sd"), of_stans_sd)
    scores = fit.scores().set_index(WORK)
    stan_scores = pd.read_csv(REFERENCE / "stan_scores.csv").set_index(WORK)
    assert rms(scores["score"] - stan_scores["score"]) < 0.02
    for bound in ("lower", "upper"):
        assert rms(scores[bound] - stan_scores[bound]) < 0.03
    assert_converged(fit)


@pytest.fixture(scope="module")
def unbalanced():
    """One to six graders a work, missing works, and a student with each role only."""
    sim = pg.simulate(60, 4, 6, missing=0.15, seed=5)
    table = sim.grades.table.sample(frac=0.6, random_state=5)
    return replace(sim.grades, table=table.query("grader != 's001' and examinee != 's002'"))


def test_the_papers_form_gives_the_same_posterior_on_an_unbalanced_class(unbalanced):
    fast = pg.fit(unbalanced, "M4", seed=1)
    plain = pg.fit(unbalanced, "M4", form="noncentred", seed=2)
    a, b = fast.parameters(), plain.parameters()
    assert_agree(a["mean"], b["mean"], parameter_errors(fast), parameter_errors(plain))
    errors = [mcse(fit.idata["posterior"]["score"]) for fit in (fast, plain)]
    assert_agree(fast.scores()["score"], plain.scores()["score"], *errors)
    assert rms(fast.scores()["upper"] - plain.scores()["upper"]) < 0.05
    assert "s001" not in set(fast.graders()["grader"]) and "s001" in set(fast.students()["student"])
    assert "s002" in set(fast.graders()["grader"]) and "s002" not in set(fast.students()["student"])


# Several of these share compiled code. `test_forms.py` checks the other families' densities.
CORRELATED = {"omega[beta,log_phi2]": -0.5}
FAMILY = {
    "M1": ("M1", 4, {}),
    "M2": ("M2", 4, CORRELATED | {"omega[theta,beta]": 0.5}),
    "M3": ("M3", 4, CORRELATED),
    "M4": ("M4", 4, CORRELATED | {"omega[alpha,beta]": 0.5}),
    "Piech": ("Piech", 4, {}),
    "one of each": (pg.Spec(eta="common", phi="common", correlated="none"), 4, {}),
    "single M1": ("M1", 1, {}),
    "single M3": ("M3", 1, CORRELATED),
    "single M4": ("M4", 1, CORRELATED | {"omega[theta,beta]": 0.5}),
    "single Piech": ("Piech", 1, {}),
}


def assert_recovers(fit, sim):
    assert_converged(fit)
    found = fit.parameters()
    found = found.loc[sim.parameters.index]
    assert ((found["mean"] - sim.parameters).abs() < 4 * found["sd"]).all()
    both = fit.scores(hedge=0).merge(sim.scores.rename(columns={"score": "truth"}))
    assert 0.87 < both["truth"].between(both["lower"], both["upper"]).mean() < 1
    return rms(both["score"] - both["truth"]) / rms(both["peer_mean"] - both["truth"])


@pytest.mark.parametrize("name", FAMILY)
def test_each_model_recovers_simulated_truth(name):
    model, n_assessments, parameters = FAMILY[name]
    n_graders = 10 if n_assessments == 1 else 4
    sim = pg.simulate(120, n_assessments, n_graders, model=model, parameters=parameters, seed=11)
    error_ratio = assert_recovers(pg.fit(sim.grades, model, seed=1), sim)
    assert error_ratio < (1.05 if name == "single M1" else 0.95)


def test_the_censored_model_recovers_simulated_truth():
    model, high = pg.Spec(full_marks=True), {f"delta[hw{t}]": -8.5 for t in (1, 2, 3)}
    sim = pg.simulate(
        80, 3, 5, model=model, parameters=high, likelihood="censored", scale=(0, 10), seed=3
    )
    assert assert_recovers(pg.fit(sim.grades, model, seed=1), sim) < 0.9


@pytest.fixture(scope="module")
def with_staff():
    """Peers mark 1.5 above the teacher, who grades a fifth of the works. All marks are whole."""
    sim, rng = pg.simulate(70, 3, 4, seed=7), np.random.default_rng(7)
    table = sim.grades.table
    peers = pg.read_grades(
        table.assign(grade=(table["grade"] + 1.5).round().clip(0, 9)), scale=(0, 9)
    )
    teacher = sim.scores.rename(columns={"score": "truth"})
    teacher["grade"] = rng.normal(teacher["truth"], 0.8).round().clip(0, 9)
    staff = teacher.groupby("assessment").sample(14, random_state=7)
    return pg.fit(peers, staff=staff[[*WORK, "grade"]], seed=1), teacher.drop(staff.index)


def test_staff_grades_move_scores_onto_the_staffs_standard(with_staff):
    fit, unseen = with_staff
    both = fit.scores().merge(unseen)
    assert_converged(fit)
    assert fit.likelihood == "censored"
    assert abs((both["score"] - both["truth"]).mean()) < 0.4
    assert np.allclose(fit.parameters().filter(like="shared_bias[", axis=0)["mean"], 1.5, atol=0.7)
    assert fit.log_likelihood(10).sizes["grade"] == len(fit.grades)


def test_teacher_intervals_hold_the_marks_that_the_staff_did_not_show(with_staff):
    fit, unseen = with_staff
    score, teacher = (fit.scores(interval=kind).merge(unseen) for kind in ("score", "teacher"))
    held = [
        table["grade"].between(table["lower"], table["upper"]).mean() for table in (score, teacher)
    ]
    assert held[0] < 0.85 and held[1] > 0.9
    # The teacher's noise alone makes an interval 3.1 marks wide, and all nine would say nothing.
    assert 2.5 < (teacher["upper"] - teacher["lower"]).mean() < 5
