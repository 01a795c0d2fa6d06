"""Reliability, against matrix algebra, textbook formulas and simulated classes."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import peergrades as pg
from peergrades.analysis import variance_parts as components
from peergrades.analysis.generalisability import of_peer_mean, of_score
from peergrades.analysis.variance_parts import Components
from peergrades.model.problem import pose
from peergrades.posterior.results import Fit

TRUTH = {"sigma[beta]": 0.9, "sigma[log_phi2]": 0.4}


def squared_correlation(table, estimate, truth):
    pair = table[[estimate, truth]]
    centred = pair - pair.groupby(table["assessment"]).transform("mean")
    return centred.corr().iloc[0, 1] ** 2


@pytest.fixture(scope="module")
def simulated():
    return pg.simulate(200, 4, 3, parameters=TRUTH, seed=1)


@pytest.fixture(scope="module")
def fit(simulated):
    return pg.fit(simulated.grades, "M4", seed=1, progressbar=False)


@pytest.mark.parametrize(("m", "T"), [(1, 1), (1, 4), (2, 2), (3, 1), (3, 4), (6, 2)])
def test_the_scores_formula_equals_inverting_the_networks_matrix(m, T):
    v, n = Components(0.3, 0.5, 0.8, 0.6), 250
    table = pg.simulate(n, T, m, seed=2).grades.table
    i, g, t = (pd.factorize(table[k], sort=True)[0] for k in ("examinee", "grader", "assessment"))
    # The unknowns are each student's alpha, each student's beta, and each work's deviation.
    size, rows = (2 + T) * n, np.tile(np.arange(len(table)), 3)
    columns = np.concatenate([i, n + g, (2 + t) * n + i])
    X = sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(table), size))
    prior = np.repeat([v.between, v.bias, v.within], [n, n, n * T])
    C = np.linalg.inv((X.T @ X).toarray() / v.noise + np.diag(1 / prior))
    alpha, deviation = i, (2 + t) * n + i
    work_error = C[alpha, alpha] + C[deviation, deviation] + 2 * C[alpha, deviation]
    work = 1 - work_error.mean() / (v.between + v.within)
    student = 1 - C[alpha, alpha].mean() / v.between
    assert of_score(v, m, T, "work") == pytest.approx(work, abs=0.004)
    assert of_score(v, m, T, "student") == pytest.approx(student, abs=0.004)


def test_the_peer_mean_follows_spearman_and_brown():
    v, m = Components(0.3, 0.5, 0.8, 0.6), np.arange(1, 20)
    one = 0.8 / 2.2
    np.testing.assert_allclose(of_peer_mean(v, m, 4, "work"), m * one / (1 + (m - 1) * one))


@pytest.mark.parametrize("model", ["M1", "M2", "M4"])
def test_simulated_components_equal_the_exact_ones(model):
    drawn, rng = pg.simulate(20, 3, 3, model=model, seed=3), np.random.default_rng(3)
    problem = pose(drawn.grades, model, "normal", "scaled")
    found = np.mean([components.simulated(problem, drawn.parameters, rng) for _ in range(30)], 0)
    expected = np.ravel(components.variance_components(drawn.parameters.to_frame().T))
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_components_of_whole_marks_predict_the_agreement_of_two_panels():
    spec, rng = pg.Spec(full_marks=True), np.random.default_rng(4)
    options = {"likelihood": "censored", "scale": (0, 5), "parameters": {"mu[logit_pi]": -1}}
    drawn = pg.simulate(4000, 2, 6, model=spec, seed=rng, **options)
    problem = pose(drawn.grades, spec, "censored", "scaled")
    v = np.mean([components.simulated(problem, drawn.parameters, rng) for _ in range(30)], axis=0)
    panels = drawn.grades.table["grade"].to_numpy().reshape(-1, 2, 3).mean(axis=2)
    table = drawn.scores.assign(first=panels[:, 0], second=panels[:, 1])
    agreement = np.sqrt(squared_correlation(table, "first", "second"))
    assert of_peer_mean(Components(*v), 3, 2, "work") == pytest.approx(agreement, abs=0.035)


def test_a_fit_recovers_the_reliability_of_its_own_scores(simulated, fit):
    table = fit.scores().merge(simulated.scores.rename(columns={"score": "truth"}))
    found = pg.reliability(fit, 3).iloc[0]
    assert found["n_assessments"] == 4
    for name in ("peer_mean", "score"):
        assert found[name] == pytest.approx(squared_correlation(table, name, "truth"), abs=0.06)
        assert 0.02 < found[f"{name}_upper"] - found[f"{name}_lower"] < 0.2


@pytest.mark.parametrize("of", ["work", "student"])
def test_a_fit_predicts_another_design(fit, of):
    large = pg.simulate(5000, 2, 6, parameters=TRUTH, seed=5)
    means = large.grades.table.groupby(["examinee", "assessment"])["grade"].mean().reset_index()
    if of == "work":
        expected = squared_correlation(means.merge(large.scores), "grade", "score")
    else:
        expected = means.groupby("examinee")["grade"].mean().corr(large.traits["alpha"]) ** 2
    assert pg.reliability(fit, 6, 2, of=of)["peer_mean"].item() == pytest.approx(expected, abs=0.08)


def test_reviews_needed_is_where_the_interval_crosses_the_target(fit):
    curve = pg.reliability(fit, range(1, 51)).set_index("n_graders")
    needed = pg.reviews_needed(fit, 0.9)
    for name, row in needed.iterrows():
        assert row["upper"] == (curve[f"{name}_lower"] >= 0.9).idxmax()
        assert row["lower"] == (curve[f"{name}_upper"] >= 0.9).idxmax()
    assert needed.loc["score", "n_graders"] < needed.loc["peer_mean", "n_graders"]


def test_graders_cannot_make_up_for_too_few_assessments(fit):
    assert np.isinf(pg.reviews_needed(fit, 0.9, n_assessments=1, of="student")).all(axis=None)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("reliability", {"n_graders": 0}, "n_graders must be whole numbers"),
        ("reliability", {"n_graders": 2.5}, "n_graders must be whole numbers"),
        ("reliability", {"n_assessments": []}, "n_assessments must be whole numbers"),
        ("reliability", {"of": "grader"}, "of must be one of"),
        ("reviews_needed", {"target": 80}, "between 0 and 1"),
        ("reviews_needed", {"n_assessments": [2, 3]}, "one value of n_assessments"),
    ],
)
def test_bad_arguments_name_the_cause(fit, function, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(pg, function)(fit, **options)


@pytest.mark.parametrize(
    ("T", "model", "options", "message"),
    [
        (1, "M4", {"n_assessments": 4}, "One assessment does not show"),
        (1, "M4", {"of": "student"}, "needs several assessments"),
        (4, pg.Spec(growth=pg.Growth()), {}, "growth curve"),
    ],
)
def test_questions_that_a_fit_cannot_answer_are_refused(T, model, options, message):
    problem = pose(pg.simulate(20, T, 3, seed=6).grades, model, "normal", "scaled")
    with pytest.raises(ValueError, match=message):
        pg.reliability(Fit(problem, None), **options)
