"""Latent growth curves, and the families of priors, against simulated truth and closed forms.

Parabolas and the other forms of the mean are in `tests/sampling/test_forms.py`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import peergrades as pg
from monte_carlo import assert_agree, assert_converged, mcse

WEEKS = {"hw1": 0, "hw2": 1, "hw3": 3, "hw4": 4, "hw5": 8}
TREND = pg.Spec(growth=pg.Growth(times=WEEKS, mean="trend"))
TRUTH = {"mu[slope]": 0.2, "sigma[slope]": 0.2} | {f"delta[{name}]": -5.0 for name in WEEKS}
short_runs = pytest.mark.filterwarnings("ignore::peergrades.ConvergenceWarning")


def with_growth(**changes):
    return replace(TREND, growth=replace(TREND.growth, **changes))


def quick_fit(simulated, model, **options):
    return pg.fit(simulated.grades, model, draws=300, tune=250, chains=2, seed=1, **options)


def assert_recovered(fit, simulated, terms):
    table = fit.parameters().join(simulated.parameters, how="inner")
    assert ((table["mean"] - table["truth"]).abs() / table["sd"]).max() < 4
    students = fit.students().set_index("student")
    for term in terms:
        true = simulated.traits[term]
        assert students[term].corr(true) > 0.7
        assert true.between(students[f"{term}_lower"], students[f"{term}_upper"]).mean() > 0.85
    works = fit.scores().merge(simulated.scores.rename(columns={"score": "truth"}))
    assert 0.9 < works["truth"].between(works["lower"], works["upper"]).mean() < 0.99


@pytest.fixture(scope="module")
def linear():
    return pg.simulate(80, 5, 3, model=TREND, parameters=TRUTH, seed=1)


@pytest.fixture(scope="module")
def trend_fit(linear):
    return pg.fit(linear.grades, TREND, seed=1)


def test_simulated_scores_follow_the_curve():
    model = pg.Spec(growth=pg.Growth(degree=2, times=WEEKS))
    steady = {"mu[log_eta2]": -40, "mu[slope]": 0.3, "mu[curve]": -0.1}
    simulated = pg.simulate(10, 5, 2, model=model, parameters=TRUTH | steady, seed=1)
    own = simulated.scores.query("examinee == 's001'")
    curve, slope, level = np.polyfit(own["assessment"].map(WEEKS), own["score"], 2)
    expected = simulated.traits.loc["s001", ["curve", "slope", "alpha"]]
    np.testing.assert_allclose([curve, slope, level - 5], expected, atol=1e-6)


def test_a_line_is_recovered_at_uneven_times(linear, trend_fit):
    assert_converged(trend_fit)
    assert_recovered(trend_fit, linear, ["slope"])
    assert trend_fit.parameters().loc["mu[slope]", "sd"] < 0.04


def test_the_trend_form_leaves_no_trend_in_the_difficulties(trend_fit):
    delta = trend_fit.idata["posterior"]["delta"].to_numpy().reshape(-1, len(WEEKS))
    np.testing.assert_allclose(np.polyfit(list(WEEKS.values()), delta.T, 1)[0], 0, atol=1e-9)


@short_runs
def test_the_unit_and_a_distant_origin_of_time_do_not_matter(linear, trend_fit):
    days = {name: 20_000 + 7 * week for name, week in reversed(WEEKS.items())}
    fit = quick_fit(linear, with_growth(times=days))
    assert "Times: hw1 = 0, hw2 = 7, hw3 = 21, hw4 = 28, hw5 = 56." in fit.notes
    in_days, in_weeks = fit.students(), trend_fit.students()
    for column, trait, unit in (("slope", "slope", 7), ("performance", "alpha", 1)):
        a, b = (mcse(one.idata["posterior"][trait]) for one in (fit, trend_fit))
        assert_agree(unit * in_days[column], in_weeks[column], unit * a, b)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (None, [0, 1, 2]),
        (np.array([1, 2, 4]), [1, 2, 4]),
        ([-2, -1, 0], [-2, -1, 0]),
        ([2021, 2022, 2024], [0, 1, 3]),
        ({3: 5, 1: 0, 2: 1}, [0, 1, 5]),
        (pd.Series({"3": 5, "1": 0, "2": 1}), [0, 1, 5]),
        (pd.Series([0, 1, 5]), [0, 1, 5]),
    ],
)
def test_time_codings(times, expected):
    powers = pg.Growth(degree=2, times=times).time_powers(["1", "2", "3"])
    np.testing.assert_array_equal(powers, np.column_stack([expected, np.square(expected)]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 3}, "degree must be one of 1, 2"),
        ({"mean": "common"}, "mean must be one of"),
        ({"times": [0, 1, 2]}, "each of the 5 assessments"),
        ({"times": [0, 1, 2, 3, np.nan]}, "each of the 5 assessments"),
        ({"times": {"hw1": 0, "hw2": 1, "hw3": 2, "hw5": 4}}, "no entry for the assessment hw4"),
        ({"times": [0, 0, 0, 1, 1], "degree": 2}, "at least 3 different values"),
        ({"times": pd.date_range("2025-01-06", periods=5)}, "Turn dates into days"),
    ],
)
def test_a_bad_curve_is_refused(linear, options, message):
    with pytest.raises(ValueError, match=message):
        pg.build_model(linear.grades, pg.Spec(growth=pg.Growth(**options)))


@pytest.mark.parametrize("degree", [1, 2])
def test_too_few_assessments_are_refused(degree):
    grades = pg.simulate(20, degree + 1, 3, seed=1).grades
    with pytest.raises(ValueError, match=f"at least {degree + 2} assessments"):
        pg.build_model(grades, pg.Spec(growth=pg.Growth(degree=degree)))


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("half_cauchy", stats.halfcauchy),
        ("half_normal", stats.halfnorm),
        ("inverse_gamma", lambda scale: stats.invgamma(0.5, scale=scale)),
        ("exponential", stats.expon),
    ],
)
def test_prior_families_match_scipy(linear, family, reference):
    priors = pg.Priors(
        mu_family=family, sigma_family=family, mu_scale=3, sigma_scale=2, sigma_log_scale=0.5
    )
    model = pg.build_model(linear.grades, TREND, priors=priors)
    slope = 2 / np.std(list(WEEKS.values()))
    for name, scales in {"mu": [3, 3], "sigma": [2, slope, 2, 0.5, 0.5]}.items():
        value = np.linspace(0.3, 1.5, len(scales))
        found = pm.logp(model[name], value).eval(mode="FAST_COMPILE")
        np.testing.assert_allclose(found, reference(scale=scales).logpdf(value), rtol=1e-6)
