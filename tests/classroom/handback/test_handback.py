"""Marks, explanations and feedback pages, from two small fits of simulated classes."""

import re
from dataclasses import replace
from html import escape

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from feedback_pages import words
from scipy import stats

import peergrades as pg
from peergrades import handback
from peergrades.classroom.handback.flags import doubts
from peergrades.classroom.staff import read_staff
from peergrades.data.grades import WORK
from peergrades.model.problem import pose
from peergrades.posterior.results import finish
from peergrades.sampling.compiled import labelled
from peergrades.sampling.models import reported_variables

HARSH, RANDOM, SEVEN, ONLY_GRADES, ONLY_SUBMITS = "s001", "s002", "s003", "s004", "s005"
UNGRADED, LONE, DISPUTED, MARKUP = "s006", "s007", "s008", "s009"
NAME = '<script>alert("x")</script> & {{ 7 * 7 }}'
TOTALS = {"hw1": 10, "hw2": 10, "<i>hw3": 20}
STAFF_GAP = 1.5


@pytest.fixture(scope="module")
def messy():
    """Whole marks out of different totals, odd graders, gaps, and staff who are stricter."""
    parameters = {"sigma[alpha]": 1.2, "sigma[beta]": 0.3, "sigma[log_phi2]": 0.3}
    truth = pg.simulate(
        30, 3, 6, parameters=parameters, likelihood="censored", scale=(0, 10), seed=1
    )
    rows, rng = truth.grades.table.copy(), np.random.default_rng(1)
    rows = rows[(rows["examinee"] != ONLY_GRADES) & (rows["grader"] != ONLY_SUBMITS)]
    rows.loc[rows["grader"] == HARSH, "grade"] = (rows["grade"] - 2).clip(lower=0)
    rows.loc[rows["grader"] == RANDOM, "grade"] = pd.Series(
        rng.integers(0, 11, len(rows)), rows.index
    )
    disputed, lone, ungraded = (
        rows.query("examinee == @one and assessment == 'hw1'", local_dict={"one": one}).index
        for one in (DISPUTED, LONE, UNGRADED)
    )
    rows.loc[disputed[:2], "grade"] = [2, 9]
    rows.loc[ungraded[0], "grade"] = np.nan
    rows = rows.drop(index=[*lone[1:], *ungraded[1:]])
    staff = truth.scores.query("examinee > 's025'").eval(f"grade = score - {STAFF_GAP}").round()
    for table in (rows, staff):
        table["assessment"] = table["assessment"].replace("hw3", "<i>hw3")
        table["grade"] *= table["assessment"].map(TOTALS) / 10
    rows.loc[rows["grader"] == SEVEN, "grade"] = rows["grade"] * 0 + 7
    rows = rows[(rows["grader"] != SEVEN) | (rows["assessment"] != "<i>hw3")]
    grades = pg.read_grades(rows, scale={name: (0, total) for name, total in TOTALS.items()})
    names = {one: f"Label {one[1:]}" for one in grades.students} | {MARKUP: NAME}
    return pg.fit(replace(grades, names=names), staff=staff, seed=1, progressbar=False)


@pytest.fixture(scope="module")
def normal():
    return pg.fit(pg.simulate(30, 3, 4, seed=2).grades, "M4", seed=2, progressbar=False)


