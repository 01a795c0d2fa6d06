"""Forms, reviews side by side, stacked tables and typed names. All rows are made up."""

from contextlib import nullcontext

import pandas as pd
import pytest

from peergrades import GradesWarning, read_grades

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["Ada", "Ada Lee", "Bo", "Cy"]
MARKS = {(e, g): 1 + i + 2 * j for i, e in enumerate(NAMES) for j, g in enumerate(NAMES) if e != g}


def by_pair(grades):
    return {(e, g): x for e, g, _, x in grades.table.to_numpy()}


def form(*questions, graders=NAMES, **shared):
    columns = {q.format(e): [MARKS.get((e, g)) for g in graders] for q in questions for e in NAMES}
    return pd.DataFrame({"ID": range(len(graders)), "Who are you?": graders, **columns, **shared})


def test_a_google_form_with_a_column_for_each_peer(cases):
    grades = read_grades(cases / "form_column_per_peer.csv", grader="Your name")
    assert (len(grades), len(grades.students), by_pair(grades)["Bo", "Ada"]) == (12, 4, 6)
    assert grades.left_out.empty


@pytest.mark.parametrize(
    "question",
    ["Rate [{}]", "Rate - it - {}", "{}", "Rate.{}", "{} [Talk]", "How good was {}'s talk?"],
)
def test_each_way_to_head_a_peers_column_even_if_the_peer_sent_no_form(question):
    table = form(question, graders=NAMES[:3], Comments="Fine", Total=9)
    expected = {pair: mark for pair, mark in MARKS.items() if pair[1] != "Cy"}
    doubt = pytest.warns(GradesWarning, match="'Cy' was read as a peer")
    with doubt if question == "{}" else nullcontext():
        assert by_pair(read_grades(table, grader="Who are you?")) == expected


def test_several_questions_about_each_peer():
    table = form("Ideas [{}]", "Prose [{}]", **{f"Why? [{name}]": "Clear" for name in NAMES})
    with pytest.raises(ValueError, match=r"\['Ideas', 'Prose', 'Why\?'\].*grade="):
        read_grades(table, grader="Who are you?")
    grades = read_grades(table, grader="Who are you?", grade={"Ideas": 2, "Prose": 1})
    assert by_pair(grades) == {pair: 3 * mark for pair, mark in MARKS.items()}


def test_a_peer_whom_nobody_graded_is_listed():
    grades = read_grades(form("Rate [{}]", **{"Rate [Di]": None}), grader="Who are you?")
    assert grades.ungraded["examinee"].tolist() == ["Di"]


def test_a_form_whose_graders_have_other_ids():
    table = form("Rate [{}]").assign(**{"Who are you?": ["u1", "u2", "u3", "u4"]})
    for rows, layout in [(table, None), (table.fillna(5), "graders down")]:
        with pytest.warns(GradesWarning, match="cannot be linked"):
            assert by_pair(read_grades(rows, grader="Who are you?", layout=layout))["Bo", "u1"] == 3


def test_rubric_columns_are_not_taken_for_peers(cases):
    with pytest.raises(ValueError, match="examinee="):
        read_grades(cases / "group_form.csv", grader="Email Address")


@pytest.mark.parametrize(
    "names",
    [{}, dict(grader="Q1", examinee="Q2", grade="Q3"), dict(grader="Q1", examinee="Whose work?")],
)
def test_qualtrics_has_three_heading_rows(cases, names):
    grades = read_grades(cases / "qualtrics_three_headers.csv", **names)
    assert (len(grades), by_pair(grades)["Bo", "Ada"]) == (8, 7)
    assert grades.left_out["row"].tolist() == ["2", "3"]


def test_qualtrics_with_a_column_for_each_peer(write):
    path = write(
        "RecipientEmail,Q1,Q2_1,Q2_2,Q2_3",
        "Recipient Email,Name,Score - Ada,Score - Bo,Score - Cy",
        ",".join(['"{""ImportId"":""x""}"'] * 5),
        *["a@x,Ada,,1,2", "b@x,Bo,3,,4", "c@x,Cy,5,6,"],
    )
    assert by_pair(read_grades(path, grader="Q1"))["Bo", "Cy"] == 6


