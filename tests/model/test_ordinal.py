"""The partial credit model, against the paper's formula and simulated truth."""

import warnings

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit

import peergrades as pg
from monte_carlo import r_hat_by_chance
from peergrades.model import mark_distributions
from peergrades.sampling.kernels.ordinal import ordinal_likelihood

DIFFICULTIES = {"hw1": 1.0, "hw2": 0.0, "hw3": -1.0, "hw4": -4.5}  # nobody gets a 1 in hw4
TRUTH = {"sigma[alpha]": 1.2, "sigma[beta]": 0.8, "mu[log_eta2]": 0.0}
TRUTH |= {f"delta[{t}]": value for t, value in DIFFICULTIES.items()}
TRUTH |= {f"kappa[{t},{k}]": v for t in DIFFICULTIES for k, v in enumerate([-3, -2, 1, 4], 1)}


def paper_probabilities(location, phi, thresholds):
    """Solve the paper's equations: each gives P(k) / (P(k - 1) + P(k))."""
    weights = [1.0]
    for threshold in thresholds:
        step = (location - threshold) / phi
        weights.append(weights[-1] * expit(step) / expit(-step))
    return np.array(weights) / sum(weights)


@pytest.fixture(scope="module")
def simulated():
    return pg.simulate(80, 4, 3, likelihood="ordinal", scale=(1, 5), parameters=TRUTH, seed=13)


@pytest.fixture(scope="module")
def fit(simulated):
    # A short run is enough for recovery; chapter 14 asserts that the default one converges.
    with warnings.catch_warnings(action="ignore", category=pg.ConvergenceWarning):
        return pg.fit(
            simulated.grades,
            "M4",
            likelihood="ordinal",
            draws=400,
            tune=250,
            chains=2,
            seed=1,
            progressbar=False,
        )


@pytest.mark.parametrize("n_categories", [2, 3, 11])
def test_probabilities_follow_the_papers_formula(n_categories):
    rng = np.random.default_rng(n_categories)
    location, phi = rng.normal(size=40), rng.lognormal(0, 0.5, 40)
    kappa, chosen = rng.normal(size=(40, n_categories - 1)), rng.integers(n_categories, size=40)
    expected = np.array([*map(paper_probabilities, location, phi, kappa)])
    np.testing.assert_allclose(
        mark_distributions.category_probabilities(location, phi, kappa), expected
    )
    np.testing.assert_allclose(
        mark_distributions.chosen_probability(location, phi, kappa, chosen),
        expected[range(40), chosen],
    )


def test_a_very_noisy_grader_guesses():
    chances = mark_distributions.category_probabilities(
        np.array([-4.0, 3.0]), 1e8, np.array([-1, 0, 2])
    )
    np.testing.assert_allclose(chances, 1 / 4, atol=1e-6)


def test_a_noiseless_grader_counts_the_thresholds_passed():
    location = np.array([-4.0, -0.5, 1.0, 3.0])
    chances = mark_distributions.category_probabilities(location, 1e-8, np.array([-1, 0, 2]))
    np.testing.assert_allclose(chances, np.eye(4))
    kappa, lowest = np.tile([-1, 0, 2], (4, 1)), np.zeros(4, int)
    chosen = mark_distributions.chosen_probability(location, np.full(4, 1e-8), kappa, lowest)
    np.testing.assert_allclose(chosen, [1, 0, 0, 0])


@pytest.mark.parametrize("n_categories", [2, 6])
def test_the_kernels_gradient_equals_finite_differences(n_categories):
    rng = np.random.default_rng(n_categories)
    values = [rng.normal(size=shape) for shape in (7, 5, 5, 4, (2, n_categories - 1))]
    rows = [rng.integers(size, size=60, dtype="uint32") for size in (7, 5, 4, 2, n_categories)]
    _, *gradients = ordinal_likelihood.function(*values, *rows)
    for k, gradient in enumerate(gradients):

        def logp(flat, k=k):
            moved = [*values[:k], flat.reshape(values[k].shape), *values[k + 1 :]]
            return float(ordinal_likelihood.function(*moved, *rows)[0])

        expected = optimize.approx_fprime(values[k].ravel(), logp)
        np.testing.assert_allclose(gradient.ravel(), expected, atol=1e-3)


