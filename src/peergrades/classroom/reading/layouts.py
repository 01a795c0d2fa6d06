"""Recognise the layout of each sheet, and bring it to one row for each review."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from peergrades.classroom.reading.columns import ColumnsNotFound, find_columns, find_header
from peergrades.classroom.reading.forms import melt_peer_columns
from peergrades.classroom.reading.lists import Part, read_list
from peergrades.classroom.reading.matrix import find_matrix, read_matrix
from peergrades.classroom.reading.options import Input, Options, texts
from peergrades.classroom.reading.reviews import each_distinct, names_a_work
from peergrades.classroom.reading.sheets import Sheet, from_file, from_frame
from peergrades.classroom.reading.stacked import merge_heading_rows, unstack
from peergrades.classroom.reading.teams import team_names
from peergrades.classroom.reading.text import warn
from peergrades.classroom.reading.wide import melt_side_by_side
from peergrades.data.design import some
from peergrades.data.grades import student_key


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
            start = next((i for i, row in enumerate(sheet.rows) if len(row) > 2), 0)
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
            teams = [] if options.teams is None else team_names(options.teams)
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
    by_title = {
        student_key(one.title): one for one in from_file(path, options.encoding) if one.title
    }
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
    wanted, found = (
        one.lower().replace("-", "") for one in (part.options.encoding, part.body.encoding)
    )
    return bool(found) and wanted[:5] == found[:5]
