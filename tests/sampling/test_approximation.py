"""ADVI, against a closed form, simulated truth and NUTS."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import peergrades as pg
from peergrades.posterior.diagnostics import ConvergenceWarning
from peergrades.sampling import approximation


@pytest.fixture(scope="module")
def simulation():
    return pg.simulate(120, 4, 5, seed=16)


@pytest.fixture(scope="module")
def advi(simulation):
    return pg.fit(simulation.grades, "M4", method="advi", seed=1)


def errors_and_coverage(fit, simulation):
    both = fit.scores().merge(
        simulation.scores, on=["examinee", "assessment"], suffixes=("", "_true")
    )
    errors = both[["score", "peer_mean"]].sub(both["score_true"], axis=0).pow(2).mean() ** 0.5
    return *errors, both["score_true"].between(both["lower"], both["upper"]).mean()


def optimise(log_density):
    ones = np.ones(2)
    return approximation.optimise(log_density, 0 * ones, ones, ones > 0, np.random.default_rng(1))


def test_a_correlated_normal_gets_its_mean_and_its_conditional_sds():
    centre, precision = np.array([3.0, -2.0]), np.linalg.inv([[1, 0.8], [0.8, 1]])

    def log_density(x):
        slope = precision @ (centre - x)
        return slope @ (x - centre) / 2, x, slope

    mean, sd, _ = optimise(log_density)
    np.testing.assert_allclose(mean, centre, atol=0.25)
    np.testing.assert_allclose(sd, np.sqrt(1 - 0.8**2), rtol=0.15)


def test_a_breakdown_is_an_error():
    with pytest.raises(ValueError, match="broke down"), np.errstate(invalid="ignore"):
        optimise(lambda x: (np.nan, x, x * np.nan))


def test_it_recovers_simulated_truth(simulation, advi):
    model, mean, coverage = errors_and_coverage(advi, simulation)
    assert model < 0.85 * mean
    assert 0.9 < coverage < 0.985
    error = advi.parameters()["mean"] - simulation.parameters
    assert error[["sigma[alpha]", "sigma[beta]", "mu[log_phi2]"]].abs().max() < 0.25


def test_scores_agree_with_nuts(simulation, advi):
    nuts, quick = pg.fit(simulation.grades, "M4", seed=1, progressbar=False).scores(), advi.scores()
    assert quick["score"].corr(nuts["score"]) > 0.995
    ratio = (quick["upper"] - quick["lower"]) / (nuts["upper"] - nuts["lower"])
    assert 0.9 < ratio.median() < 1.05


def test_the_unit_of_the_marks_does_not_matter(simulation, advi):
    table = simulation.grades.table
    large = replace(simulation.grades, table=table.assign(grade=1000 * table["grade"] + 50_000))
    scores = pg.fit(large, "M4", method="advi", seed=1).scores()["score"]
    np.testing.assert_allclose((scores - 50_000) / 1000, advi.scores()["score"], atol=0.08)


def test_it_fits_whole_marks():
    spec = pg.Spec(full_marks=True)
    whole = pg.simulate(100, 4, 5, model=spec, likelihood="censored", scale=(0, 10), seed=16)
    fit = pg.fit(whole.grades, spec, method="advi", seed=1)
    model, mean, coverage = errors_and_coverage(fit, whole)
    assert fit.diagnostics().converged
    assert model < 0.9 * mean
    assert coverage > 0.88


def test_it_says_what_it_is_even_after_saving(advi, tmp_path):
    advi.save(tmp_path / "fit.nc")
    loaded = pg.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.scores(), advi.scores())
    for fit in (advi, loaded):
        found = fit.diagnostics()
        assert found.converged
        assert "is an approximation" in repr(fit)
        assert np.isnan([found.max_r_hat, found.min_ess]).all()
        assert fit.parameters()[["ess_bulk", "r_hat"]].isna().all(axis=None)


def test_an_optimiser_cut_short_warns(simulation, monkeypatch):
    monkeypatch.setattr(approximation, "STEPS_PER_ROUND", 5)
    monkeypatch.setattr(approximation, "MOST_ROUNDS", 3)
    with pytest.warns(ConvergenceWarning, match="NOT settled"):
        fit = pg.fit(simulation.grades, "M4", method="advi", draws=20, seed=1)
    assert not fit.diagnostics().converged
    assert fit.idata["posterior"].sizes["draw"] == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "laplace"}, "advi"), ({"method": "advi", "form": "centred"}, "needs form")],
)
def test_bad_choices_are_named(simulation, options, message):
    with pytest.raises(ValueError, match=message):
        pg.fit(simulation.grades, **options)
