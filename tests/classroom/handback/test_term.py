"""A simulated term of three weeks, run through the marking notebook by its settings alone."""

import re
import warnings
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
from feedback_pages import assert_pages_add_up, by_work, page_of, run_notebook, words

import peergrades as pg
from peergrades import handback
from peergrades.classroom.handback.flags import doubts
from peergrades.data.grades import WORK

STUDENTS = [f"{k:03d}" for k in range(12)]
LATE, APPEALS, HARSH, IDLE, EXCUSED = STUDENTS[:5]
TEAMS = pd.DataFrame({"student": STUDENTS, "team": [f"Team {k // 2}" for k in range(12)]})
ME, WHO = "Your id", "Whom are you grading?"
WEEKS = {"Week 1": "1.csv", "Week 2": "2.csv", "Week 3": {"file": "3.csv", "teams": "teams.csv"}}
SETTINGS = {
    "GRADER": ME,
    "EXAMINEE": WHO,
    "RUBRIC": {"Ideas": 1.5, "Prose": 0.5},
    "SCALE": (0, 10),
    "GRADEBOOK": "book.csv",
    "KEY": "ID",
    "CHANGES": "changes.csv",
}
CHANGES = [
    (LATE, "Week 1", 8, 1.5, "Two days <late>"),
    (APPEALS, "Week 2", 9.25, None, "After your appeal"),
]


