"""Read a sheet that has a row for each grader and a column for each examinee, or the reverse."""

from __future__ import annotations

from dataclasses import replace

from peergrades.classroom.reading.columns import Columns
from peergrades.classroom.reading.headings import EXAMINEE_WORDS, HEADER_SEARCH_ROWS, plain
from peergrades.classroom.reading.lists import Part, read_list
from peergrades.classroom.reading.marks import BLANKS
from peergrades.classroom.reading.options import Options
from peergrades.classroom.reading.reviews import NOT_A_REVIEW, each_distinct
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.text import warn
from peergrades.data.grades import student_key


def find_matrix(sheet: Sheet) -> int | None:
    """Return the row whose cells name the same students as the column below its corner."""
    for start, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if len(row) > 3 and len(sheet.rows) - start <= 3 * len(row):
            side = _side_column(sheet, start)
            across = {student_key(cell) for cell in row[side + 1 :]} - BLANKS
            down = [student_key(below[side]) for below in sheet.rows[start + 1 :]]
            if len(across.intersection(down)) > max(len(across), len(down)) / 2:
                return start
    return None


def read_matrix(sheet: Sheet, start: int, options: Options, name: str) -> Part:
    """Read a matrix whose header is row `start`. Graders run down unless the corner says not."""
    side = _side_column(sheet, start)
    header = sheet.rows[start]
    body = list(zip(sheet.numbers[start + 1 :], sheet.rows[start + 1 :], strict=True))
    # R writes no corner cell, which would shift every column by one student.
    if side < len(header) and header[side] in {row[side] for _, row in body} - {""}:
        header = ["", *header]
    spellings = {student_key(row[side]): row[side] for _, row in body}
    header = [spellings.get(student_key(cell), cell) for cell in header]
    corner = plain(header[side]) if side < len(header) else ""
    transposed = options.layout == "graders across" or (
        options.layout is None and corner.startswith(tuple(EXAMINEE_WORDS.split()))
    )
    down, across = ("examinee", "grader") if transposed else ("grader", "examinee")
    records = [
        (number, [row[side], header[i] if i < len(header) else "", row[i]])
        for number, row in body
        for i in range(side + 1, len(row))
        if row[i].strip()
    ]
    # An empty cell is no review, but a work with nothing except empty cells must still be listed.
    if transposed:
        listed = [(number, [row[side], "", ""]) for number, row in body]
    else:
        listed = [
            (sheet.numbers[start], ["", one, ""]) for one in header[side + 1 :] if one.strip()
        ]
    at = 0 if transposed else 1
    graded = {row[at] for _, row in records}
    records += [(number, row) for number, row in listed if row[at] not in graded]
    long = replace(sheet, rows=[row for _, row in records], numbers=[n for n, _ in records])
    columns = Columns(-1, [down, across, "grade"], {down: 0, across: 1}, [2], False)
    part = read_list(long, columns, options, name)
    _leave_out_other_columns(part, down, across)
    return part


def _leave_out_other_columns(part: Part, down: str, across: str) -> None:
    """Find columns, such as names or notes, whose heading is none of the students down the side."""
    reviews = part.reviews
    students = {student_key(one) for one in reviews[down].unique()}
    strangers = ~each_distinct(reviews[across], student_key).isin(students)
    if strangers.mean() > 0.9:  # The two sides use different ids, so nothing stands out.
        return
    used = reviews[strangers & (reviews["reason"] == "")]
    n_rows = reviews.loc[reviews["reason"] == "", down].nunique()
    for heading, cells in used.groupby(across)["value"]:
        if not cells.str.match(r"\W*\d").any() and not part.worded.loc[cells.index].any(axis=None):
            reviews.loc[cells.index, "reason"] = NOT_A_REVIEW
        elif len(cells) == n_rows:
            warn(
                f"{reviews['file'].iloc[0]}: the column {heading!r} was read as a student, but "
                "it is filled all the way down and has no row. If it is not one, delete it."
            )


def _side_column(sheet: Sheet, start: int) -> int:
    rows = sheet.rows[start + 1 :]
    return min((next(i for i, c in enumerate(row) if c.strip()) for row in rows), default=0)
