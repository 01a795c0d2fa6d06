"""Cross-validation against a model whose leave-one-out densities have a closed form."""

from dataclasses import dataclass

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import peergrades as pg
from peergrades.analysis.comparison import compare, pointwise
from peergrades.data.grades import Grades

N = 300  # more than one block


@dataclass
class KnownNoise:
    """y ~ N(mu, sd^2) with a flat prior on mu, sampled exactly."""

    grades: Grades
    sd: float = 1.0
    likelihood: str = "normal"
    draws: int = 1000

    @property
    def y(self):
        return self.grades.table["grade"].to_numpy()

    def log_likelihood(self):
        z = np.random.default_rng(0).normal(size=(2, self.draws, 1))
        mu = self.y.mean() + z * self.sd / np.sqrt(len(self.y))
        values = stats.norm.logpdf(self.y, mu, self.sd)
        return xr.DataArray(values, dims=("chain", "draw", "grade"))

    def exact(self):
        n = len(self.y)
        others = (self.y.sum() - self.y) / (n - 1)
        return stats.norm.logpdf(self.y, others, self.sd * np.sqrt(1 + 1 / (n - 1)))


@dataclass
class Given:
    grades: Grades
    values: np.ndarray
    likelihood: str = "censored"

    def log_likelihood(self):
        return xr.DataArray(self.values, dims=("chain", "draw", "grade"))


@pytest.fixture(scope="module")
def grades():
    table = pd.DataFrame(
        {
            "examinee": [f"s{k // 3:03}" for k in range(N)],
            "grader": [f"s{(k // 3 + k % 3 + 1) % 100:03}" for k in range(N)],
            "assessment": "hw1",
            "grade": np.random.default_rng(1).normal(7, 1, N),
        }
    )
    return Grades(table)


def test_the_table_equals_exact_leave_one_out(grades):
    right, wide = KnownNoise(grades), KnownNoise(grades, sd=2)
    table = compare({"wide": wide, "right": right})
    difference = wide.exact() - right.exact()

    assert list(table.index) == ["right", "wide"]
    exact = np.array([right.exact().sum(), wide.exact().sum()])
    np.testing.assert_allclose(table["elpd_loo"], exact, atol=0.15)
    np.testing.assert_allclose(table["waic"], -2 * exact, atol=0.3)
    np.testing.assert_allclose(table["elpd_diff"], [0, difference.sum()], atol=0.15)
    np.testing.assert_allclose(table["se_diff"], [0, N * stats.sem(difference)], rtol=0.01)
    assert table.loc["right", "se"] == pytest.approx(N * stats.sem(right.exact()), rel=0.01)
    np.testing.assert_allclose(table["p_loo"], right.y.var() / np.array([1, 4]), rtol=0.1)
    assert not table[["k_high", "k_above_1"]].any(axis=None)


def test_each_term_equals_arviz(grades):
    fit = KnownNoise(grades)
    tree = xr.DataTree.from_dict({"log_likelihood": fit.log_likelihood().to_dataset(name="y")})
    theirs, ours = az.loo(tree, pointwise=True, reff=1.0), pointwise(fit)
    np.testing.assert_allclose(ours["elpd_loo"], theirs.elpd_i)
    np.testing.assert_allclose(ours["pareto_k"], theirs.pareto_k)


def test_the_same_rows_in_another_order_are_paired(grades):
    shuffled = Grades(grades.table.sample(frac=1, random_state=0))
    table = compare({"as read": KnownNoise(grades), "shuffled": KnownNoise(shuffled)})
    np.testing.assert_allclose(table[["elpd_diff", "se_diff"]], 0, atol=1e-8)


def test_heavy_tails_are_counted_and_warned_of(grades):
    # The weight exp(k E) of a standard exponential E is Pareto with shape exactly k.
    k = np.r_[np.full(10, 2.0), np.full(N - 10, 0.1)]
    values = -k * np.random.default_rng(0).exponential(size=(2, 1000, N))
    with pytest.warns(UserWarning, match="10 of 300 grades under 'shaky'"):
        table = compare({"shaky": Given(grades, values)})
    assert table.loc["shaky", ["k_high", "k_above_1"]].tolist() == [10, 10]


def test_a_grade_that_is_certain_in_every_draw_adds_nothing(grades):
    table = compare({"certain": Given(grades, np.zeros((2, 100, N)))})
    np.testing.assert_allclose(table, 0, atol=1e-9)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.iloc[1:],
        lambda table: table.assign(grade=table["grade"] * 10),
        lambda table: table.assign(grader=table["examinee"], examinee=table["grader"]),
    ],
)
def test_different_grades_are_refused(grades, change):
    with pytest.raises(ValueError, match="'a' and 'b' were fitted to different grades"):
        compare({"a": KnownNoise(grades), "b": KnownNoise(Grades(change(grades.table)))})


def test_probabilities_compare_with_each_other_but_not_with_a_density(grades):
    censored, ordinal = (KnownNoise(grades, likelihood=name) for name in ("censored", "ordinal"))
    assert len(compare({"a": censored, "b": ordinal})) == 2
    with pytest.raises(ValueError, match="a density and the other a probability"):
        compare({"a": censored, "b": KnownNoise(grades)})


def test_other_mistakes_are_named(grades):
    with pytest.raises(TypeError, match="dict of named fits"):
        compare([KnownNoise(grades)])
    with pytest.raises(ValueError, match="no fits"):
        compare({})
    with pytest.raises(TypeError, match="'mean' is a DataFrame"):
        compare({"mean": grades.table})
    with pytest.raises(ValueError, match="at least 100 draws"):
        compare({"short": KnownNoise(grades, draws=10)})
    with pytest.raises(ValueError, match="not finite"):
        compare({"broken": Given(grades, np.full((2, 100, N), -np.inf))})


@pytest.mark.parametrize("other", [{"scale": (0, 10), "step": 0.5}, {"scale": (0, 12)}])
def test_fits_whose_marks_stand_for_different_intervals_are_refused(other):
    table = pg.simulate(15, 2, 3, likelihood="censored", scale=(0, 10), seed=1).grades.table
    readings = {"one": {"scale": (0, 10)}, "other": other}
    fits = {
        name: pg.fit(pg.read_grades(table, **options), "M1", method="advi", draws=100, seed=1)
        for name, options in readings.items()
    }
    with pytest.raises(ValueError, match="differ in their scale or step"):
        pg.compare(fits)
