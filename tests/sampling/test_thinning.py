"""A class too large to keep every draw, imitated by lowering the limit on stored numbers."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import peergrades as pg
from monte_carlo import R_HAT_BY_CHANCE
from peergrades.posterior.diagnostics import diagnose, match_statistics
from peergrades.sampling import retry, store

STRIDE = 4
pytestmark = pytest.mark.filterwarnings("ignore::peergrades.ConvergenceWarning")


@pytest.fixture(scope="module")
def simulation():
    return pg.simulate(60, 4, 4, seed=16)


def run(simulation):
    draws = STRIDE * store.FEWEST_KEPT
    return pg.fit(simulation.grades, "M4", draws=draws, tune=300, seed=1, progressbar=False)


@pytest.fixture(scope="module")
def whole(simulation):
    return run(simulation)


@pytest.fixture(scope="module")
def thinned(simulation):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "MOST_STORED", 1)
        return run(simulation)


def test_thinning_keeps_every_fourth_draw_of_the_same_chains(whole, thinned):
    assert "structural" not in whole.idata
    for name in ("alpha", "log_phi2", "delta", "omega"):
        np.testing.assert_array_equal(
            thinned.idata["posterior"][name], whole.idata["posterior"][name][:, ::STRIDE]
        )
    assert thinned.idata["posterior"]["score"].dtype == "float32"


def test_structural_parameters_lose_nothing(whole, thinned):
    pd.testing.assert_frame_equal(thinned.parameters(), whole.parameters())


def test_thinned_tables_differ_only_by_monte_carlo_error(whole, thinned):
    for table, column in (("scores", "score"), ("graders", "bias"), ("students", "performance")):
        few, many = getattr(thinned, table)(), getattr(whole, table)()
        assert list(few.columns) == list(many.columns)
        assert np.sqrt(np.mean((few[column] - many[column]) ** 2)) < 0.03


def test_thinned_intervals_cover_the_simulated_truth(simulation, thinned):
    both = thinned.scores().merge(simulation.scores, on=["examinee", "assessment"])
    assert 0.88 < both["score_y"].between(both["lower"], both["upper"]).mean() < 0.995


def test_diagnostics_allow_for_the_few_draws_kept(whole, thinned):
    assert (whole.diagnostics().r_hat_limit, thinned.diagnostics().r_hat_limit) == (1.01, 1.05)
    assert thinned.parameters()["r_hat"].max() <= thinned.diagnostics().max_r_hat < R_HAT_BY_CHANCE


def test_a_thinned_fit_saves_and_loads(thinned, tmp_path):
    thinned.save(tmp_path / "fit.nc")
    loaded = pg.load_fit(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.parameters(), thinned.parameters())
    pd.testing.assert_frame_equal(loaded.scores(), thinned.scores())
    assert loaded.diagnostics() == thinned.diagnostics()


def test_chains_that_go_on_are_thinned_again(simulation, whole, monkeypatch):
    monkeypatch.setattr(store, "MOST_STORED", 1)
    monkeypatch.setattr(retry, "MOST_DRAWS", 1000)
    monkeypatch.setattr(retry, "MOST_RESTARTS", 0)
    monkeypatch.setattr("peergrades.posterior.diagnostics.ESS_NEEDED", 10**6)
    fit = pg.fit(simulation.grades, "M4", tune=300, seed=1)
    np.testing.assert_array_equal(
        fit.idata["posterior"]["beta"], whole.idata["posterior"]["beta"][:, ::STRIDE]
    )


@pytest.mark.parametrize("draws", [100, 499, 500, 700, 999, 1100, 6000])
def test_enough_draws_are_always_kept(simulation, draws, monkeypatch):
    monkeypatch.setattr(store, "MOST_STORED", 1)
    model = pg.build_model(simulation.grades, "M1")
    kept = store.Store(store.Compiled(model, None, {}, {"theta": (60,)}), 4, 6000, 0)
    kept.make_room(draws)
    assert min(draws, store.FEWEST_KEPT) <= -(-draws // kept.stride) < 2 * store.FEWEST_KEPT


def test_arviz_plots_a_divergence_that_thinning_dropped(thinned):
    idata = thinned.idata.copy(deep=True)
    idata["sample_stats"] = idata["unthinned_stats"].copy(deep=True)
    idata["sample_stats"]["diverging"][:] = False
    idata["sample_stats"]["diverging"][1, 4 * STRIDE + 1] = True
    idata = match_statistics(idata, STRIDE)
    assert np.argwhere(idata["sample_stats"]["diverging"].values).tolist() == [[1, 4]]
    assert diagnose(idata).divergences == 1
    assert thinned.idata["sample_stats"].sizes["draw"] == thinned.idata["posterior"].sizes["draw"]
    plt.switch_backend("agg")
    assert "divergence" in az.plot_trace(idata, var_names=["mu"]).viz
    assert "divergence" in az.plot_pair(idata, var_names=["mu"], visuals={"divergence": True}).viz
    plt.close("all")