@pytest.fixture(scope="module")
def pages(messy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages") / "new"
    written = handback.write_feedback(messy, folder, title="<b>Course")
    assert sorted(path.name for path in folder.iterdir()) == sorted(written["file"])
    return {one: (folder / file).read_text(encoding="utf-8") for one, file in written.to_numpy()}


def test_a_work_whose_only_review_is_blank_gets_no_mark(messy, pages):
    work = handback.marks(messy).set_index(WORK).loc[UNGRADED, "hw1"]
    assert (work["n_grades"], work["flag"]) == (0, "no usable grade")
    assert work[["mark", "score", "lower", "upper", "peer_mean"]].isna().all()
    assert "hw1 No score" in words(pages[UNGRADED])


def test_a_student_with_one_role_is_fitted_in_it(messy, pages):
    marked, grading = set(handback.marks(messy)["examinee"]), set(messy.graders()["grader"])
    assert ONLY_SUBMITS in marked - grading and ONLY_GRADES in grading - marked
    assert "No usable grade from you" in pages[ONLY_SUBMITS]
    assert words(pages[ONLY_GRADES]).count("No score") == 3


def test_odd_graders_are_visible(messy, pages):
    table = handback.graders(messy).set_index("grader")
    assert table["bias"].idxmin() == HARSH and table.loc[HARSH, "flag"] == "harsh"
    assert table["noise_sd"].idxmax() == RANDOM and "erratic" in table.loc[RANDOM, "flag"]
    assert table.index[table["flag"].str.contains("always the same")].tolist() == [SEVEN]
    assert (table["flag"] == "").mean() > 0.6
    assert "more harshly than" in pages[HARSH] and "less steady than most" in pages[RANDOM]


def test_each_assessment_keeps_its_own_total(messy):
    table = handback.marks(messy).dropna(subset="mark")
    assert (table["out_of"] == table["assessment"].map(TOTALS)).all()
    assert table["upper"].between(0, table["out_of"]).all()
    gap = ((table["peer_mean"] - table["score"]) * 10 / table["out_of"]).groupby(
        table["assessment"]
    )
    np.testing.assert_allclose(gap.mean(), STAFF_GAP, atol=0.6)


def test_doubtful_works_are_flagged_and_a_staff_grade_stands(messy):
    table = handback.marks(messy).set_index(WORK)
    assert "only one grade" in table.loc[(LONE, "hw1"), "flag"]
    assert "graders disagree" in table.loc[(DISPUTED, "hw1"), "flag"]
    staff = messy.staff.set_index(WORK)["grade"]
    assert (table.loc[staff.index, "mark"] == staff).all()
    assert (table.loc[staff.index, "flag"] == "").all()
    others = table.drop(index=staff.index)
    assert others["mark"].equals(others["score"])


def test_an_unusual_score_or_interval_is_flagged_but_a_shift_of_the_class_is_not(normal):
    scores = normal.scores().eval("score = peer_mean - 2").assign(lower=0.0, upper=1.0)
    scores.loc[0, "upper"] = 2
    scores.loc[1, "score"] += 2
    flags = doubts(scores, normal.grades)
    assert flags.index[flags.str.contains("wide interval")].tolist() == [0]
    assert flags.index[flags.str.contains("far from the peer mean")].tolist() == [1]


def test_works_to_check_are_doubtful_spread_out_and_new(messy):
    chosen = handback.works_to_check(messy, 6)
    assert chosen["assessment"].value_counts().tolist() == [2, 2, 2]
    assert chosen.loc[0, WORK].tolist() == [LONE, "hw1"]
    everything = handback.works_to_check(messy, 1000)
    assert everything.merge(messy.staff, on=WORK).empty
    assert len(everything) == messy.scores()["score"].count() - len(messy.staff)
    chosen.loc[0, "grade"] = 5
    assert len(read_staff(chosen, messy.grades)) == 1
    with pytest.raises(ValueError, match="number of works"):
        handback.works_to_check(messy, -1)


def total(steps):
    return steps.drop(columns=[*WORK, "score"]).sum(axis=1, skipna=False)


def test_the_steps_mean_what_they_say(messy):
    steps = handback.explain(messy)
    np.testing.assert_allclose(total(steps), messy.scores()["score"], atol=1e-12)
    steps = steps.set_index(WORK).dropna()
    harshly = messy.grades.table.query("grader == @HARSH").set_index(WORK).index
    assert steps.loc[harshly, "grader_bias"].mean() > 0.15
    assert (steps["staff_standard"] < -0.7).all()
    unchecked = steps["staff_grade"].drop(index=messy.staff.set_index(WORK).index)
    assert (unchecked == 0).all() and steps["staff_grade"].abs().max() > 0.1


def test_the_hedge_is_a_step_of_its_own(normal):
    p = pose(normal.grades, replace(normal.spec, hedge=0.5), "normal", "scaled")
    steps = handback.explain(finish(p, normal.idata.copy(), np.random.default_rng(0)))
    model_alone = normal.scores()["score"]
    assert steps["hedge"].abs().max() > 0.1
    np.testing.assert_allclose(total(steps.drop(columns="hedge")), model_alone, atol=1e-12)


def test_the_own_record_follows_the_students_other_work(normal):
    steps = handback.explain(normal)
    own = steps["score"] - steps.groupby("assessment")["score"].transform("mean")
    others = own.groupby(steps["examinee"]).transform("sum") - own
    assert steps["own_record"].corr(others) > 0.7


@pytest.mark.parametrize("likelihood", ["normal", "censored"])
def test_each_step_equals_direct_integration_when_the_traits_are_known(likelihood):
    grades = pg.simulate(8, 2, 3, likelihood="censored", scale=(4, 8), seed=3).grades
    spec = pg.Spec(eta="common", pool_works=False, full_marks=likelihood == "censored")
    p = pose(grades, spec, likelihood, "scaled")
    beta, phi = np.linspace(-1, 1, 8), np.linspace(0.5, 2, 8)
    pi = np.linspace(0.6, 0.1, 8)
    known = {
        "beta": ("student", beta),
        "log_phi2": ("student", 2 * np.log(phi)),
        "logit_pi": ("student", np.log(pi / (1 - pi))),
        "delta": ("assessment", [-6.0, -6.0]),
        "mu": ("log_variance", [0.0, 0.0]),
    }
    draws = xr.Dataset(known, {"log_variance": ["log_eta2", "log_phi2"]})
    tree = xr.DataTree.from_dict({"posterior": draws.expand_dims(chain=1, draw=2)})
    steps = handback.explain(finish(p, tree, np.random.default_rng(0)))
    rows = grades.table.query("grade == 8").iloc[:1][WORK].merge(grades.table)
    y, g = rows["grade"].to_numpy(), pd.Index(grades.students).get_indexer(rows["grader"])

    def score(bias, sd, habit):
        x = np.linspace(-2, 14, 801)[:, None]
        noise = stats.norm(x + bias, sd)
        chance, mark = noise.pdf(y), x[:, 0]
        if likelihood == "censored":
            chance = np.where(y == 8, 1, noise.cdf(y + 0.5)) - (y > 4) * noise.cdf(y - 0.5)
            chance = (1 - habit) * chance + habit * (y == 8)
            mark = 4 + stats.norm.sf(np.arange(4.5, 8), x).sum(axis=1)  # the mean whole mark
        return np.average(mark, weights=stats.norm.pdf(x[:, 0], 6) * chance.prod(axis=1))

    stages = score(0, 1, 0), score(beta[g], 1, 0), score(beta[g], phi[g], 0)
    expected = np.diff([*stages, score(beta[g], phi[g], pi[g])])
    found = steps.merge(rows[WORK][:1]).reindex(
        columns=["grader_bias", "grader_weight", "full_marks"]
    )
    np.testing.assert_allclose(found.fillna(0).iloc[0], expected, atol=1e-4)
    assert "own_record" not in steps


@pytest.mark.parametrize(
    "model, likelihood, n_assessments, expected",
    [
        ("M1", "normal", 1, ""),
        ("M1", "normal", 3, "own_record"),
        ("M3", "censored", 1, "grader_bias grader_weight hedge"),
        ("Piech", "normal", 1, "grader_bias grader_weight own_record"),
        ("M4", "ordinal", 3, "grader_bias grader_weight own_record"),
        (pg.Spec(phi="common", growth=pg.Growth()), "normal", 3, "grader_bias own_record"),
    ],
)
def test_every_model_has_its_steps_and_pages(model, likelihood, n_assessments, expected, tmp_path):
    """Draws from the prior have the shape of a fit, and cost no sampling."""
    grades = pg.simulate(8, n_assessments, 3, likelihood="censored", scale=(4, 8), seed=4).grades
    pymc_model = pg.build_model(grades, model, likelihood=likelihood, form="noncentred")
    variables = reported_variables(pymc_model)
    values = pm.draw(variables, draws=4, random_seed=4, mode="FAST_COMPILE")
    draws = labelled(pymc_model, {v.name: x[None] for v, x in zip(variables, values, strict=True)})
    p, tree = pose(grades, model, likelihood, "scaled"), xr.DataTree.from_dict({"posterior": draws})
    fit = finish(p, tree, np.random.default_rng(4))
    steps = handback.explain(fit)
    assert steps.columns[2:].tolist() == ["peer_mean", "class_pull", *expected.split(), "score"]
    np.testing.assert_allclose(total(steps), fit.scores()["score"], equal_nan=False)
    page = (tmp_path / handback.write_feedback(fit, tmp_path)["file"][0]).read_text("utf-8")
    assert "This class is simulated" in page and not re.search(r"\bnan\b", page)


def test_a_page_names_nobody_else_and_needs_nothing_else(messy, pages):
    assert set(pages) == set(messy.grades.students)
    for student, page in pages.items():
        assert set(re.findall(r"\b(?:s|Label )(\d{3})\b", page)) == {student[1:]}
        assert not re.search(r"\bnan\b|\bNone\b|src=|href=|url\(|@import", page)


def test_a_page_gives_the_range_of_a_teachers_mark_and_not_of_the_score(messy, pages):
    teacher, own = (
        messy.scores(interval=kind).set_index(WORK).loc[HARSH, "hw2"]
        for kind in ("teacher", "score")
    )
    assert teacher["upper"] - teacher["lower"] > own["upper"] - own["lower"] + 0.3
    shown = re.search(r"hw2 .*? from about (\S+) to (\S+)", words(pages[HARSH])).groups()
    assert [*map(float, shown)] == pytest.approx([teacher["lower"], teacher["upper"]], abs=0.06)


def test_names_stay_text_in_a_page(pages):
    assert NAME in words(pages[MARKUP]) and escape("<i>hw3") in pages[MARKUP]
    assert not re.search("<(script|i|b)>", pages[MARKUP])


def test_the_grades_come_in_order_of_size(messy, pages):
    for student, rows in messy.grades.table.query("assessment == 'hw2'").groupby("examinee"):
        listed = ", ".join(f"{grade:g}" for grade in sorted(rows["grade"]))
        assert f"lowest first: {listed}." in words(pages[student])


def test_the_printed_steps_add_up_to_the_printed_mark(messy, pages):
    for student, own in handback.marks(messy).dropna(subset="mark").groupby("examinee")["mark"]:
        tables = re.findall("<table>.*?</table>", pages[student], re.S)
        for table, mark in zip(tables, own, strict=True):
            cells = re.findall("<td>(.*?)<", table.replace("\N{MINUS SIGN}", "-"))
            changes = [float(text) for text in cells[::2] if text]
            assert float(cells[1]) + sum(changes) == pytest.approx(float(cells[-1]), abs=1e-9)
            assert float(cells[-1]) == pytest.approx(mark, abs=0.0051)
