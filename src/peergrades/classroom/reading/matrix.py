"""Read a sheet that has a row for each grader and a column for each examinee, or the reverse."""

from dataclasses import replace

import pandas as pd

from peergrades.classroom.reading.columns import HEADER_SEARCH_ROWS, PEOPLE, Columns, plain
from peergrades.classroom.reading.lists import Part, read_list
from peergrades.classroom.reading.marks import BLANKS
from peergrades.classroom.reading.options import Options
from peergrades.classroom.reading.reviews import NOT_A_REVIEW, ROLES, each_distinct
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.text import warn
from peergrades.data.grades import student_key

_ASK = "If each column is a grader, pass layout='graders across'; if each row is, 'graders down'."


def find_matrix(sheet: Sheet) -> int | None:
    """Return the row whose cells name the same students as the column below its corner."""
    for start, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
        if len(row) > 3 and len(sheet.rows) - start <= 3 * len(row):
            side = _side_column(sheet, start)
            across = {student_key(cell) for cell in row[side + 1 :]} - BLANKS
            down = [*map(student_key, sheet.column(side)[start + 1 :])]
            if len(across.intersection(down)) > max(len(across), len(down)) / 2:
                return start
    return None


def read_matrix(sheet: Sheet, start: int, options: Options, name: str) -> Part:
    """Read a matrix whose header is row `start`. Graders run down unless a label says not."""
    side = _side_column(sheet, start)
    header = sheet.rows[start]
    rows = zip(sheet.numbers[start + 1 :], sheet.rows[start + 1 :], strict=True)
    body = [(number, row) for number, row in rows if len(row) > side]
    # R writes no corner cell, which would shift every column by one student.
    if side < len(header) and header[side] in {row[side] for _, row in body} - {""}:
        header = ["", *header]
    spellings = {student_key(row[side]): row[side] for _, row in body}
    header = [spellings.get(student_key(cell), cell) for cell in header]
    layout = options.layout or _stated_layout(sheet, start, side, header)
    transposed = layout == "graders across"
    down, across = ("examinee", "grader") if transposed else ("grader", "examinee")
    records = [
        (number, [row[side], header[i] if i < len(header) else "", row[i]])
        for number, row in body
        for i in range(side + 1, len(row))
        if row[i].strip()
    ]
    # An empty cell is no review, but a work with nothing except empty cells must still be listed.
    beside = [(number, [row[side], "", ""]) for number, row in body]
    over = [(sheet.numbers[start], ["", one, ""]) for one in header[side + 1 :] if one.strip()]
    listed, at = (beside, 0) if transposed else (over, 1)
    graded = {row[at] for _, row in records}
    records += [(number, row) for number, row in listed if row[at] not in graded]
    long = replace(sheet, rows=[row for _, row in records], numbers=[n for n, _ in records])
    labels = ["down the side", "across the top", "the cells"]
    columns = Columns(-1, labels, {down: [0], across: [1]}, [2], False)
    part = read_list(long, columns, options, name)
    _leave_out_other_columns(part, down, across)
    if layout is None:
        _warn_if_turned(part)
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


def _stated_layout(sheet: Sheet, start: int, side: int, header: list[str]) -> str | None:
    """Read the labels in the corner, over the columns and beside the rows."""
    over = [cell for row in sheet.rows[:start][-1:] for cell in row[side + 1 :] if cell.strip()]
    beside = [cell for row in sheet.rows[start + 1 :] for cell in row[:side] if cell.strip()]
    graders, examinees = (tuple(PEOPLE[role][0].split()) for role in ("grader", "examinee"))
    for at, label in enumerate(map(plain, [*(over[:1] or [""]), *beside[:1], *header[side:][:1]])):
        if label.startswith(graders + examinees):
            return "graders across" if label.startswith(graders) == (at == 0) else "graders down"
    if (len(set(over)) == 1 and not sheet.rows[start - 1][side]) or len(set(beside)) == 1:
        warn(f"{sheet.label}: the label {[*over, *beside][0]!r} was not understood. {_ASK}")
    return None


def _warn_if_turned(part: Part) -> None:
    """Works usually differ more than their graders do."""
    rows = part.reviews.query("reason == '' and examinee != grader")
    marks = pd.to_numeric(rows["value"].str.replace(",", "."), errors="coerce")
    by_work, by_grader = (marks.groupby(rows[role]).var().mean() for role in ROLES)
    if marks.count() >= 12 and by_work > 2 * by_grader:
        warn(f"{part.body.label}: the rows were read as graders, but differ as works do. {_ASK}")


def _side_column(sheet: Sheet, start: int) -> int:
    """Return the first column that names the rows: one before it may hold a label for them all."""
    body = sheet.select(range(start + 1, len(sheet.rows)))
    sizes = (len(set(body.column(at)) - {""}) for at in range(max(map(len, body.rows), default=0)))
    return next((at for at, size in enumerate(sizes) if size > len(body.rows) / 2), 0)