def test_recovers_simulated_truth(simulated, fit):
    found = fit.parameters()
    # The outer thresholds take about ten draws for each effective one.
    assert found.filter(regex="^(delta|kappa)", axis=0)["r_hat"].max() < r_hat_by_chance(60, 2)
    assert sorted(found.index) == sorted(simulated.parameters.index)
    assert "mu[log_phi2]" not in found.index
    assert ((found["mean"] - simulated.parameters).abs() / found["sd"]).max() < 3.5
    assert found.loc["sigma[beta]", "sd"] < 0.25
    scores = fit.scores().merge(simulated.scores, on=["examinee", "assessment"], suffixes=("", "0"))
    assert scores["score0"].between(scores["lower"], scores["upper"]).mean() > 0.88
    error = scores[["score", "peer_mean"]].sub(scores["score0"], axis=0).pow(2).mean()
    assert error["score"] < error["peer_mean"]
    assert scores["lower"].min() >= 1 and scores["upper"].max() <= 5


def test_an_unused_category_is_rare_but_possible(fit):
    table, replicated = fit.grades.table, fit.posterior_predictive(draws=1000, seed=3)
    easy = (table["assessment"] == "hw4").to_numpy()
    assert table.loc[easy, "grade"].min() == 2
    assert set(np.unique(replicated)) == {1, 2, 3, 4, 5}
    assert 0 < (replicated[:, easy] == 1).mean() < 0.01
    assert (replicated[:, ~easy] == 1).mean() > 0.04


def test_an_unused_inner_mark_keeps_its_thresholds(simulated):
    grades = pg.read_grades(simulated.grades.table.query("grade != 3"), scale=(1, 5))
    assert len(pg.build_model(grades, "M4", likelihood="ordinal").coords["threshold"]) == 4


def test_leave_one_out_probabilities_equal_direct_integration(fit):
    draw = fit.idata["posterior"].to_dataset().isel(chain=1, draw=0)
    found = fit.log_likelihood(draws=2).isel(chain=1, draw=0).to_numpy()
    table = fit.grades.table

    def probability(rows, student):
        own = draw.sel(student=student)
        alpha, eta = float(own["alpha"]), np.exp(float(own["log_eta2"]) / 2)
        theta = alpha + eta * np.linspace(-8, 8, 401)
        density = stats.norm.pdf(theta, alpha, eta)
        for row in rows.itertuples():
            at = draw.sel(student=row.grader, assessment=row.assessment)
            beta, phi = float(at["beta"]), np.exp(float(at["log_phi2"]) / 2)
            thresholds = (at["delta"] + at["kappa"]).to_numpy()
            chances = [paper_probabilities(value + beta, phi, thresholds) for value in theta]
            density *= np.array(chances)[:, int(row.grade) - 1]
        return integrate.simpson(density, x=theta)

    for j, row in table.iloc[::47].iterrows():
        work = table[(table.examinee == row.examinee) & (table.assessment == row.assessment)]
        expected = probability(work, row.examinee) / probability(work.drop(j), row.examinee)
        assert found[j] == pytest.approx(np.log(expected), abs=2e-3)


def test_its_reliability_matches_a_large_simulated_class(fit):
    truth = fit.parameters()["mean"]
    large = pg.simulate(3000, 4, 2, likelihood="ordinal", scale=(1, 5), parameters=truth, seed=4)
    marks = large.grades.table["grade"].to_numpy().reshape(4, -1, 2)
    marks = (marks - marks.mean(axis=(1, 2), keepdims=True)).reshape(-1, 2)
    agreement = np.corrcoef(marks.T)[0, 1]
    assert pg.reliability(fit, 1)["peer_mean"].item() == pytest.approx(agreement, abs=0.04)


@pytest.mark.parametrize("model", ["M1", "M2", "Piech"])
def test_the_simpler_models_give_marks_on_the_scale(simulated, model):
    marks = pg.prior_predictive(simulated.grades, model, likelihood="ordinal", draws=10, seed=5)
    assert set(np.unique(marks)) == {1, 2, 3, 4, 5}


@pytest.mark.parametrize("scale", [None, (0, 100)])
def test_continuous_or_finely_divided_marks_are_refused(scale):
    options = {"likelihood": "censored", "scale": scale} if scale else {}
    grades = pg.simulate(30, 2, 3, seed=6, **options).grades
    with pytest.raises(ValueError, match="at most 30 evenly spaced categories"):
        pg.fit(grades, likelihood="ordinal")