def write_files():
    rng = np.random.default_rng(1)
    for week, authors in enumerate([STUDENTS, STUDENTS, TEAMS["team"].tolist()], start=1):
        quality = dict(zip(authors, rng.normal(3.3, 0.6, 12), strict=True))
        rows = [
            (grader, authors[k - d], *rng.normal(quality[authors[k - d]], 0.4, 2))
            for k, grader in enumerate(STUDENTS)
            for d in (1, 3, 5)
        ]
        form = pd.DataFrame(rows, columns=[ME, WHO, "Ideas", "Prose"]).set_index([ME, WHO])
        form.loc[[HARSH]] -= 1.5
        form = form.round().clip(0, 5).reset_index()
        gone = form[WHO].isin({1: [LATE], 2: [], 3: ["Team 5"]}[week]) | (form[ME] == IDLE)
        form[~gone].to_csv(f"{week}.csv", index=False)
    TEAMS.to_csv("teams.csv", index=False)
    book = pd.DataFrame({"ID": STUDENTS, "Week 1 (71)": "", "Week 2 (72)": "", "Week 3 (73)": ""})
    book.loc[book["ID"] == EXCUSED, "Week 2 (72)"] = "EX"
    book.to_csv("book.csv", index=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def term(tmp_path_factory):
    """The notebook's variables after each week, and the files of its record at that time."""
    home, weeks = tmp_path_factory.mktemp("term"), []
    with chdir(home), warnings.catch_warnings():
        # So small a class may fall short of full convergence. The notebook stops on worse.
        warnings.simplefilter("ignore", pg.ConvergenceWarning)
        write_files()
        for n in (1, 2, 3):
            changes = pd.DataFrame(CHANGES[: n - 1], columns=[*WORK, "grade", "penalty", "note"])
            changes.to_csv("changes.csv", index=False)
            exports = dict(list(WEEKS.items())[:n])
            settings = SETTINGS | {"EXPORTS": exports, "OUTPUT": home / "results"}
            if n == 1:  # a first try, with the wrong weights and a hedge
                run_notebook(**settings | {"RUBRIC": {"Ideas": 0.5, "Prose": 1.5}}, HEDGE=0.9)
            points = {"Week 3": 20} if n == 3 else None
            week = run_notebook(**settings, RELEASE=[*exports], POINTS=points)
            week.files = contents(week.folder)
            week.book = pd.read_csv(week.folder / "gradebook.csv", dtype=str, index_col="ID")
            weeks.append(week)
    return weeks


@pytest.fixture(scope="module")
def fit(term):
    return term[2].fit


def change(examinee, assessment, **columns):
    return pd.DataFrame([{"examinee": examinee, "assessment": assessment, **columns}])


def test_the_marks_of_week_1_are_the_same_at_the_end(term):
    first, last = by_work(term[0].marks), term[2].marks.set_index(WORK)
    assert len(first) == 11 and last.loc[first.index, "mark"].equals(first)
    assert term[2].book["Week 1 (71)"].drop(LATE).equals(term[0].book["Week 1 (71)"].drop(LATE))
    anew = by_work(handback.marks(term[2].fit, round_to=0.1))[first.index]
    np.testing.assert_allclose(last.loc[first.index, "would_move"], anew - first, atol=1e-9)
    assert (anew != first).any()


def test_a_draft_cannot_be_taken_for_a_release_and_is_not_kept(term):
    draft = term[0].output / "001-draft"
    assert term[0].keep is None and term[0].folder.name == "002-released"
    assert not list(draft.glob("gradebook*")) and "DRAFT" in page_of(draft / "pages", HARSH)
    assert "DRAFT" not in page_of(term[0].folder / "pages", HARSH)
    assert pg.load_fit(draft / "fit.nc").spec.hedge == 0.9


def test_no_week_overwrites_the_record_of_another(term):
    assert len({week.folder for week in term}) == 3
    for week in term:
        assert len(week.files) > 12 and contents(week.folder) == week.files


def test_late_work_and_an_appeal_change_only_their_own_marks(term):
    before, after = by_work(term[1].marks), by_work(term[2].marks)
    assert before[LATE, "Week 1"] == 6.5
    assert before.index[before != after[before.index]].tolist() == [(APPEALS, "Week 2")]
    book, pages = term[2].book, term[2].folder / "pages"
    assert (book.at[LATE, "Week 1 (71)"], book.at[APPEALS, "Week 2 (72)"]) == ("6.5", "9.25")
    assert book.at[EXCUSED, "Week 2 (72)"] == "EX"
    assert "Week 1 6.50 out of 10" in words(page_of(pages, LATE))
    assert "Two days &lt;late&gt;" in page_of(pages, LATE)
    assert "After your appeal" in page_of(pages, APPEALS)


def test_each_member_has_the_teams_mark(term, fit):
    score = fit.scores().query("assessment == 'Week 3'").set_index("examinee")["score"]
    written = term[2].book.loc[TEAMS["student"], "Week 3 (73)"].astype(float)
    np.testing.assert_allclose(written / 2, score[TEAMS["team"]], atol=0.0501)
    assert written.isna().sum() == 2  # nobody graded Team 5
    assert term[2].pages["student"].tolist() == STUDENTS
    assert "your team, Team 1 " in words(page_of(term[2].folder / "pages", HARSH))


def test_every_page_adds_up_to_the_mark_handed_back(term):
    for week in term:
        assert_pages_add_up(week.folder / "pages", week.marks)
    for student in STUDENTS:
        text = words(page_of(term[2].folder / "pages", student))
        assert not re.search(r"\bnan\b|\bNone\b|95%", text)


def test_a_page_shows_the_plain_gap_and_the_reviews_done(term, fit):
    table, grades = handback.graders(fit).set_index("grader"), fit.grades.table
    pairs = grades[grades["grader"] == HARSH].merge(grades[grades["grader"] != HARSH], on=WORK)
    gap = pairs.eval("grade_x - grade_y").groupby([pairs[name] for name in WORK]).mean().mean()
    assert table.at[HARSH, "gap"] == pytest.approx(gap) and "harsh" in table.at[HARSH, "flag"]
    assert table.loc[IDLE, ["n_given", "flag"]].tolist() == [0, "no reviews"]
    assert table.index.tolist() == STUDENTS
    harsh, idle = (words(page_of(term[2].folder / "pages", one)) for one in (HARSH, IDLE))
    assert f"{-gap:.2f} below" in harsh and "Week 2 : you did 3 reviews" in harsh
    assert idle.count("you did 0 reviews") == 3


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_edited_marks_are_kept_and_reach_the_pages(fit, tmp_path, suffix):
    edited = handback.marks(fit)[[*WORK, "mark"]]
    edited["mark"] = (edited["mark"] - 1).round()
    handback.write_table(edited, path := tmp_path / f"marks{suffix}")
    kept = handback.marks(fit, keep=path)
    assert by_work(kept).equals(by_work(edited))
    for marks in (path, kept):
        handback.write_feedback(fit, tmp_path, marks=marks)
        assert_pages_add_up(tmp_path, edited)


def test_a_mark_that_is_withheld_or_a_grade_that_is_hidden_is_not_shown(fit, tmp_path):
    marks = handback.marks(fit).query("assessment != 'Week 1'")
    with pytest.warns(pg.GradesWarning, match="pages show none"):
        handback.write_feedback(fit, tmp_path, marks=marks, show_grades=False)
    text = words(page_of(tmp_path, HARSH))
    assert "Week 1 No mark" in text and "You received 2 grades." in text
    assert "lowest first" not in text


def test_a_change_is_for_a_whole_team_or_one_member(fit):
    changes = [change("Team 0", "Week 3", grade=6), change(LATE, "Week 3", penalty=7)]
    marks, plain = by_work(handback.marks(fit, changes=pd.concat(changes))), handback.marks(fit)
    moved = marks[(marks - by_work(plain)).abs() > 0]
    assert moved.to_dict() == {(LATE, "Week 3"): 0, (APPEALS, "Week 3"): 6}


def test_a_penalty_is_taken_off_once_and_can_be_lifted(fit):
    work, plain = (HARSH, "Week 1"), handback.marks(fit)
    once = handback.marks(fit, changes=change(*work, penalty=1))
    again = handback.marks(fit, keep=once, changes=change(*work, penalty=1))
    lifted = handback.marks(fit, keep=again, changes=change(*work, penalty=0))
    found = [by_work(marks)[work] - by_work(plain)[work] for marks in (once, again, lifted)]
    np.testing.assert_allclose(found, [-1, -1, 0], atol=1e-9)


def test_settled_works_need_no_checking(term, fit):
    assert set(term[2].doubtful["assessment"]) == {"Week 3"}
    assert term[2].doubtful["examinee"].str.startswith("Team").all()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"changes": change(HARSH, "Week 9", grade=5)}, "unknown assessments: Week 9"),
        ({"changes": change(HARSH, "Week 1", grade=85)}, "outside the scale"),
        ({"changes": change(HARSH, "Week 1", penalty="10%")}, "marks to take off"),
        ({"changes": change(HARSH, "Week 1", penalty=-1)}, "marks to take off"),
        ({"changes": change(LATE, "Week 1", penalty=1)}, "A penalty needs a mark"),
        ({"changes": change(HARSH, "Week 1", bonus=1)}, "grade or penalty"),
        ({"keep": change(HARSH, "Week 1", mark=50, out_of=100)}, "another total"),
        ({"keep": pd.concat([change(HARSH, "Week 1", mark=5)] * 2)}, "twice"),
        ({"keep": change(HARSH, "Week 1", score=5)}, "no column mark"),
        ({"round_to": 0}, "round_to is a step"),
    ],
)
def test_a_doubtful_table_is_refused(fit, options, message):
    with pytest.raises(ValueError, match=message):
        handback.marks(fit, **options)


