"""Find the way around a gradebook: its header, its columns and its students' rows."""

from __future__ import annotations

import re

from peergrades.classroom.handback.headings import number, read_heading
from peergrades.classroom.reading.columns import HEADER_SEARCH_ROWS
from peergrades.classroom.reading.marks import is_blank
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key
from peergrades.model.spec import check_choice

POINTS_POSSIBLE = "points possible"
# What Blackboard writes in a cell that is waiting for its mark.
_WAITING = re.compile(r"(needs (grading|marking)|in progress|ready to post)\b.*")


def cell(row: list[str], column: int) -> str:
    return as_text(row[column]) if column < len(row) else ""


def is_empty(entry: str) -> bool:
    return is_blank(entry) or bool(_WAITING.fullmatch(student_key(entry)))


def is_remark(entry: str) -> bool:
    """Whether a cell holds a word such as EX or Exempt: a decision, which no mark may undo."""
    return not is_empty(entry) and entry[0].isalpha()


def find_key(sheets: list[Sheet], key: str, title: str | None) -> tuple[Sheet, int, int]:
    """The sheet, the header's position in it, and the key's column."""
    if title is not None:
        check_choice("sheet", title, [sheet.title for sheet in sheets])
        sheets = [sheet for sheet in sheets if sheet.title == title]
    found = []
    for sheet in sheets:
        for position, row in enumerate(sheet.rows[:HEADER_SEARCH_ROWS]):
            if (column := _only(sheet, row, key, _fitting(row, key))) is not None:
                found.append((sheet, position, column))
                break
    if not found:
        header = max(sheets[0].rows[:10], key=len, default=[])
        raise ValueError(
            f"{sheets[0].label} has no column {key!r}. Its columns are: {some(header, 40)}."
        )
    if len(found) > 1:
        titles = some([sheet.title for sheet, *_ in found])
        raise ValueError(f"Several sheets have a column {key!r}: {titles}. Choose with sheet=.")
    return found[0]


def _fitting(header: list[str], name: str) -> dict[int, int]:
    """The columns that answer to a name, and how loosely: 0 for the whole heading."""
    names = (read_heading(heading).names for heading in header)
    key = student_key(name)
    return {column: own.index(key) for column, own in enumerate(names) if key in own}


def _only(sheet: Sheet, header: list[str], name: str, fitting: dict[int, int]) -> int | None:
    best = [column for column, looseness in fitting.items() if looseness == min(fitting.values())]
    if len(best) > 1:
        raise ValueError(
            f"{sheet.label}: {name!r} fits several columns "
            f"({some([header[k] for k in best])}). Give one whole heading."
        )
    return best[0] if best else None


def find_marks_column(sheet: Sheet, header_row: int, name: str, out_of: float) -> int | None:
    """The column for an assessment's points, if the gradebook has one by that name."""
    header = sheet.rows[header_row]
    fitting = _fitting(header, name)
    holds = {column: _holds(sheet, header_row, column) for column in fitting}
    usable = {k: v for k, v in fitting.items() if holds[k] == "points"}
    if out_of == 100 and not usable:
        usable = {k: v for k, v in fitting.items() if holds[k] == "percentages"}
    # A column of letters or text is taken only if its whole heading was asked for.
    usable |= {k: v for k, v in fitting.items() if holds[k] == "no marks" and v == 0}
    if fitting and not usable:
        column = min(fitting, key=lambda k: holds[k] != "percentages")
        raise ValueError(
            f"{sheet.label}: the column {header[column]!r} holds {holds[column]}, so points "
            "cannot go there. Export the gradebook with points (in Moodle, the display type "
            "Real), or choose another heading with columns=. To turn the marks into percentages, "
            "use points=100."
        )
    column_found = _only(sheet, header, name, usable)
    if column_found is not None and holds[column_found] == "points":
        _compare_totals(sheet, header_row, column_found, out_of)
    return column_found


def _holds(sheet: Sheet, header_row: int, column: int) -> str:
    entries = [cell(row, column) for row in sheet.rows[header_row + 1 :]]
    if "(read only)" in entries[:3]:
        return "totals that the gradebook calculates"
    if any(entry.endswith("%") for entry in entries):
        return "percentages"
    return read_heading(sheet.rows[header_row][column]).holds


def student_rows(
    sheet: Sheet, header_row: int, key_column: int, marked: set[str]
) -> dict[str, int]:
    """The position of each student's row."""
    key = sheet.rows[header_row][key_column]
    rows: dict[str, int] = {}
    for position, row in enumerate(sheet.rows[header_row + 1 :], start=header_row + 1):
        student = student_key(cell(row, key_column))
        if student not in marked:
            student = student.removeprefix("#")  # Brightspace's way to keep an id's zeros
        if student in marked and student in rows:
            raise ValueError(
                f"{sheet.label}: {row[key_column]!r} is in rows {sheet.numbers[rows[student]]} "
                f"and {sheet.numbers[position]}. Remove one, or use a key that is unique."
            )
        if student and student != POINTS_POSSIBLE:
            rows[student] = position
    if marked.isdisjoint(rows):
        raise ValueError(
            f"{sheet.label}: no student with a mark is in the column {key!r}. It holds ids such "
            f"as {some([*rows], 2)}, and the marks have {some(sorted(marked), 2)}. Change key=."
        )
    return rows


def _compare_totals(sheet: Sheet, header_row: int, column: int, out_of: float) -> None:
    """Warn if the heading, or Canvas's row of totals, disagrees with the marks' scale."""
    heading = sheet.rows[header_row][column]
    possible = read_heading(heading).out_of
    for row in sheet.rows[header_row + 1 : header_row + 4]:
        if student_key(row[0]) == POINTS_POSSIBLE:
            possible = number(cell(row, column))
    if abs(possible - out_of) > 0.01:
        warn(
            f"{heading!r} has {possible:g} points possible, but its marks are out of {out_of:g}. "
            f"They were written as they are. To convert them, use points={possible:g}, or give "
            "points= a total for each assessment."
        )
