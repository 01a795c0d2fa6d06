"""Student-level predictors: the table, the formulas, and recovery of simulated effects."""

import warnings

import numpy as np
import pandas as pd
import pytest

import peergrades as pg
from monte_carlo import r_hat_by_chance
from peergrades.data.covariates import align_covariates, design_matrix

N = 120
SPEC = pg.Spec(formulas={"alpha": "gpa + section", "beta": "trained", "log_phi2": "trained"})
EFFECTS = {
    "coefficient[alpha,gpa]": 1.2,
    "coefficient[alpha,section[evening]]": 0.0,
    "coefficient[beta,trained]": -0.7,
    "coefficient[log_phi2,trained]": -1.0,
}
_rng = np.random.default_rng(1)
TABLE = pd.DataFrame(
    {
        "student": [f"s{k:03d}" for k in range(1, N + 1)],
        "gpa": _rng.normal(3, 0.5, N),
        "section": _rng.choice(["day", "evening"], N),
        "trained": _rng.integers(2, size=N),
    }
)


@pytest.fixture(scope="module")
def simulated():
    return pg.simulate(N, 4, 3, model=SPEC, covariates=TABLE, parameters=EFFECTS, seed=2)


@pytest.fixture(scope="module")
def fit(simulated):
    shuffled = TABLE.sample(frac=1, random_state=3)
    # A short run is enough for recovery; chapter 15 asserts that the default one converges.
    with warnings.catch_warnings(action="ignore", category=pg.ConvergenceWarning):
        return pg.fit(
            simulated.grades,
            SPEC,
            covariates=shuffled,
            draws=500,
            tune=250,
            chains=2,
            seed=1,
            progressbar=False,
        )


def test_recovers_simulated_effects(simulated, fit):
    found = fit.parameters()
    assert found.loc[list(EFFECTS), "r_hat"].max() < r_hat_by_chance(200, chains=2)
    assert sorted(found.index) == sorted(simulated.parameters.index)
    assert ((found["mean"] - simulated.parameters).abs() / found["sd"]).max() < 3.5
    for name, effect in EFFECTS.items():
        assert found.loc[name, "sd"] < 0.25
        assert not effect or (effect * found.loc[name, ["lower", "upper"]] > 0).all()


def test_agrees_with_least_squares_on_the_students_mean_grades(simulated, fit):
    means = simulated.grades.table.groupby("examinee")["grade"].mean().loc[TABLE["student"]]
    X = np.column_stack([np.ones(N), TABLE["gpa"], TABLE["section"] == "evening"])
    expected = np.linalg.lstsq(X, means.to_numpy())[0][1:]
    found = fit.parameters().filter(like="coefficient[alpha", axis=0)["mean"]
    np.testing.assert_allclose(found, expected, atol=0.2)


def test_a_saved_fit_comes_back_whole(simulated, fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = pg.load_fit(tmp_path / "fit.nc")
    assert loaded.spec == SPEC
    pd.testing.assert_frame_equal(loaded.parameters(), fit.parameters())
    # Reliability needs the saved covariates, since they explain part of the true variance.
    means = simulated.grades.table.groupby("examinee")["grade"].mean()
    found = pg.reliability(loaded, 3, of="student")["peer_mean"].item()
    assert found == pytest.approx(means.corr(simulated.traits["alpha"]) ** 2, abs=0.07)


def test_the_prior_does_not_depend_on_a_covariates_units(simulated):
    marks = [
        pg.prior_predictive(simulated.grades, SPEC, covariates=table, draws=3, seed=4)
        for table in (TABLE, TABLE.assign(gpa=25 * TABLE["gpa"] + 1000))
    ]
    np.testing.assert_allclose(*marks)


def test_order_extra_rows_and_the_place_of_the_ids_do_not_matter(simulated):
    expected = TABLE.set_index("student")
    extra = pd.DataFrame({"student": ["left"], "gpa": np.nan, "section": "day", "trained": 0})
    for table in (
        pd.concat([extra, TABLE.iloc[::-1]]),
        expected.rename_axis(None),
        TABLE.rename(columns={"student": "Student "}),
    ):
        pd.testing.assert_frame_equal(align_covariates(table, simulated.grades), expected)


def test_terms_are_centred_and_groups_compared_with_the_first():
    table = pd.DataFrame({"x": [1.0, 2, 4, 9], "group": list("baab")}).assign(yes=lambda t: t.x > 3)
    found = design_matrix({"alpha": "np.log(x) + group", "beta": "yes"}, table)
    expected = np.column_stack([np.log(table["x"]), [1, 0, 0, 1], [0, 0, 1, 1]])
    np.testing.assert_allclose(found, expected - expected.mean(axis=0))


def _with_first(column, value):
    return TABLE.assign(**{column: [value, *TABLE[column][1:]]})


@pytest.mark.parametrize(
    ("table", "formula", "message"),
    [
        (TABLE.drop(index=6), "gpa", "no row for s007"),
        (TABLE.head(10), "gpa", "s018 and 102 more"),
        (pd.concat([TABLE, TABLE.head(1)]), "gpa", "more than one row for s001"),
        (TABLE.drop(columns="student"), "gpa", "has no ids"),
        (_with_first("gpa", np.nan), "gpa", "gpa is blank for s001"),
        (_with_first("section", " "), "section", "section is blank for s001"),
        (_with_first("gpa", "absent"), "gpa", "looks like numbers but holds text.*absent"),
        (TABLE.astype(str), "gpa", "looks like numbers but holds text"),
        (_with_first("gpa", 0.0), "np.log(gpa)", "not a finite number for s001"),
        (TABLE, "age", "names age, which the covariates table lacks"),
        (TABLE, "alpha ~ gpa", "plain right-hand side"),
        (TABLE, "gpa +", "cannot be read"),
        (TABLE, "wobble(gpa)", "cannot be worked out"),
        (TABLE.assign(gpa=0.1), "gpa", "constant or repeats"),
        (TABLE.assign(percent=25 * TABLE["gpa"]), "gpa + percent", "constant or repeats"),
        (None, "gpa", "need both"),
    ],
)
def test_bad_tables_and_formulas_name_the_cause(simulated, table, formula, message):
    with pytest.raises(ValueError, match=message):
        pg.fit(simulated.grades, pg.Spec(formulas={"alpha": formula}), covariates=table)
