"""`diagnose` checks thousands of quantities at once, and must give ArviZ's figures."""

import arviz as az
import numpy as np
import pytest
import xarray as xr

from peergrades.posterior.diagnostics import diagnose
from peergrades.posterior.mixing import mixing


def tree(draws, divergences=0):
    diverging = np.arange(draws[..., 0].size).reshape(draws.shape[:2]) < divergences
    posterior = xr.Dataset({"x": (("chain", "draw", "k"), draws)}, {"k": range(draws.shape[2])})
    statistics = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics})


def exact(posterior):
    """The largest R-hat and the smallest bulk and tail ESS."""
    found = az.rhat(posterior), az.ess(posterior), az.ess(posterior, method="tail", prob=0.05)
    r_hat, bulk, tail = (np.concatenate([v.values for v in f.values()], axis=None) for f in found)
    return r_hat.max(), bulk.min(), tail.min()


def test_each_kind_of_bad_quantity_is_found_among_thousands():
    draws = np.random.default_rng(1).normal(size=(4, 500, 2000))
    draws[0, :, 1234] += 0.6
    draws[1, :, 321] *= 4
    draws[..., 77] = np.repeat(draws[:, :20, 77], 25, axis=1)
    idata = tree(draws)
    found = diagnose(idata)
    expected = exact(idata["posterior"].to_dataset().sel(k=[77, 321, 1234]))
    assert (found.max_r_hat, found.min_ess, found.min_tail_ess) == pytest.approx(expected, rel=1e-5)
    assert (found.worst_r_hat, found.worst_ess, found.converged) == ("x[321]", "x[77]", False)


def test_a_sticky_tail_alone_fails_the_checks():
    draws = np.random.default_rng(1).normal(size=(4, 2000, 50))
    for chain in draws:  # each half chain makes its lowest draws in one stretch
        for half in np.split(chain[:, 7], 2):
            low = half < -1.7
            half[:] = np.concatenate([half[~low][:400], half[low], half[~low][400:]])
    found = diagnose(tree(draws))
    assert found.min_tail_ess == pytest.approx(
        exact(tree(draws)["posterior"].to_dataset())[2], 1e-5
    )
    assert found.min_tail_ess < 400 and not found.converged


@pytest.mark.parametrize("name", ["normal", "censored"])
def test_a_fits_figures_are_arvizs_worst(request, name):
    fit = request.getfixturevalue(name)
    repeats = ["theta", "score"] if fit.spec.hedge else ["theta"]
    r_hat, bulk, tail = exact(fit.idata["posterior"].to_dataset().drop_vars(repeats))
    found = fit.diagnostics()
    assert found.max_r_hat == pytest.approx(r_hat, abs=1e-5)
    assert (found.min_ess, found.min_tail_ess) == pytest.approx((bulk, tail), rel=1e-3)


@pytest.mark.parametrize("length", [4, 7, 10, 51, 400])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_each_quantity_has_arvizs_figures_whatever_its_memory_and_its_ties(length, precision):
    noise = np.random.default_rng(length).normal(size=(3, length, 12))
    for draw in range(1, length):
        noise[:, draw] += np.linspace(-0.9, 0.99, 12) * noise[:, draw - 1]
    draws = np.concatenate([noise, noise.round(1), noise.clip(max=0.5)], axis=2).astype(precision)
    x = tree(draws)["posterior"].to_dataset()
    expected = az.rhat(x), az.ess(x), az.ess(x, method="tail", prob=0.05)
    np.testing.assert_allclose(mixing(draws), [v["x"] for v in expected], rtol=1e-4)


@pytest.mark.parametrize(("divergences", "passes"), [(0, True), (2, True), (3, False)])
def test_divergences_are_always_reported_and_rare_ones_tolerated(divergences, passes):
    found = diagnose(tree(np.random.default_rng(1).normal(size=(4, 500, 2)), divergences))
    assert found.converged == passes
    assert f"Divergent transitions: {divergences} in 2,000 draws" in repr(found)
    assert ("target_accept" in repr(found)) == (divergences > 0)


@pytest.mark.parametrize("fault", ["one chain", "frozen", "not a number"])
def test_chains_that_cannot_be_checked_do_not_pass(fault):
    draws = np.random.default_rng(1).normal(size=(4, 1000, 30))
    if fault == "not a number":
        draws[2, 5, 17] = np.nan
    draws = {"one chain": draws[:1], "frozen": 0 * draws}.get(fault, draws)
    assert not diagnose(tree(draws)).converged
