"""`read_grades`: recognise each sheet's layout, and bring it to one row for each review."""

import gc
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from peergrades.classroom.reading.assemble import assemble
from peergrades.classroom.reading.columns import ColumnsNotFound, find_columns, find_header
from peergrades.classroom.reading.ids import warn_of_mistyped
from peergrades.classroom.reading.lists import Part, read_list
from peergrades.classroom.reading.matrix import find_matrix, read_matrix
from peergrades.classroom.reading.options import Input, Options, list_inputs, texts
from peergrades.classroom.reading.reviews import each_distinct, names_a_work
from peergrades.classroom.reading.scales import Scale
from peergrades.classroom.reading.sheets import Sheet, Source, from_file, from_frame
from peergrades.classroom.reading.stacked import merge_heading_rows, unstack
from peergrades.classroom.reading.teams import read_members
from peergrades.classroom.reading.text import warn
from peergrades.classroom.reading.wide import melt_peer_columns, melt_side_by_side
from peergrades.data.design import some
from peergrades.data.grades import Grades, student_key


def read_grades(
    source: Source | Iterable[Source] | Mapping[Any, Any],
    *,
    scale: Scale = None,
    step: float | Mapping[Any, float] | None = None,
    examinee: str | Sequence[str] | None = None,
    grader: str | Sequence[str] | None = None,
    assessment: str | None = None,
    grade: str | Sequence[str] | Mapping[str, float] | None = None,
    criterion: str | None = None,
    words: Mapping[str, float] | None = None,
    teams: Source | None = None,
    sheet: str | Sequence[str] | None = None,
    layout: Literal["graders down", "graders across"] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    where: Mapping[str, Any] | None = None,
    higher_is_better: bool | None = None,
    same_people: bool | None = None,
) -> Grades:
    """Read peer grades from text files (such as CSV), xlsx workbooks or DataFrames.

    The usual headings and layouts are recognised; the API reference lists them, with the errors
    and warnings. Print the result to see which column was taken for what, and one row read back.
    Every row that is not used is in its `left_out`, with the reason.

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
        The headings of these columns, where they cannot be guessed. A person's id may be a list of
        columns, such as ``["First name", "Surname"]``.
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
        Read a matrix. One that is recognised has its graders down the side, unless a label
        says otherwise. "graders down" with `grader` reads a form with a column for each peer,
        even if its headings name none of the graders.
    encoding : str, optional
        The encoding of a text file that is not Unicode, such as "cp1250".
    decimal : {".", ","}, optional
        The decimal mark, needed only if a grade such as 1,250 could be read in two ways.
    where : dict, optional
        The value, or the list of values, that a row must have in each of these columns, such as
        ``{"Status": "submitted"}``. Other rows are left out.
    higher_is_better : bool, optional
        False turns the scale round, for ranks or where 1 is best. Scores, marks and any grades
        that you supply later are then all highest for the best work.
    same_people : bool, optional
        False if grader 2 is not examinee 2. Graders whose ids clash get "Grader " in front.
        True also matches graders such as ada.moss@... to examinees such as Ada Moss.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    # The collector would search every row for cycles, again and again, and there are none.
    with ExitStack() as afterwards:
        if gc.isenabled():
            gc.disable()
            afterwards.callback(gc.enable)
        grades = assemble(read_inputs(list_inputs(source, Options(keywords))))
    for message in grades.check().warnings:
        warn(message)
    warn_of_mistyped(grades)
    return grades


def read_inputs(inputs: list[Input]) -> list[Part]:
    """Read every sheet that is wanted, and give each review its assessment."""
    parts = []
    for one in inputs:
        options, name = one.options, one.name
        if isinstance(one.source, pd.DataFrame):
            label = f"DataFrame {name}" if len(inputs) > 1 else "DataFrame"
            found = [_read_sheet(from_frame(one.source, label), options, name)]
        elif options.sheet is None:
            found = [_read_only_table(from_file(one.source, options.encoding), options, name)]
        else:
            sheets = _choose_sheets(one.source, options)
            prefix = f"{name} " if len(inputs) > 1 or one.is_named else ""
            found = [
                _read_sheet(s, options, prefix + s.title if sheets[1:] else name) for s in sheets
            ]
        if one.is_named:
            _name_assessments([part for part in found if "assessment" in part.columns.roles], name)
        parts += found
    _warn_of_unused(parts)
    return parts


def _read_sheet(sheet: Sheet, options: Options, name: str) -> Part:
    if not sheet.rows:
        raise ColumnsNotFound(f"{sheet.label} is empty.")
    if options.layout and not options.named:
        start = find_matrix(sheet)
        if start is None:
            start = next((i for i, row in enumerate(sheet.rows) if len(set(row)) > 2), 0)
        return read_matrix(sheet, start, options, name)
    table, named = merge_heading_rows(sheet, options.named)
    table, named = melt_side_by_side(unstack(table, named), named)
    try:
        if options.layout:
            raise ColumnsNotFound(
                f"{sheet.label}: layout= needs a column for each peer, such as 'Rating [Ada]'."
            )
        columns = find_columns(table, named)
    except ValueError:
        start = None if named else find_matrix(sheet)
        # With numbers for ids, a row of a form's marks can look like the top of a matrix.
        form = None
        if start is None or start > find_header(sheet, named):
            teams = [] if options.teams is None else [*read_members(options.teams, [])["team"]]
            form = melt_peer_columns(table, named, teams, options)
        if form is None:
            if start is None:
                raise
            return read_matrix(sheet, start, options, name)
        table, columns = form[0], find_columns(*form)
    return read_list(table, columns, options, name)


def _read_only_table(sheets: list[Sheet], options: Options, name: str) -> Part:
    """Pass over sheets of notes, but never choose between two of grades."""
    tables, failures = {}, []
    for sheet in sorted(sheets, key=lambda one: -len(one.rows)):
        try:
            tables[sheet.title] = _read_sheet(sheet, options, name)
        except ColumnsNotFound as error:
            failures.append(error)
    if len(tables) > 1:
        titles = [sheet.title for sheet in sheets if sheet.title in tables]
        raise ValueError(
            f"{sheets[0].label}: several sheets of this workbook hold grades. Choose one "
            f"with sheet=, or read each as an assessment with sheet={titles}."
        )
    if not tables:
        raise failures[0]
    return tables.popitem()[1]


def _choose_sheets(path: Path, options: Options) -> list[Sheet]:
    titles = texts(options.sheet)
    sheets = from_file(path, options.encoding)
    by_title = {student_key(one.title): one for one in sheets if one.title}
    if not titles or any(student_key(title) not in by_title for title in titles):
        present = some([repr(sheet.title) for sheet in by_title.values()], limit=40) or "none"
        raise ValueError(f"{path} does not have the sheets {titles}. It has: {present}.")
    return [by_title[student_key(title)] for title in titles]


def _name_assessments(parts: list[Part], name: str) -> None:
    """The user's name replaces a file's one assessment, and goes in front of several."""
    for part in parts:
        own = part.reviews.loc[names_a_work(part.reviews), "assessment"]
        is_one = each_distinct(own, student_key).nunique() == len(parts) == 1
        part.reviews.loc[own.index, "assessment"] = name if is_one else f"{name} " + own


def _warn_of_unused(parts: list[Part]) -> None:
    needs = {
        "sheet": ("a workbook", lambda part: part.body.title),
        "encoding": ("a text file that does not state its own", _used_encoding),
        "words": ("marks that are among its words", lambda part: part.worded.any(axis=None)),
    }
    for keyword, (need, used) in needs.items():
        given = [part for part in parts if getattr(part.options, keyword) is not None]
        if given and not any(map(used, given)):
            warn(f"{keyword}= was not used for {given[0].body.label}: it is for {need}.")


def _used_encoding(part: Part) -> bool:
    names = part.options.encoding, part.body.encoding
    return len({one.lower().replace("-", "")[:5] for one in names}) == 1