def test_a_name_that_matches_nothing_brings_a_warning_and_is_not_lost(fit):
    with pytest.warns(pg.GradesWarning, match="renamed"):
        marks = handback.marks(fit, keep=change(HARSH, "First week", mark=5))
    assert by_work(marks)[HARSH, "First week"] == 5


def test_a_change_reaches_an_id_that_lost_its_zeros_or_is_refused(fit):
    assert (
        by_work(handback.marks(fit, changes=change("10", "Week 1", grade=1)))["010", "Week 1"] == 1
    )
    with pytest.raises(ValueError, match="row 0.*not in the class: 100.*looks like '010'"):
        handback.marks(fit, changes=change("100", "Week 1", grade=5))


def test_a_page_tells_rounding_from_a_decision(fit, tmp_path):
    marks = handback.marks(fit, round_to=1).query("assessment == 'Week 1'")
    marks.loc[marks["examinee"] == HARSH, "mark"] -= 2
    with pytest.warns(pg.GradesWarning, match="pages show none"):
        handback.write_feedback(fit, tmp_path, marks=marks)
    pages = {one: page_of(tmp_path, one) for one in STUDENTS}
    assert [one for one in pages if "Decided by your instructor" in pages[one]] == [HARSH]
    assert any("Rounding" in page for page in pages.values())


@pytest.mark.parametrize("n_graders", [3, 12, 30])
def test_ordinary_disagreement_is_seldom_flagged_however_many_reviews(n_graders):
    noisy = {"mu[log_phi2]": 1.0}
    grades = pg.simulate(
        150, 1, n_graders, parameters=noisy, likelihood="censored", scale=(0, 10), seed=1
    ).grades
    works = grades.table.groupby(WORK)["grade"].agg(n_grades="size", peer_mean="mean").reset_index()
    scores = works.assign(score=works["peer_mean"], lower=0, upper=1)
    assert doubts(scores, grades).str.contains("disagree").mean() < 0.15
