"""The parts of the calibration study that its results rest on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import peergrades as pg
from peergrades.model import priors
from peergrades.model.problem import pose
from studies import calibration, parts


@pytest.mark.parametrize(
    ("name", "n_traits"), [("one-assessment", 3), ("M4", 4), ("real-marks", 5)]
)
def test_drawn_correlations_have_the_lkj_marginal(name, n_traits):
    rng, case = np.random.default_rng(0), calibration.CASES[name]
    truths = pd.DataFrame([calibration.draw_parameters(rng, case) for _ in range(1500)])
    shape = case.priors.lkj - 1 + n_traits / 2
    omega = truths.filter(like="omega")
    assert omega.shape[1] == n_traits * (n_traits - 1) / 2
    assert omega.var().mean() == pytest.approx(stats.beta(shape, shape, -1, 2).var(), rel=0.05)


def real_marks(**changes):
    """A large class of the case "real-marks", and its true parameters."""
    rng = np.random.default_rng(0)
    case = replace(calibration.CASES["real-marks"], design=(2000, 3, 3))
    true = calibration.draw_parameters(rng, case) | changes
    return calibration.draw_real_marks(rng, case, true), true


def test_real_marks_checks_the_model_that_real_classes_get():
    sim, _ = real_marks(**{"mu[logit_pi]": -1.0})
    default, ours = pose(sim.grades, "auto", "auto", "scaled"), calibration.REAL_MARKS_PRIORS
    assert default.likelihood == "censored"
    assert replace(default.spec, hedge=0) == calibration.REAL_MARKS_MODEL
    for shape in ("lkj", "sigma_eta_scale", "sigma_log_scale", "sigma_family", "mu_family"):
        assert getattr(ours, shape) == getattr(default.priors, shape)
    assert calibration.STRAY == priors.STRAY
    assert calibration.LOGIT_PI_MU == priors.FULL_MARKS_MEAN
    assert calibration.LOGIT_PI_SIGMA == priors.FULL_MARKS_SPREAD


def test_the_studys_own_simulator_agrees_with_the_packages():
    ours, true = real_marks()
    model = {"model": calibration.REAL_MARKS_MODEL, "likelihood": "censored", "scale": (0, 10)}
    theirs = pg.simulate(2000, 3, 3, **model, parameters=true, seed=0)
    shares = [sim.grades.table["grade"].value_counts(normalize=True) for sim in (ours, theirs)]
    assert shares[0].sub(shares[1], fill_value=0).abs().max() < 0.03
    assert stats.ks_2samp(ours.scores["score"], theirs.scores["score"]).statistic < 0.05
    assert not ours.grades.table.eval("examinee == grader").any()


def test_the_stored_study_has_every_replicate_of_every_case():
    stored = pd.read_csv(parts.RESULTS / "calibration.csv").groupby("case")["replicate"].nunique()
    assert stored.to_dict() == {name: case.replicates for name, case in calibration.CASES.items()}


def test_repeating_one_part_keeps_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "RESULTS", tmp_path)
    pd.DataFrame({"part": list("aab"), "x": [1, 2, 3]}).to_csv(tmp_path / "s.csv", index=False)
    merged = parts.merge("s", pd.DataFrame({"part": ["a"], "x": [9]}), "part", ["b", "a"])
    assert merged.to_numpy().tolist() == [["b", 3], ["a", 9]]


def test_an_unknown_part_is_refused_with_the_choices():
    with pytest.raises(SystemExit, match="no part 'c'. Choose from: a, b"):
        parts.choose(["c"], ["a", "b"])
