"""Find the way around a gradebook: its students' rows, its columns and what each one holds."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from peergrades.classroom.reading.columns import HEADER_SEARCH_ROWS
from peergrades.classroom.reading.ids import match_ids
from peergrades.classroom.reading.marks import is_blank
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key
from peergrades.model.spec import check_choice

POINTS_POSSIBLE = "points possible"
# What Blackboard writes in a cell that is waiting for its mark.
_WAITING = re.compile(r"(needs (grading|marking)|in progress|ready to post)\b.*")
# Essay 1 [Total Pts: 10 Score] |4711
_BLACKBOARD = re.compile(
    r"(.*?) ?\[total pts: ?(up to )?([\d.,]+) ?([^\]]*)\](?: ?\| ?\d+)?|(.*?) ?\| ?\d+"
)
# Essay 1 Points Grade <Numeric MaxPoints:10 Weight:5>
_BRIGHTSPACE = re.compile(
    r"(.*) (points grade|weighted grade|text grade|grade symbol|scheme symbol)(?: ?<(.*)>)?"
)
# Canvas: Essay 1 (4101). Moodle: Workshop: Essay 1 (submission) (Percentage).
_BRACKETS_AT_END = re.compile(r"(.*?) ?\(([^()]*)\)")
_MOODLE_ACTIVITY = re.compile(r"[^:\d]+: (.*)")
_DISPLAY = re.compile(r"^(real|letter|feedback|points?|marks?|score|grade)$|^(out of |/)?\d")
# Moodle translates its headings. "(25%)" is a weight, and says nothing about the cells.
_PERCENT = re.compile(r"^\D*%|\b(?:per ?cent|pro[cz]ent|pou?rcent|pct\b)")
_PERCENT_AT_END = re.compile(r"(.*?)(?: in)? (?:\[?%\]?|percent(?:age)?)")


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
    typed = sheet.column(key_column)[header_row + 1 :].map(student_key)
    # Brightspace puts "#" before an id, to keep its zeros.
    typed = typed.where(typed.isin(marked), typed.str.removeprefix("#"))
    # A row that spells an id exactly comes before one that may have lost its zeros.
    ids = match_ids(typed, marked - set(typed)).fillna(typed).mask(typed.isin(marked), typed)
    for position, student in ids.items():
        if student in marked and student in rows:
            raise ValueError(
                f"{sheet.label}: {student!r} is in rows {sheet.numbers[rows[student]]} "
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


@dataclass(frozen=True)
class Heading:
    """`names` are those that the column answers to, from the most exact to the least."""

    names: list[str]
    holds: Literal["points", "percentages", "no marks"] = "points"
    out_of: float = np.nan


def read_heading(text: str) -> Heading:
    whole = student_key(text)
    if found := _BLACKBOARD.fullmatch(whole):
        name, calculated, total, display, bare = found.groups()
        names = [whole, whole.rpartition("|")[0].strip() or whole, name or bare or whole]
        if _PERCENT.search(display or ""):
            return Heading(names, "percentages")
        holds_points = not calculated and display in (None, "", "score")
        return Heading(names, "points" if holds_points else "no marks", number(total or ""))
    if found := _BRIGHTSPACE.fullmatch(whole):
        name, kind, details = found.groups()
        total = re.search(r"maxpoints: ?([\d.,]+)", details or "")
        names, out_of = [whole, f"{name} {kind}", name], number(total[1] if total else "")
        return Heading(names, "points" if kind == "points grade" else "no marks", out_of)
    if found := _BRACKETS_AT_END.fullmatch(whole):
        name, kind = found.groups()
        names = [whole, name]
        if not kind.isdecimal():  # a number is Canvas's id
            activity = _MOODLE_ACTIVITY.fullmatch(name)
            if not (activity or _DISPLAY.search(kind) or _PERCENT.search(kind)):
                return Heading([whole])  # "Essay 1 (draft)" is another assessment
            names += [activity[1]] if activity else []
            # A workshop's other column, "(assessment)", is for the quality of a student's reviews.
            names += [one.removesuffix(" (submission)") for one in names[1:]]
        if _PERCENT.search(kind):
            return Heading(names, "percentages")
        if kind.isdecimal() and _PERCENT_AT_END.fullmatch(name):
            return Heading(names, "percentages")
        return Heading(names, "no marks" if kind in ("letter", "feedback") else "points")
    if found := _PERCENT_AT_END.fullmatch(whole):
        return Heading([whole, found[1]], "percentages")
    return Heading([whole], "percentages" if whole in ("%", "percent", "percentage") else "points")


def number(text: str) -> float:
    """The number in a cell, with either decimal mark; NaN if it holds anything else."""
    return float(text.replace(",", ".")) if re.fullmatch(r"[+-]?\d*[.,]?\d+", text) else np.nan
