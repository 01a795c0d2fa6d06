"""Weights, criteria, words and steps, and repeats that are no revisions. All rows are made up."""

import pandas as pd
import pytest

from peergrades import GradesWarning, read_grades

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = [f"s{i},s{(i + k) % 8}" for i in range(8) for k in (1, 2, 3)]
WEIGHTS = {"Description": 0.25, "Justification": 0.25, "Context": 0.5}


def marks(grades):
    return grades.table["grade"].tolist()


def test_weights_give_a_weighted_sum(cases):
    grades = read_grades(cases / "weighted_rubric.csv", grade=WEIGHTS, scale=(0, 5))
    assert marks(grades) == [3.0, 3.5] * 4


def test_a_percentage_is_no_total_and_unused_weights_are_pointed_out(cases):
    with pytest.warns(GradesWarning, match=r"weights.*grade=\{'Description \(25%\)'"):
        grades = read_grades(cases / "weighted_rubric.csv", grade=list(WEIGHTS))
    assert grades.scales == {}


def test_stated_totals_are_weighted_too(write):
    path = write("author,reviewer,Ideas (1-5),Prose (10)", "A,B,5,10", "B,A,1,0")
    grades = read_grades(path, grade={"Prose": 0.3, "Ideas": 0.7})
    assert (marks(grades), grades.scale) == ([6.5, 0.7], (0.7, 6.5))


@pytest.mark.parametrize("weight", [0, -1, "25%", None, float("nan")])
def test_a_weight_must_be_a_positive_number(cases, weight):
    with pytest.raises(ValueError, match="weight"):
        read_grades(cases / "weighted_rubric.csv", grade=WEIGHTS | {"Context": weight})


def test_a_row_for_each_criterion(cases):
    path = cases / "row_per_criterion.csv"
    with pytest.raises(ValueError, match="criterion='Criterion'"):
        read_grades(path)
    grades = read_grades(path, criterion="Criterion")
    rows = pd.read_csv(path)
    assert marks(grades) == rows.groupby(["Author", "Reviewer"], sort=False)["Score"].sum().tolist()
    assert (len(grades), set(marks(grades)), len(grades.left_out)) == (8, {10, 11}, 0)


CRITERIA = [
    "author,reviewer,Part,score,Out of",
    "A,B,Ideas,4,5",
    "A,B,Prose,8,10",
    "A,B,Total,12,15",
]
CRITERIA += ["B,A,ideas,1,5", "B,A,Prose,2,10", "B,A,Ideas,3,5", "A,C,Ideas,5,5", "A,C,Prose,,10"]


def test_criteria_may_be_revised_missing_or_totalled(write):
    grades = read_grades(write(*CRITERIA), criterion="Part")
    assert (marks(grades), grades.scale) == ([12, 5], (0, 15))
    reasons = [reason.split()[0] for reason in grades.left_out["reason"]]
    assert reasons == ["not", "replaced", "incomplete", "no"]


def test_criteria_may_be_weighted_or_chosen(write):
    path = write(*CRITERIA)
    grades = read_grades(path, criterion="Part", grade={"Ideas": 2, "Prose": 0.5})
    assert (marks(grades), grades.scale) == ([12, 7], (0, 15))
    assert marks(read_grades(path, criterion="Part", grade="Ideas")) == [4, 3, 5]
    with pytest.raises(ValueError, match="'Logic'.*criteria are 'Ideas'"):
        read_grades(path, criterion="Part", grade=["Ideas", "Logic"])


@pytest.mark.parametrize("labels", [("Kant", "Hume"), ("1", "2")])
def test_a_column_that_explains_a_minority_of_repeats_is_named(write, labels):
    later = PAIRS[:4] + [f"s{i},s{(i + k) % 8}" for i in range(8) for k in (4, 5)]
    rows = [f"{pair},5,{labels[0]}" for pair in PAIRS] + [f"{pair},7,{labels[1]}" for pair in later]
    with pytest.raises(ValueError, match="4 of 40 reviews.*assessment='Unit'"):
        read_grades(write("author,reviewer,score,Unit", *rows))


def test_most_reviews_repeated_with_nothing_to_tell_them_apart(write):
    rows = [f"{pair},{mark}" for mark in (5, 7) for pair in PAIRS]
    with pytest.raises(ValueError, match="rows 2 and 26.*No column tells"):
        read_grades(write("author,reviewer,score", *rows))


def test_two_files_may_not_replace_each_other(write):
    header = "author,reviewer,score,assignment"
    paths = [write(header, *(f"{p},{n},Essay" for p in PAIRS), name=f"{n}.csv") for n in (5, 7)]
    with pytest.raises(ValueError, match="different grades for most reviews of Essay"):
        read_grades(paths)