def test_any_second_heading_row_is_left_out_but_a_bad_first_mark_is_not(write):
    rows = ["A,B,4", "B,A,5"]
    assert len(read_grades(write("author,reviewer,score", "Autor,Gutachter,Punkte", *rows))) == 2
    with pytest.raises(ValueError, match="row 2: the grade 'eight'"):
        read_grades(write("author,reviewer,score", "A,C,eight", *rows))


@pytest.mark.parametrize(
    "names", [{}, dict(examinee="Student ID", grader="Peer 1 ID", grade="Grade 1")]
)
def test_reviews_side_by_side(cases, names):
    grades = read_grades(cases / "reviews_side_by_side.csv", **names)
    assert grades.table["grade"].tolist() == [8, 7, 6, 5, 9, 9, 4, 6]
    assert by_pair(grades)["11", "13"] == 7


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Reviewer,Author,Mark,Author,Mark", {}),
        ("Reviewer,Author,Mark,Author.1,Mark.1", {}),
        ("Reviewer,Peer #1,Mark 1 (10),Peer #2,Mark 2 (10)", {}),
        ("Reviewer,Author A,Mark A,Author B,Mark B,Total Score", {}),
        ("Reviewer,First author,First mark,Second author,Second mark", {}),
        ("Me,Who?,Stars,Who?2,Stars2", dict(grader="Me", examinee="Who?", grade="Stars")),
    ],
)
def test_other_ways_to_repeat_columns(write, header, names):
    grades = read_grades(write(header, "A,B,1,C,2", "B,C,3", "C,A,5,B,6"), **names)
    assert by_pair(grades) == {
        ("B", "A"): 1,
        ("C", "A"): 2,
        ("C", "B"): 3,
        ("A", "C"): 5,
        ("B", "C"): 6,
    }


def test_rubrics_side_by_side(write):
    header = "Author,Peer 1,Peer 1 Q1,Peer 1 Q2,Peer 2,Peer 2 Q1,Peer 2 Q2"
    path = write(header, "A,B,1,2,C,4,8", "B,A,1,1,C,2,2")
    for grade in (["Peer 1 Q1", "Peer 1 Q2"], ["Peer Q1", "Peer Q2"]):
        assert read_grades(path, grade=grade).table["grade"].tolist() == [3, 12, 2, 4]


def teammates(*answers):
    lines = ["Course,c1", "Session Name,Talks", ""]
    for number, answer in enumerate(answers, start=1):
        lines += [f"Question {number},Rate it", "", "Summary Statistics,", "Team,Recipient,Average"]
        lines += ["T1,Ada,4", "", "Team,Giver's Full Name,Giver's Email,Recipient's Team,"]
        lines[-1] += "Recipient's Full Name,Recipient's Email,Feedback"
        lines += [f"T1,{g},{g}@x,T1,{e},{e}@x,{answer}" for g, e in ["AB", "BC", "CA"]]
    return lines


def test_stacked_questions_are_added_or_kept_apart_but_never_replaced(write):
    path = write(*teammates(2, 3))
    with pytest.raises(ValueError, match="criterion='Question'"):
        read_grades(path)
    assert by_pair(read_grades(path, criterion="Question"))["B@x", "A@x"] == 5
    assert read_grades(path, assessment="Question").assessments == ["Question 1", "Question 2"]
    path = write(*teammates("Well done", 2, 3))
    grades = read_grades(path, criterion="Question", grade=["Question 2", "Question 3"])
    assert grades.table["grade"].tolist() == [5, 5, 5]


