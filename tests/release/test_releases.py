"""A program written for an earlier release, and a fit saved by it, keep working.

Later releases may add names, keyword arguments and columns. `released.py` recorded the rest.
"""

import json
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
import released

import peergrades as pg

PROMISED = {
    file.parent.name: json.loads(file.read_text())
    for file in sorted(released.REFERENCE.glob("release_*/promised.json"))
}
NAMES = [(release, path) for release, then in PROMISED.items() for path in then["names"]]
FITS = [
    f"{release}/{name}"
    for release, then in PROMISED.items()
    for name in then
    if name not in ("names", "parameters")
]
# `build_model` now returns the plain model, which has the same posterior.
NEW_DEFAULTS = {("peergrades.build_model", "form"): "'noncentred'"}
# These fits are very short, to keep their files small.
pytestmark = pytest.mark.filterwarnings("ignore:Pareto k", "ignore::peergrades.ConvergenceWarning")


def assert_keeps(now, promised):
    """Every list of `promised` is in `now`, perhaps with more in it, and in the same order."""
    for name, items in promised.items():
        assert [item for item in now[name] if item in items] == items, name


@pytest.mark.parametrize(("release", "path"), NAMES)
def test_a_public_name_is_called_as_it_was(release, path):
    now, then = released.describe(path), PROMISED[release]["names"][path]
    assert set(then["members"]) <= set(now["members"])
    for method, old in then["calls"].items():
        new = now["calls"][method]
        old = [[name, kind, NEW_DEFAULTS.get((path, name), value)] for name, kind, value in old]
        by_position = [argument for argument in old if argument[1] != "KEYWORD_ONLY"]
        assert new[: len(by_position)] == by_position
        assert [argument for argument in old if argument not in new] == []
        assert [
            name for name, *rest in new if [name, *rest] not in old and "_empty" in rest[1]
        ] == []


def test_the_documented_paths_need_no_import_but_the_packages():
    code = "import peergrades as pg; pg.design.DesignCheck; pg.simulate; pg.simulation.Simulation"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("release", PROMISED)
def test_parameters_keep_their_names(release):
    assert released.parameter_names() == PROMISED[release]["parameters"]


@pytest.fixture(scope="module", params=FITS)
def saved(request):
    release, name = request.param.split("/")
    return pg.load_fit(released.REFERENCE / release / f"{name}.nc"), PROMISED[release][name]


def assert_same_tables(fit, promised):
    tables = released.tables(fit)
    for name, values in promised["tables"].items():
        table, expected = tables[name], pd.DataFrame(values)
        pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-9, obj=name)


def test_a_saved_fit_keeps_every_number(saved):
    fit, promised = saved
    assert_same_tables(fit, promised)
    found = fit.diagnostics()
    expected = pytest.approx(promised["diagnostics"], rel=1e-4, nan_ok=True)  # single precision
    assert [found.max_r_hat, found.min_ess, found.divergences] == expected


def test_a_saved_fit_opens_whole(saved):
    fit, promised = saved
    assert fit.notes == promised["notes"] and fit.grades.simulated
    for now, then in zip((fit.spec, fit.priors), promised["settings"], strict=True):
        assert then.items() <= asdict(now).items()
    assert_keeps(released.columns(fit), promised["columns"])
    for name, items in promised["layout"].items():
        assert set(items) <= set(released.layout(fit)[name]), name
    assert fit.to_arviz(5)["log_likelihood"]["y"].shape[1:] == (5, len(fit.grades))
    if fit.likelihood == "censored":  # it keeps the step of 1 with which it was fitted
        marks = np.unique(fit.posterior_predictive(500, seed=1))
        assert np.diff(marks).min() == np.diff(promised["marks"]).min() == 1


def test_saving_it_again_changes_nothing(saved, tmp_path):
    fit, promised = saved
    fit.save(tmp_path / "again.nc")
    again = pg.load_fit(tmp_path / "again.nc")
    assert_same_tables(again, promised)
    assert repr(again) == repr(fit)


@pytest.mark.parametrize(
    "saved", [name for name in FITS if "three_levels" not in name], indirect=True
)
def test_a_new_fit_of_the_same_grades_has_all_that_the_old_one_had(saved, monkeypatch):
    old, promised = saved
    options = {"draws": 100, "tune": 100, "chains": 2, "seed": 1}
    options |= {"method": "advi"} if "loss" in old.idata["sample_stats"] else {}
    if "structural" in old.idata:
        monkeypatch.setattr("peergrades.sampling.store.MOST_STORED", 1)
        monkeypatch.setattr("peergrades.sampling.store.FEWEST_KEPT", 50)
    fit = pg.fit(old.grades, old.spec, likelihood=old.likelihood, staff=old.staff, **options)
    assert_keeps({"": fit.parameters().index}, {"": promised["tables"]["parameters"]["parameter"]})
    assert_keeps(released.columns(fit), promised["columns"])
    for name, items in promised["layout"].items():
        assert set(items) <= set(released.layout(fit)[name]), name


def test_a_seed_simulates_the_class_that_it_did():
    then = pg.load_fit(released.REFERENCE / "release_0_1/thinned.nc").grades.table
    pd.testing.assert_frame_equal(pg.simulate(10, 2, 3, missing=0.1, seed=3).grades.table, then)


def test_the_earliest_saved_fit_keeps_its_scores():
    fit = pg.load_fit(released.REFERENCE / "simulated_fit_format_1.nc")
    expected = pd.read_csv(released.REFERENCE / "simulated_fit_format_1_scores.csv")
    pd.testing.assert_frame_equal(fit.scores(), expected)
    assert len(fit.staff) == 4 and np.isfinite(fit.log_likelihood()).all()
