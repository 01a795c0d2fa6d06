"""The machinery of the quick sampler: seeds, chains that go on, caches, threads, the fallback."""

import os
import subprocess
import sys
import time
import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np
import psutil
import pytest
from numba.core import event
from packaging.requirements import Requirement
from packaging.version import Version
from pytensor.link.numba.cache import NUMBA_CACHE_PATH

import peergrades as pg
from monte_carlo import assert_agree, mcse
from peergrades.sampling import fitting, retry

GRADES = pg.simulate(30, 3, 3, seed=1).grades
SHORT = {"draws": 30, "tune": 50}
IN_A_NEW_PROCESS = """
import peergrades as pg

fit = pg.fit(pg.simulate(30, 3, 3, seed=1).grades, draws=30, tune=50, seed=1)
print(fit.notes, fit.scores()["score"].sum())
"""
pytestmark = pytest.mark.filterwarnings("ignore::peergrades.ConvergenceWarning")


@pytest.fixture(scope="module")
def short():
    with pytest.warns(pg.ConvergenceWarning, match="draws="):
        return pg.fit(GRADES, seed=1, **SHORT)


def test_a_seed_repeats_a_fit_on_any_number_of_cores(short, monkeypatch):
    assert not short.diagnostics().converged
    assert not short.scores().equals(pg.fit(GRADES, seed=2, **SHORT).scores())
    assert len(np.unique(short.idata["posterior"]["delta"][:, 0, 0])) == 4
    for cores in (1, 4):
        monkeypatch.setattr("joblib.cpu_count", lambda cores=cores: cores)
        assert short.idata["posterior"].equals(pg.fit(GRADES, seed=1, **SHORT).idata["posterior"])


def test_chains_that_go_on_give_the_draws_of_one_long_run(monkeypatch):
    monkeypatch.setattr(fitting, "FIRST_DRAWS", 60)
    monkeypatch.setattr(retry, "MOST_RESTARTS", 0)
    in_stages = pg.fit(GRADES, seed=1)
    draws = in_stages.idata["posterior"].sizes["draw"]
    at_once = pg.fit(GRADES, draws=draws, seed=1)
    assert draws > 60
    for group in ("posterior", "sample_stats"):
        assert in_stages.idata[group].to_dataset().equals(at_once.idata[group].to_dataset())


def test_each_row_of_statistics_belongs_to_its_draw(short):
    """A chain stays where it was exactly when its log density does."""
    fit = pg.fit(GRADES, draws=200, tune=100, target_accept=0.3, seed=1)
    stayed = np.diff(fit.idata["posterior"]["delta"][..., 0]) == 0
    assert stayed.any()
    np.testing.assert_array_equal(stayed, np.diff(fit.idata["sample_stats"]["logp"]) == 0)


def test_another_class_and_another_model_compile_nothing(short):
    with event.install_recorder("numba:compile") as compiling:
        fit = pg.fit(pg.simulate(41, 2, 5, seed=1).grades, "M2", seed=1, **SHORT)
    assert len(fit.scores()) == 82 and not compiling.buffer


def in_a_new_process(flags):
    command = [sys.executable, "-W", "ignore", "-c", IN_A_NEW_PROCESS]
    environment = os.environ | {"PYTENSOR_FLAGS": flags}
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)


def test_a_damaged_cache_is_rebuilt_and_then_serves_the_next_process(short, tmp_path):
    """The second process also has a user's setting of single precision."""
    (tmp_path / "numba").mkdir()
    for path in NUMBA_CACHE_PATH.glob("*.entry-*"):
        (tmp_path / "numba" / path.name).write_bytes(path.read_bytes() * (path.suffix == ".nbi"))
    assert list(tmp_path.glob("numba/*.nbc"))
    result = f"[] {short.scores()['score'].sum()}"
    first = in_a_new_process(f"base_compiledir={tmp_path}").stdout.splitlines()
    assert first[0].startswith("Compiling") and first[1:] == [result]
    assert in_a_new_process(f"base_compiledir={tmp_path},floatX=float32").stdout.strip() == result


def test_a_cache_that_cannot_be_written_is_named_with_the_remedy(tmp_path):
    (tmp_path / "file").touch()
    printed = in_a_new_process(f"base_compiledir={tmp_path}/file/cache").stderr.splitlines()[-1]
    assert "file/cache, which cannot be written" in printed and "PYTENSOR_FLAGS" in printed


def test_no_thread_outlives_a_fit_even_an_interrupted_one(short, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = psutil.Process().num_threads()
    pg.fit(GRADES, seed=1, **SHORT)
    monkeypatch.setattr(fitting, "finish", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pg.fit(GRADES, seed=1, **SHORT)
    for _ in range(300):  # a cancelled thread takes a moment to end
        if psutil.Process().num_threads() > before:
            time.sleep(0.1)
    assert psutil.Process().num_threads() <= before


def test_without_nutpie_pymc_samples_the_same_posterior(monkeypatch, capsys, tmp_path):
    quick = pg.fit(GRADES, "M1", seed=1)
    monkeypatch.setattr("peergrades.sampling.native.CompiledPyMCModel", lambda changed: None)
    monkeypatch.setattr("nutpie.sample", lambda *_, **__: pytest.fail("nutpie was used"))
    plain = pg.fit(GRADES, "M1", draws=500, chains=2, seed=1)
    assert not quick.notes
    assert "plain model is used" in plain.notes[0] and plain.notes[0] in capsys.readouterr().out
    assert list(quick.parameters().index) == list(plain.parameters().index)
    plain.save(tmp_path / "fit.nc")
    for name in ("delta", "sigma", "mu", "score"):
        a, b = (fit.idata["posterior"][name] for fit in (quick, pg.load_fit(tmp_path / "fit.nc")))
        assert_agree(a.mean(["chain", "draw"]), b.mean(["chain", "draw"]), mcse(a), mcse(b))


def test_without_the_private_parts_an_approximation_is_still_one(monkeypatch):
    quick = pg.fit(GRADES, "M1", method="advi", seed=1).scores()
    monkeypatch.setitem(sys.modules, "peergrades.sampling.density", None)  # importing it now fails
    plain = pg.fit(GRADES, "M1", method="advi", seed=1)
    assert "plain model is used" in plain.notes[0] and "ADVI" in repr(plain.diagnostics())
    assert quick["score"].between(plain.scores()["lower"], plain.scores()["upper"]).all()


def test_libraries_whose_private_parts_are_used_are_held_to_one_minor_version():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    bounds = {r.name: r.specifier for r in map(Requirement, project["dependencies"])}
    for name in ("nutpie", "pymc", "pytensor"):
        installed = Version(version(name))
        assert f"{installed.major}.{installed.minor + 1}" not in bounds[name]
