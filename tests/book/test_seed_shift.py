"""SEED_SHIFT changes each sampler's draws, alike in a test and in a notebook."""

import json
import os
import subprocess
import sys

import pytest
from nbformat.v4 import new_code_cell, new_notebook

import chapters
from seed_shift.sitecustomize import SHIFT

DRAW = """
import json, pathlib, nutpie, numpy as np, pymc as pm, pytensor, peergrades as pg
from nutpie.compiled_pyfunc import from_pyfunc

def draw(name):
    grades = pg.simulate(30, 3, 3, seed=1).grades
    bell = from_pyfunc(
        1, lambda: lambda x: (-x @ x / 2, -x), lambda *_: lambda x: {"x": x.copy()},
        [np.dtype(float)], [(1,)], ["x"],
    )
    fit = pg.fit(grades, method="advi", draws=4, seed=1)
    chain = nutpie.sample(bell, draws=4, tune=9, chains=1, seed=1, progress_bar=False)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), pm.Model():
        pm.Normal("x")
        quiet = dict(random_seed=1, progressbar=False)
        trace = pm.sample(9, tune=9, chains=1, nuts_sampler="pymc", **quiet)
        advi = pm.fit(9, **quiet)
    found = {
        "grades": grades.table["grade"], "pg.fit": fit.scores()["score"],
        "nutpie.sample": chain["posterior"]["x"], "pm.sample": trace["posterior"]["x"],
        "pm.fit": advi.hist,
    }
    pathlib.Path(name).write_text(json.dumps({k: float(v.sum()) for k, v in found.items()}))
"""


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """By a test and a notebook under one shift, and by this process under another or none."""
    folder = tmp_path_factory.mktemp("shift")
    (folder / "test_draw.py").write_text(f"{DRAW}\ndef test_draw(): draw('test')")
    chapters.write(
        new_notebook(cells=[new_code_cell(f"{DRAW}\ndraw('kernel')")]), folder / "a.ipynb"
    )
    options = ["-p", "conftest", "--nbval-lax", "--nbval-current-env"]
    settings = {
        "SEED_SHIFT": str(SHIFT + 1),
        "PYTHONPATH": os.pathsep.join(map(str, [chapters.ROOT, chapters.ROOT / "tools"])),
    }
    command = [sys.executable, "-m", "pytest", *options]
    subprocess.run(command, cwd=folder, env=os.environ | settings, check=True)
    exec(f"{DRAW}\ndraw(path)", {"path": folder / "here"})
    return [json.loads((folder / name).read_text()) for name in ("here", "test", "kernel")]


def test_a_shift_changes_the_draws_and_not_the_simulated_class(drawn):
    here, shifted, _ = drawn
    assert [name for name in here if here[name] == shifted[name]] == ["grades"]


def test_a_notebook_is_shifted_as_a_test_is(drawn):
    _, test, kernel = drawn
    assert kernel == test