def test_revisions_and_copies_are_still_read(write):
    header = "author,reviewer,score,Ideas,Timestamp,Comment,Attempt"
    first = [f"{pair},5,{i % 2},2026-03-01,ok,1" for i, pair in enumerate(PAIRS)]
    again = [f"{pair},7,{1 - i % 2},2026-03-02,better,2" for i, pair in enumerate(PAIRS[:5])]
    assert sorted(marks(read_grades(write(header, *first, *again)))) == [5] * 19 + [7] * 5
    with pytest.warns(GradesWarning, match="24 of 48 rows"):
        assert marks(read_grades(write(header, *first, *first))) == [5] * 24


@pytest.mark.parametrize("label", ["A classmate", "Anonymous", "", "Kommilitone"])
def test_anonymous_graders_are_refused(cases, write, label):
    text = (cases / "anonymous_form.csv").read_text().replace("A classmate", label)
    with pytest.raises(ValueError, match="graders are not identified"):
        read_grades(write(text))


def test_a_label_that_many_graders_share_is_refused(write):
    hidden = [f"s{i},withheld,{mark}" for i in range(8) for mark in (3, 9)]
    with pytest.raises(ValueError, match="'withheld'.*not identified"):
        read_grades(write("author,reviewer,score", *(f"{pair},5" for pair in PAIRS), *hidden))


def test_marks_as_words(cases):
    path = cases / "word_marks.csv"
    with pytest.raises(ValueError, match="row 2.*words={'Good': ..., 'Excellent': ..., 'Weak'"):
        read_grades(path)
    grades = read_grades(path, words={"weak": 1, "Fair": 2, "GOOD": 3, "Excellent": 4})
    assert (marks(grades), grades.scale) == ([3, 4, 1], (1, 4))
    with pytest.raises(ValueError, match="row 4: the grade 'Weak'"):
        read_grades(path, words={"Good": 3, "Excellent": 4})


def test_letters_in_a_matrix_and_a_word_that_would_be_a_blank(write):
    path = write(",Ada,Bo,Cy", "Ada,,A,B\u2212", "Bo,None,,B+", "Cy,-,a,")
    grades = read_grades(path, words={"A": 4, "B+": 3.3, "B-": 2.7, "None": 0})
    assert marks(grades) == [4, 2.7, 0, 3.3, 4]


@pytest.mark.parametrize("words", [["Good"], {}, {"Good": "high"}, {"a": 1, "A": 2}])
def test_words_must_each_have_one_number(cases, words):
    with pytest.raises(ValueError, match="words= gives one number"):
        read_grades(cases / "word_marks.csv", words=words)


THREE_LEVELS = pd.DataFrame({"author": [*"ABC"], "reviewer": [*"BCA"], "score": [0, 5, 10]})


def test_steps_are_kept_for_each_assessment():
    both = [THREE_LEVELS, THREE_LEVELS]
    assert read_grades(both).steps == {}
    assert read_grades(both, step=5).with_min_assessments(2).steps == {"1": 5, "2": 5}
    assert read_grades(both, scale=(0, 10), step={2: 2.5}).steps == {"2": 2.5}
    thirds = THREE_LEVELS.assign(score=[3.33, 6.67, 10])
    assert read_grades(thirds, scale=(0, 10), step=10 / 3).steps == {"1": 10 / 3}


@pytest.mark.parametrize(
    ("step", "cause"),
    [(2, "row 1: the grade 5"), (3, "from 0 to 10"), (1000, "from 0 to 10")]
    + [(bad, "above 0") for bad in (0, -5, "five", [5], True)],
)
def test_a_step_must_fit_the_scale_and_the_marks(step, cause):
    with pytest.raises(ValueError, match=cause):
        read_grades(THREE_LEVELS, scale=(0, 10), step=step)


@pytest.mark.parametrize(
    "option",
    [
        dict(sheet="Marks"),
        dict(encoding="cp1250"),
        dict(words={"Good": 3}),
        dict(step={"Essay": 5}),
        dict(scale={"1": (0, 10), "Essay": (0, 5)}),
    ],
)
def test_no_argument_is_ignored_in_silence(option):
    with pytest.warns(GradesWarning, match=f"{[*option][0]}= was not used"):
        read_grades(THREE_LEVELS, **option)


def test_a_mistyped_criterion_is_named(cases, write):
    text = (cases / "row_per_criterion.csv").read_text().replace("Style", "Styel", 1)
    with pytest.raises(ValueError, match=r"lack a criterion.*'Styel' \(1\)"):
        read_grades(write(text), criterion="Criterion")
