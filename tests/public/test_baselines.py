"""The baselines against hand arithmetic, direct conditioning and the package's own model."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import nutpie
import pandas as pd
import pytest
from scipy import stats

import peergrades as pg
from monte_carlo import assert_agree, assert_converged, mcse
from peergrades import baselines
from peergrades.data.grades import WORK, Grades
from peergrades.model.problem import pose
from peergrades.posterior import diagnostics
from peergrades.sampling import retry

QUIET = dict(seed=1, progressbar=False)
TOP = 8.0
# Another prior moves a mean by sd^2 times the change in the log prior's slope. Bambi's slopes
# are within 0.7 of ours and the sds are under 0.15, so that is at most this many sds.
PRIORS_SHIFT = 0.1


@pytest.fixture(scope="module")
def grades():
    """A simulated class, unbalanced and shuffled, with ids that would sort badly as numbers."""
    rng = np.random.default_rng(0)
    n = 50
    alpha, beta = rng.normal(0, 1, n), rng.normal(0, 0.8, n)
    rows = []
    for name, level in {"week 9": 7.0, "week 10": 5.0, "a:b": 6.0}.items():
        for i in rng.choice(n, n - 3, replace=False):
            score = level + alpha[i] + rng.normal(0, 0.7)
            for g in rng.choice(np.delete(np.arange(n), i), rng.integers(1, 7), replace=False):
                rows.append((str(i), str(g), name, score + beta[g] + rng.normal(0, 0.8)))
    table = pd.DataFrame(rows, columns=["examinee", "grader", "assessment", "grade"])
    return Grades(table.sample(frac=1, random_state=0).reset_index(drop=True), simulated=True)


@pytest.fixture(scope="module")
def crossed(grades):
    return baselines.cross_classified(grades, **QUIET)


@pytest.fixture(scope="module")
def short_single(grades):
    """One assessment, with chains far too short."""
    table = grades.table.query("assessment == 'week 9'")
    one = Grades(table.assign(grade=table["grade"].clip(0, TOP)), {"week 9": (0, TOP)})
    with pytest.warns(pg.ConvergenceWarning, match="NOT converged"):
        return baselines.cross_classified(one, draws=25, tune=100, **QUIET)


def test_mean_and_median_by_hand():
    rows = [("a", "b", 1.0), ("a", "c", 2.0), ("a", "d", 9.0), ("b", "a", 0.0)]
    table = pd.DataFrame(rows, columns=["examinee", "grader", "grade"]).assign(assessment="hw")
    grades = Grades(table, ungraded=pd.DataFrame({"examinee": ["c"], "assessment": ["hw"]}))
    for rule, expected in [(baselines.mean, 4), (baselines.median, 2)]:
        scores = rule(grades).set_index("examinee").loc[["a", "b", "c"]]
        np.testing.assert_array_equal(scores["score"], [expected, 0, np.nan])
        np.testing.assert_array_equal(scores["peer_mean"], [4, 0, np.nan])
        assert scores["n_grades"].tolist() == [3, 1, 0]
        assert scores[["lower", "upper"]].isna().all(axis=None)


@pytest.fixture(scope="module")
def twin(grades):
    """Our own model with constant variances and independent traits, which is Bambi's."""
    spec = pg.Spec(eta="common", phi="common", correlated="none")
    return pg.fit(grades, model=spec, likelihood="normal", **QUIET)


def test_bambi_finds_the_sds_that_our_model_finds(crossed, twin):
    assert_converged(crossed, twin)
    ours, theirs = twin.idata["posterior"], crossed.idata["posterior"]
    pairs = {
        "1|examinee_sigma": ours["sigma"].sel(trait="alpha"),
        "1|grader_sigma": ours["sigma"].sel(trait="beta"),
        "1|work_sigma": np.exp(ours["mu"].sel(log_variance="log_eta2") / 2),
        "sigma": np.exp(ours["mu"].sel(log_variance="log_phi2") / 2),
    }
    a, b = np.stack([theirs[name] for name in pairs], -1), np.stack(list(pairs.values()), -1)
    slack = PRIORS_SHIFT * b.std((0, 1))
    assert_agree(a.mean((0, 1)), b.mean((0, 1)), mcse(a), mcse(b), slack=slack)
    assert_agree(a.std((0, 1)), b.std((0, 1)), mcse(a, "sd"), mcse(b, "sd"))


def test_bambi_finds_the_scores_that_our_model_finds(crossed, twin):
    works = crossed.model.data.drop_duplicates("work").sort_values("work")
    a = baselines._sum_of(crossed._posterior, ["assessment", "examinee", "work"], works)
    b, theirs, ours = twin.idata["posterior"]["score"].values, crossed.scores(), twin.scores()
    bounds = ["lower", "upper"]
    pd.testing.assert_frame_equal(*(t.drop(columns=["score", *bounds]) for t in (theirs, ours)))
    assert_agree(theirs["score"], ours["score"], mcse(a), mcse(b))
    assert_agree(theirs[bounds].T, ours[bounds].T, mcse(a, "bound"), mcse(b, "bound"))
    # The mean width has a Monte Carlo error of about 0.4%, so it shows a smaller fault.
    widths = [table.eval("upper - lower").mean() for table in (theirs, ours)]
    assert widths[0] == pytest.approx(widths[1], rel=0.03)


