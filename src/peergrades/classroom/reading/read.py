"""`read_grades`: the one way in for files and DataFrames."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from peergrades.classroom.reading.assemble import assemble
from peergrades.classroom.reading.layouts import read_inputs
from peergrades.classroom.reading.lookalikes import warn_of_mistyped
from peergrades.classroom.reading.options import Options, list_inputs
from peergrades.classroom.reading.scales import Scale
from peergrades.classroom.reading.sheets import Source
from peergrades.classroom.reading.text import warn
from peergrades.data.grades import Grades


def read_grades(
    source: Source | Iterable[Source] | Mapping[Any, Any],
    *,
    scale: Scale = None,
    step: float | Mapping[Any, float] | None = None,
    examinee: str | None = None,
    grader: str | None = None,
    assessment: str | None = None,
    grade: str | Sequence[str] | Mapping[str, float] | None = None,
    criterion: str | None = None,
    words: Mapping[str, float] | None = None,
    teams: Source | None = None,
    sheet: str | Sequence[str] | None = None,
    layout: Literal["graders down", "graders across"] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Grades:
    """Read peer grades from text files (such as CSV), xlsx workbooks or DataFrames.

    The usual headings are recognised, among them those of Canvas, Open edX, TEAMMATES and SC-PA
    exports. Title rows, and extra heading rows such as Qualtrics writes, are passed over.
    These layouts are read:

    - **A row for each review**, with the grade in one column or in several rubric columns.
    - **A row for each criterion** of each review. Pass `criterion`.
    - **A form with a column for each peer**, such as "Rate the talk [Ada]", "Rate the talk - Ada"
      or just "Ada". Pass `grader`. The question's heading is what remains without the name.
    - **Reviews side by side**, such as "Grade 1, Peer 1, Grade 2, Peer 2". Headings count
      without their numbers. A "Peer" is taken for the grader, unless another column is.
    - **Tables stacked in one file**, each under a title. The titles become a column "Question",
      for `criterion` or `assessment`. Titles such as "Week 1" are taken for assessments.
    - **A matrix** of graders and examinees.

    A file may hold up to 200 MB (unpacked, for xlsx), 2 million lines and 16,384 columns.

    Parameters
    ----------
    source : path, DataFrame, a list of them, or a dict of them by assessment
        A source with no assessment column is one assessment, named after the file ("1", "2", ...
        for DataFrames). To choose the names, pass ``{"Week 1": "export.csv", ...}``. To give a
        file its own settings, put a dict in its place, with "file" and any of the keywords below.
        The keywords outside it apply wherever a file does not set its own.
    scale : (lowest, highest), or a dict of these by assessment, optional
        The possible grades, after a rubric is added up. By default, what the file states, as in
        "Total Score (45.0)", or the range of `words`.
    step : number, or a dict of numbers by assessment, optional
        The distance between neighbouring grades, such as 5 for grades of 0, 5 and 10. By default
        the model guesses it from the grades.
    examinee, grader, assessment : str, optional
        The headings of these columns, where they cannot be guessed.
    grade : str, list of str, or dict, optional
        The heading of the grade, or those of rubric columns to add up. With a dict, such as
        ``{"Ideas": 0.7, "Prose": 0.3}``, each mark is first multiplied by its weight.
    criterion : str, optional
        The heading of the column that says which criterion a row is about. A review's rows are
        added up. To choose or weight the criteria, give their names in `grade`.
    words : dict, optional
        The number for each word or letter, such as ``{"Poor": 1, "Good": 3}``.
    teams : path or DataFrame, optional
        Who is in which team: columns student and team (or group), and assessment if the teams
        change. The examinees are then teams, which the grades may name directly or by a member.
        With no assessment column, the teams apply to the assessments whose examinees are team
        names or, if there are none, to all. Reviews of the grader's own team are left out.
        Teams whose names clash with students' ids get "Team " in front. One name is one examinee
        in all assessments, so give new teams new names.
    sheet : str or list of str, optional
        The sheets to read, if several in a workbook hold grades.
    layout : {"graders down", "graders across"}, optional
        Read a matrix. One that is recognised has its graders down the side, unless its corner
        cell says "examinee" or the like. "graders down" with `grader` reads a form with a column
        for each peer, even if its headings name none of the graders.
    encoding : str, optional
        The encoding of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark, needed only if a grade such as 1,250 could be read in two ways.

    Returns
    -------
    Grades
        Blank grades, self-grades, incomplete rubrics and grades that were later replaced are
        in its `left_out`, each with its row and the reason.

    Raises
    ------
    ValueError
        If a column is missing or in doubt, a grade is no number or does not fit the scale and
        the step, or the graders are not identified. Also if reviews repeat so regularly that they
        cannot be revisions: most of them do, or a column such as "Criterion" tells them apart.

    Warns
    -----
    GradesWarning
        If an id looks mistyped (it is never merged with another), sections never grade each
        other, graders cannot be linked to examinees, the totals seem to differ, many rows were
        left out, a code page had to be guessed, or weights or an argument were not used.

    Examples
    --------
    A term with a form, a weighted rubric and a team project::

        read_grades(
            {
                "Talk": {"file": "form.csv", "grader": "Your name"},
                "Essay": {"file": "essay.xlsx", "grade": {"Ideas": 0.7, "Prose": 0.3}},
                "Project": {"file": "project.csv", "teams": "teams.csv", "scale": (0, 20)},
            },
            scale=(0, 10),
        )
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    grades = assemble(read_inputs(list_inputs(source, Options(**keywords))))
    for message in grades.check().warnings:
        warn(message)
    warn_of_mistyped(grades.table[~grades.table["assessment"].isin(grades.teams["assessment"])])
    return grades