def test_stacked_weeks_are_assessments_whatever_the_order_of_their_columns(write):
    first = ["Week 1", "author,reviewer,score", "A,B,4", "B,A,5"]
    grades = read_grades(write(*first, "Week 2", "reviewer,author,score", "A,B,6"))
    assert grades.table.to_numpy().tolist()[1:] == [
        ["B", "A", "Week 1", 5],
        ["B", "A", "Week 2", 6],
    ]


def test_a_table_from_r_with_spaces_and_row_numbers(cases, write):
    path = cases / "r_write_table.tab"
    text = path.read_text()
    for one in (text, text.replace(" ", "\t"), text.replace('"', "").replace(" ", "   ")):
        assert by_pair(read_grades(write(one))) == {("2", "1"): 4, ("3", "2"): 5, ("1", "3"): 3}


def test_mistyped_names_are_reported_and_never_merged(cases):
    with pytest.warns(GradesWarning, match="'Cy Prak' looks like 'Cy Park'") as caught:
        grades = read_grades(cases / "typed_names.csv")
    assert "'Roth, Di' looks like 'Di Roth'" in str(caught[0].message)
    assert len(grades.students) == 8


@pytest.mark.parametrize("typed", ["Ed Vancé", "Ed Vace", "Ed", "ed.vance@uni.example", "EdVance"])
def test_other_slips(cases, write, typed):
    text = (cases / "typed_names.csv").read_text().replace("Ed Vance", typed, 1)
    with pytest.warns(GradesWarning, match=f"'{typed}' looks like 'Ed Vance'"):
        read_grades(write(text))


def test_an_assessment_can_be_named_and_have_its_own_settings(cases):
    weights = {"Description": 0.25, "Justification": 0.25, "Context": 0.5}
    essay = {"file": cases / "weighted_rubric.csv", "grade": weights, "scale": (1, 5), "step": 0.25}
    grades = read_grades(
        {"Talk": cases / "form_column_per_peer.csv", "Essay": essay}, scale=(0, 10)
    )
    assert grades.table["assessment"].value_counts().to_dict() == {"Talk": 12, "Essay": 8}
    assert (grades.scales, grades.steps) == ({"Talk": (0, 10), "Essay": (1, 5)}, {"Essay": 0.25})
    with pytest.raises(ValueError, match="settings of 'Essay'.*'weights'"):
        read_grades({"Essay": essay | {"weights": 1}})


def test_a_name_replaces_one_assessment_and_goes_before_several():
    table = pd.DataFrame({"author": [*"AB"], "reviewer": [*"BA"], "score": 5, "assessment": "x"})
    grades = read_grades({"Spring": table, "Autumn": table.assign(assessment=["1", "2"])})
    assert grades.assessments == ["Spring", "Autumn 1", "Autumn 2"]


def test_a_form_with_numbers_for_ids_is_no_matrix(write):
    path = write("Your id,Rate [1],Rate [2],Rate [3]", "1,,2,3", "2,4,,5", "3,1,2,")
    assert read_grades(path).table["grade"].tolist() == [2, 3, 4, 5, 1, 2]


def test_stacked_questions_with_other_titles_and_other_graders(write):
    first = ["Q1,Ideas?", "author,reviewer,score", "A,B,1", "B,C,2", "Q2,Prose?"]
    path = write(*first, "author,reviewer,score", "A,B,4", "B,C,5")
    assert read_grades(path, criterion="Question").table["grade"].tolist() == [5, 7]
    with pytest.warns(GradesWarning, match="differ in 'Question'"):
        read_grades(write(*first, "author,reviewer,score", "A,C,4", "B,A,5"))


def test_a_second_review_under_unrelated_headings_is_pointed_out(write):
    rows = ["Ada,Bo,5,Cy,6", "Bo,Cy,7,Di,8", "Cy,Di,5,Ada,6", "Di,Ada,7,Bo,8"]
    path = write("Me,Whom did you review?,Mark,And who else?,Their mark", *rows)
    with pytest.warns(GradesWarning, match="'Their mark' look like another review"):
        read_grades(path, grader="Me", examinee="Whom did you review?", grade="Mark")