def test_bambi_predicts_each_grade_as_our_model_does(crossed, twin):
    # Means, since importance sampling gives an outlier's elpd a long-tailed Monte Carlo error.
    a, b = (fit.log_likelihood().values for fit in (crossed, twin))
    slack = PRIORS_SHIFT * b.std((0, 1))
    assert_agree(a.mean((0, 1)), b.mean((0, 1)), mcse(a), mcse(b), slack=slack)
    a, b, gap = a.sum(-1), b.sum(-1), pg.compare({"Bambi": crossed, "ours": twin})["elpd_diff"]
    assert_agree(gap.min(), 0, mcse(a), mcse(b), slack=PRIORS_SHIFT * b.std())


@pytest.mark.parametrize(("name", "unit"), [("crossed", "work"), ("short_single", "examinee")])
def test_log_likelihood_equals_direct_conditioning(request, name, unit):
    fit = request.getfixturevalue(name)
    table = fit.grades.table.reset_index(drop=True)
    draw = fit.idata["posterior"].isel(chain=1, draw=7).to_dataset()

    def effect(term, column):
        return table[column].map(draw[term].to_series()).fillna(0).to_numpy(float)

    mean = float(draw["Intercept"]) + effect("1|grader", "grader")
    if unit == "work":
        mean += effect("assessment", "assessment") + effect("1|examinee", "examinee")
    residual = table["grade"].to_numpy() - mean

    def joint(rows):
        covariance = float(draw["sigma"]) ** 2 * np.eye(len(rows))
        covariance += float(draw[f"1|{unit}_sigma"]) ** 2
        return stats.multivariate_normal(cov=covariance).logpdf(residual[rows]) if len(rows) else 0

    expected = np.empty(len(table))
    for rows in table.groupby(WORK).indices.values():
        for row in rows:
            expected[row] = joint(rows) - joint(rows[rows != row])
    np.testing.assert_allclose(fit.log_likelihood(draws=10_000)[1, 7], expected)


def test_one_assessment_has_no_assessment_or_work_term(short_single):
    assert short_single.model.formula.main == "grade ~ 1 + (1|examinee) + (1|grader)"
    scores = short_single.scores()
    assert scores["score"].corr(scores["peer_mean"]) > 0.9


def test_assessments_with_their_own_scales_are_scored_on_them(grades):
    tenfold = np.where(grades.table["assessment"] == "week 9", 10, 1)
    scales = dict.fromkeys(grades.assessments, (-10.0, 20.0))
    plain = Grades(grades.table, scales)
    mixed = Grades(
        grades.table.assign(grade=grades.table["grade"] * tenfold),
        scales | {"week 9": (-100.0, 200.0)},
    )
    other = baselines.cross_classified(mixed, "examinee", **QUIET)
    # Bambi is given the same numbers for both classes, so one set of draws serves both.
    one = replace(other, _problem=pose(plain, "M1", "normal", "scaled"))
    np.testing.assert_allclose(other.model.data["grade"], grades.table["grade"])
    factor = np.where(one.scores()["assessment"] == "week 9", 10, 1)
    np.testing.assert_allclose(other.scores()["score"] / factor, one.scores()["score"])
    gap = (one.log_likelihood() - other.log_likelihood()).mean(["chain", "draw"])
    np.testing.assert_allclose(gap, np.log(tenfold), atol=1e-9)


def test_scores_stay_within_a_given_scale(short_single):
    scores = short_single.scores()
    assert scores["upper"].max() == TOP
    assert scores["score"].max() <= TOP


def test_a_run_that_falls_just_short_is_repeated(grades, monkeypatch, capsys):
    monkeypatch.setattr(baselines, "_FIRST_DRAWS", 200)
    monkeypatch.setattr(retry, "MOST_DRAWS", 400)
    monkeypatch.setattr(retry, "MOST_RESTARTS", 0)
    monkeypatch.setattr(diagnostics, "ESS_NEEDED", 10**6)
    with pytest.warns(pg.ConvergenceWarning):
        fit = baselines.cross_classified(grades, "examinee", **QUIET)
    printed = capsys.readouterr().out
    assert "sampling again with draws=400" in printed
    assert fit.idata["posterior"].sizes["draw"] == (200 if "did not help" in printed else 400)


def test_mistakes_are_named(grades):
    with pytest.raises(ValueError, match="effects must be one of"):
        baselines.cross_classified(grades, "student")
    for function in (baselines.mean, baselines.cross_classified):
        with pytest.raises(TypeError, match="read_grades"):
            function(grades.table)


def test_a_class_too_large_for_bambi_is_refused_before_it_fills_the_memory():
    k = np.arange(30_000)
    table = pd.DataFrame({"examinee": k // 3, "grader": (k // 3 + k % 3 + 1) % 10_000}).astype(str)
    grades = Grades(
        table.assign(assessment="hw", grade=np.random.default_rng(0).normal(size=len(k)))
    )
    with pytest.raises(ValueError, match="30,000 grades Bambi would need"):
        baselines.cross_classified(grades)


def test_bambi_is_not_imported_until_it_is_needed():
    code = "import sys, peergrades.baselines; sys.exit('bambi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_ctrl_c_stops_the_fit_though_nutpie_swallows_it(grades, monkeypatch):
    sample = nutpie.sample

    def interrupted(*arguments, **options):
        sampler = sample(*arguments, **options | {"blocking": False})
        while not sampler.inspect()["posterior"].sizes.get("draw"):
            time.sleep(0.05)
        return sampler.abort()  # which is how nutpie answers a KeyboardInterrupt

    monkeypatch.setattr(nutpie, "sample", interrupted)
    with pytest.raises(KeyboardInterrupt):
        baselines.cross_classified(grades, "examinee", draws=200_000, tune=20, **QUIET)
