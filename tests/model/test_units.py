"""The unit and the origin of the marks change nothing."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import peergrades as pg
from monte_carlo import assert_agree, mcse
from peergrades.model.problem import pose

units = st.floats(0.01, 1000) | st.sampled_from([0.1, 1 / 3, 0.5, 2, 5, 10])
origins = st.integers(-100, 100)
pytestmark = pytest.mark.filterwarnings("ignore::peergrades.GradesWarning")


def rubric(top, seed, n_students=40):
    """A simulated table of marks from 0 to `top`."""
    level = {f"delta[hw{t}]": -0.8 * top for t in (1, 2, 3)}
    options = {"likelihood": "censored", "scale": (0, top), "parameters": level}
    return pg.simulate(n_students, 3, 5, seed=seed, **options).grades.table


def rescaled(table, top, unit=1, origin=0, **options):
    marks = unit * (origin + table["grade"])
    scale = unit * origin, unit * (origin + top)
    return pg.read_grades(table.assign(grade=marks), scale=scale, **options)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(1, 12), st.integers(0, 99), units, origins)
def test_the_same_model_is_chosen_on_any_scale(top, seed, unit, origin):
    table = rubric(top, seed, n_students=8)
    both = rescaled(table, top), rescaled(table, top, unit, origin)
    a, b = (pose(grades, "auto", "auto", "scaled") for grades in both)
    assert (a.likelihood, a.spec) == (b.likelihood, b.spec)
    np.testing.assert_allclose(b.step, unit * a.step)
    np.testing.assert_array_equal([a.at_top, a.at_bottom], [b.at_top, b.at_bottom])
    a, b = (pose(grades, "auto", "ordinal", "scaled") for grades in both)
    assert (a.n_categories, a.category.tolist()) == (b.n_categories, b.category.tolist())


@pytest.fixture(scope="module", params=["censored", "ordinal"])
def scores_on(request):
    """ADVI takes the same steps on any scale, so its scores can be compared closely."""

    def scores(unit, origin):
        grades = rescaled(rubric(2, seed=1), 2, unit, origin)
        fit = pg.fit(grades, likelihood=request.param, method="advi", draws=100, seed=1)
        marks = np.unique(fit.posterior_predictive(20, seed=1)) / unit - origin
        np.testing.assert_allclose(marks, [0, 1, 2], atol=1e-9)
        tables = [fit.scores(interval=kind) for kind in ("score", "teacher")]
        return pd.concat(tables)[["score", "lower", "upper"]] / unit - origin

    return scores, scores(1, 0)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(unit=units, origin=origins)
@example(unit=5, origin=0)
def test_a_rubric_of_three_levels_gets_the_same_scores_on_any_scale(scores_on, unit, origin):
    scores, expected = scores_on
    assert (scores(unit, origin) - expected).abs().mean(axis=None) < 0.002


def test_nuts_gives_the_same_answer_for_0_1_2_and_for_0_5_10():
    fits = [pg.fit(rescaled(rubric(2, seed=1), 2, unit), seed=1) for unit in (1, 5)]
    small, large = (fit.scores()["score"] for fit in fits)
    a, b = (mcse(fit.idata["posterior"]["score"]) for fit in fits)
    assert_agree(small, large / 5, a, b / 5)


def test_a_stated_step_replaces_the_one_that_was_found():
    table = rubric(2, seed=1, n_students=8)
    for step, marks in ((None, 3), (2.5, 5), (1, 11)):
        grades = rescaled(table, 2, unit=5, step=step)
        assert pose(grades, "auto", "ordinal", "scaled").n_categories == marks
        drawn = pg.prior_predictive(grades, "M1", likelihood="censored", draws=20, seed=1)
        np.testing.assert_allclose(np.unique(drawn), np.linspace(0, 10, marks))
