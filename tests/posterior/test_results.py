"""Tables, hedged scores, predictions and leave-one-out densities."""

import numpy as np
import pytest
from scipy import integrate, stats

import peergrades as pg
from peergrades.posterior.conditional import batches


def first_work(fit):
    """The first draw's view of the first work: its grades, their means and noise, theta's sd."""
    table, draw = fit.grades.table, fit.idata["posterior"].to_dataset().isel(chain=0, draw=0)
    examinee, assessment = table.loc[0, ["examinee", "assessment"]]
    rows = table[(table["examinee"] == examinee) & (table["assessment"] == assessment)]
    own, graders = draw.sel(student=examinee), draw.sel(student=list(rows["grader"]))
    level = float(own["alpha"]) - float(draw["delta"].sel(assessment=assessment))
    phi, eta = (np.exp(v.values.astype(float) / 2) for v in (graders["log_phi2"], own["log_eta2"]))
    return rows, level + graders["beta"].values.astype(float), phi, eta, graders


def test_normal_leave_one_out_densities_equal_direct_conditioning(normal):
    rows, mean, phi, eta, _ = first_work(normal)
    y, covariance = rows["grade"].to_numpy(), np.diag(phi**2) + eta**2
    ours = normal.log_likelihood().values[0, 0, rows.index]
    for k in range(len(y)):
        rest = np.arange(len(y)) != k
        others = stats.multivariate_normal(mean[rest], covariance[rest][:, rest]).logpdf(y[rest])
        joint = stats.multivariate_normal(mean, covariance).logpdf(y)
        assert ours[k] == pytest.approx(joint - others, abs=1e-8)


def test_censored_leave_one_out_probabilities_equal_direct_integration(censored):
    rows, mean, phi, eta, graders = first_work(censored)
    y, pi = rows["grade"].to_numpy(), stats.logistic.cdf(graders["logit_pi"].values)
    upper, stray = np.where(y == 10, np.inf, y + 0.5), graders["stray"].item()

    def evidence(which):
        def joint(z):
            latent = stats.norm(mean + eta * z, phi)
            awake = stray / 11 + (1 - stray) * (latent.cdf(upper) - latent.cdf(y - 0.5))
            each = pi * (y == 10) + (1 - pi) * awake
            return stats.norm.pdf(z) * each[which].prod()

        return integrate.quad(joint, -8, 8)[0]

    ours = censored.log_likelihood(5).values[0, 0, rows.index]
    direct = [evidence(slice(None)) / evidence(np.arange(len(y)) != k) for k in range(len(y))]
    assert ours == pytest.approx(np.log(direct), abs=1e-3)


def test_tables_hold_the_means_and_quantiles_of_the_draws(normal):
    posterior = normal.idata["posterior"]
    assert list(normal.scores()) == [
        *["examinee", "assessment", "score", "lower", "upper", "n_grades", "peer_mean"]
    ]
    score = (
        posterior["theta"].values
        - posterior["delta"].sel(assessment=posterior["work_assessment"]).values
    )
    assert np.allclose(normal.scores()["lower"], np.quantile(score, 0.025, axis=(0, 1)), atol=1e-4)
    phi = np.exp(posterior["log_phi2"].values / 2)
    assert np.allclose(normal.graders()["noise_sd_upper"], np.quantile(phi, 0.975, axis=(0, 1)))
    assert np.allclose(
        normal.students()["performance"], posterior["alpha"].mean(["chain", "draw"]), atol=1e-5
    )


def test_the_variance_components_add_up_to_the_grades_variance(normal):
    table, parts = normal.grades.table, normal.variance_decomposition()
    within = (table["grade"] - table.groupby("assessment")["grade"].transform("mean")).var()
    assert parts["variance"].sum() == pytest.approx(within, rel=0.25)
    assert parts["share"].sum() == pytest.approx(1)


def test_the_hedge_moves_scores_towards_the_peer_mean_but_keeps_their_level(censored):
    model, half, mean = (censored.scores(hedge=h) for h in (0, 0.5, 1))
    inside = mean["score"] < 9.99
    blend = (model["score"] + mean["score"]) / 2
    np.testing.assert_allclose(half["score"], blend, atol=1e-3)
    shift = (mean["score"] - mean["peer_mean"])[inside]
    assert shift.groupby(mean["assessment"]).std().max() < 1e-4
    assert half["score"].mean() == pytest.approx(model["score"].mean(), abs=0.01)
    with pytest.raises(ValueError, match="hedge"):
        censored.scores(hedge=2)


def test_a_hedged_table_holds_the_mean_and_quantiles_of_its_draws(censored):
    posterior = censored.idata["posterior"]
    assert 0 < censored.spec.hedge < 1
    for name, table in (("score", censored.scores()), ("model_score", censored.scores(hedge=0))):
        draws = posterior[name].values.astype(float)
        expected = [draws.mean(axis=(0, 1)), *np.quantile(draws, [0.025, 0.975], axis=(0, 1))]
        np.testing.assert_allclose(table[["score", "lower", "upper"]].T, expected, atol=1e-5)
        assert draws.min() >= 0 and draws.max() <= 10
    assert abs(posterior["score"] - posterior["model_score"]).mean() > 0.02


@pytest.mark.parametrize("name", ["normal", "censored"])
def test_a_teachers_mark_is_less_certain_than_the_score(request, name):
    fit = request.getfixturevalue(name)
    score, teacher = fit.scores(), fit.scores(interval="teacher")
    assert teacher["score"].equals(score["score"]) and list(teacher) == list(score)
    assert teacher["score"].between(teacher["lower"], teacher["upper"]).all()
    assert (teacher["upper"] - teacher["lower"] > score["upper"] - score["lower"]).all()
    assert teacher.equals(fit.scores(interval="teacher"))
    with pytest.raises(ValueError, match="interval must be one of"):
        fit.scores(interval="staff")


def test_a_batch_of_one_draw_agrees_with_a_batch_of_many(normal, monkeypatch):
    posterior = normal.idata["posterior"].to_dataset().isel(draw=[0, 1])
    [(_, together)] = batches(normal._problem, posterior)
    monkeypatch.setattr("peergrades.posterior.conditional.NUMBERS_A_BATCH", 1)
    singly = [batch.leave_one_out()[0] for _, batch in batches(normal._problem, posterior)]
    assert len(singly) == 4
    np.testing.assert_allclose(np.vstack(singly), together.leave_one_out()[0])


def test_predictive_grades_resemble_the_data(normal, censored):
    for fit in (normal, censored):
        y, replicated = fit.grades.table["grade"], fit.posterior_predictive(100, seed=1)
        assert replicated.shape == (100, len(y))
        assert replicated.std(axis=1).mean() == pytest.approx(y.std(), rel=0.1)
        assert np.corrcoef(replicated.mean(axis=0), y)[0, 1] > 0.6
    assert set(replicated.ravel()) <= set(range(11))


def test_prior_predictive_grades_have_the_priors_mean_and_variance(normal):
    priors = pg.Priors(
        delta_mean=-3, delta_sd=2, mu_scale=0.01, sigma_family="half_normal", sigma_scale=1
    )
    y = pg.prior_predictive(normal.grades, "M1", priors=priors, draws=1000, seed=1)
    assert y.mean() == pytest.approx(3, abs=0.2)
    assert y.var() == pytest.approx(4 + 1 + 1, rel=0.1)
