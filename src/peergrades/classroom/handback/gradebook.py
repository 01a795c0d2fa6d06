"""Put marks into the instructor's own gradebook export."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from peergrades.classroom.handback import roster
from peergrades.classroom.handback.editing import Edits, edit_text, edit_workbook
from peergrades.classroom.handback.spreadsheets import half_up
from peergrades.classroom.reading.sheets import Sheet, from_file
from peergrades.data.design import count, some
from peergrades.data.grades import WORK, as_text, student_key
from peergrades.files import replacing
from peergrades.model.spec import check_choice

END_OF_LINE = "end-of-line indicator"


@dataclass(frozen=True, repr=False)
class Filled:
    """What `fill_gradebook` did. Print it to read this in plain words.

    Attributes
    ----------
    n_written : int
    added_columns : list of str
    not_in_gradebook : list of str
        Students who have a mark but no row.
    not_in_marks : list of str
        Students who have a row but no mark at all.
    left_alone, replaced : list of (student, heading)
        Cells of the other students for which there was no mark, and cells that held another.
    excused : list of (student, heading)
        Cells that hold a word such as ``EX`` or ``Exempt``. They stay, although there is a mark.
    filled_columns : list of str
        The headings of the gradebook's own columns that the marks went into.
    overwritten : list of str
        For each cell in `replaced`, a sentence with its old entry and its new mark.
    """

    n_written: int
    added_columns: list[str]
    not_in_gradebook: list[str]
    not_in_marks: list[str]
    left_alone: list[tuple[str, str]]
    replaced: list[tuple[str, str]]
    excused: list[tuple[str, str]] = field(default_factory=list)
    filled_columns: list[str] = field(default_factory=list)
    overwritten: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        findings = {
            "Columns filled": self.filled_columns,
            "Columns added": self.added_columns,
            "Students with marks who are not in the gradebook": self.not_in_gradebook,
            "Students in the gradebook who have no marks": self.not_in_marks,
            "No mark, so left as it was": [" in ".join(cell) for cell in self.left_alone],
            "Excused or noted in words, so kept": [" in ".join(cell) for cell in self.excused],
        }
        lines = [f"{what} ({len(who)}): {some(who)}" for what, who in findings.items() if who]
        return "\n".join([f"Wrote {count(self.n_written, 'mark')}.", *lines, *self.overwritten])


def fill_gradebook(
    marks: pd.DataFrame,
    gradebook: str | Path,
    output: str | Path,
    *,
    key: str,
    columns: Mapping[str, str] | None = None,
    points: float | Mapping[str, float] | None = None,
    decimals: int = 2,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Filled:
    """Write a copy of a gradebook with the marks filled in, and every other cell as it was.

    A text file keeps its encoding, delimiter, decimal mark, quotes and line ends. A workbook
    keeps its sheets, formats and formulas, but may lose drawings. A cell is left alone if there
    is no mark for it, or if it holds a word such as ``EX``. If a column is in doubt, or holds
    percentages or letters, nothing is written. Print the result to see who was not matched.

    Parameters
    ----------
    marks : DataFrame
        Columns examinee, assessment and mark, as from `marks`. Change or drop rows as you like.
    gradebook, output : str or Path
        The CSV, TSV or xlsx file to read, and the copy to write.
    key : str
        The heading of the gradebook's column that holds the examinees' ids.
    columns : mapping, optional
        The heading for each assessment; by default its name. What the system adds to the name,
        such as "(4101)" or "Points Grade", may be left off. A column that is not there is added.
    points : number or mapping, optional
        The gradebook's total, for all assessments or for each one named, if the marks have
        another. A mark of 7 out of 10 is then written as 14 out of 20.
    decimals : int
        The decimals to write. Halves are rounded up.
    sheet : str, optional
        The sheet to fill, if several have the key.
    encoding, decimal : str, optional
        A text file's encoding and decimal mark, if they are guessed wrongly.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    source, output = Path(gradebook).expanduser(), Path(output).expanduser()
    marks = _checked(marks, points, decimals)
    table, header_row, key_column = roster.find_key(from_file(source, encoding), key, sheet)
    if output.exists() and output.samefile(source):
        raise ValueError(f"The output would overwrite {source}. Give the copy another name.")
    if bool(table.delimiter) == (output.suffix.lower() in (".xlsx", ".xlsm")):
        kind = ".csv" if table.delimiter else ".xlsx"
        raise ValueError(f"The copy has the gradebook's format, so end its name with {kind}.")

    headings = {name: name for name in marks["assessment"].unique()}
    headings |= _by_assessment("columns", columns or {}, marks)
    edits, report = _plan(marks, table, header_row, key_column, headings)
    with replacing(output) as scratch:
        if table.delimiter:
            edit_text(source, scratch, table, edits, decimal)
        else:
            edit_workbook(source, scratch, table, edits)
    return report


def _checked(
    marks: pd.DataFrame, points: float | Mapping[str, float] | None, decimals: int
) -> pd.DataFrame:
    if not isinstance(marks, pd.DataFrame) or not {*WORK, "mark"} <= set(marks.columns):
        raise ValueError(
            "marks must be a table with columns examinee, assessment and mark, such as "
            "handback.marks(fit)."
        )
    values = pd.to_numeric(marks["mark"], errors="coerce").astype(float)
    if (wrong := marks["mark"].notna() & ~np.isfinite(values)).any():
        raise ValueError(f"Some marks are not numbers: {some(marks['mark'][wrong].tolist())}.")
    marks = marks.assign(
        id=marks["examinee"].map(student_key),
        assessment=marks["assessment"].map(as_text),
        mark=values,
        out_of=pd.to_numeric(marks.get("out_of", np.nan), errors="coerce"),
    ).dropna(subset="mark")
    if marks.empty:
        raise ValueError("The table holds no marks to write.")
    if (twice := marks.duplicated(["id", "assessment"])).any():
        raise ValueError(f"Two marks for one work of {some(marks['examinee'][twice].tolist())}.")
    if points is not None:
        marks = _converted(marks, points)
    return marks.assign(mark=half_up(marks["mark"], 10.0**-decimals))


def _converted(marks: pd.DataFrame, points: float | Mapping[str, float]) -> pd.DataFrame:
    given = points if isinstance(points, Mapping) else dict.fromkeys(marks["assessment"], points)
    totals = _by_assessment("points", given, marks)
    if not all(isinstance(total, Real) and 0 < float(total) < np.inf for total in totals.values()):
        raise ValueError(f"points= takes totals such as 20, so it cannot be {points!r}.")
    total = marks["assessment"].map(totals).astype(float)
    if (unknown := total.notna() & ~(marks["out_of"] > 0)).any():
        names = some(marks.loc[unknown, "assessment"].unique().tolist())
        raise ValueError(f"points= cannot convert {names}, whose total is unknown. State a scale.")
    return marks.assign(
        mark=marks["mark"] * (total / marks["out_of"]).fillna(1),
        out_of=total.fillna(marks["out_of"]),
    )


def _by_assessment[T](argument: str, given: Mapping[str, T], marks: pd.DataFrame) -> dict[str, T]:
    chosen = {as_text(name): one for name, one in given.items()}
    names = marks["assessment"].unique()
    if unknown := [name for name in chosen if name not in names]:
        raise ValueError(f"{argument}= names {some(unknown)}, but the marks are for {some(names)}.")
    return chosen


def _plan(
    marks: pd.DataFrame, sheet: Sheet, header_row: int, key_column: int, headings: dict[str, str]
) -> tuple[Edits, Filled]:
    header, marked = sheet.rows[header_row], set(marks["id"])
    rows = roster.student_rows(sheet, header_row, key_column, marked)
    spelling = {student: roster.cell(sheet.rows[at], key_column) for student, at in rows.items()}
    if len({*map(student_key, headings.values())}) < len(headings):
        raise ValueError("Two assessments have the same heading in columns=.")
    own = {name: marks[marks["assessment"] == name].set_index("id") for name in headings}
    found = {
        name: roster.find_marks_column(sheet, header_row, heading, own[name]["out_of"].max())
        for name, heading in headings.items()
    }
    added = [headings[name] for name, column in found.items() if column is None]
    edits, new_columns = _add_columns(sheet, header_row, added)
    written: Edits = {}
    left_alone, replaced, excused, taken = [], {}, [], {key_column}
    for name, heading in headings.items():
        existing = found[name]
        column = new_columns[heading] if existing is None else existing
        if column in taken:
            raise ValueError(f"The column {header[column]!r} holds the key or another assessment.")
        taken.add(column)
        mark = own[name]["mark"]
        for student, at in rows.items():
            entry = "" if existing is None else roster.cell(sheet.rows[at], column)
            if student in mark and roster.is_remark(entry):
                excused.append((spelling[student], heading))
            elif student in mark:
                written[int(sheet.numbers[at]), column] = float(mark[student])
                if not roster.is_empty(entry) and roster.number(entry) != mark[student]:
                    replaced[spelling[student], heading] = f"{entry} by {mark[student]:g}"
            elif student in marked:
                left_alone.append((spelling[student], heading))
    absent = marks.loc[~marks["id"].isin(rows), "examinee"].map(as_text).unique().tolist()
    unmarked = [spelling[student] for student in rows if student not in marked]
    filled = [header[column] for column in found.values() if column is not None]
    told = [f"Earlier entry replaced for {' in '.join(at)}: {how}" for at, how in replaced.items()]
    cells = left_alone, [*replaced], excused
    return edits | written, Filled(len(written), added, absent, unmarked, *cells, filled, told)


def _add_columns(sheet: Sheet, header_row: int, added: list[str]) -> tuple[Edits, dict[str, int]]:
    """The edits that make room for new columns, and where each of them is."""
    header, start = sheet.rows[header_row], max(map(len, sheet.rows))
    edits: Edits = {}
    texts = [as_text(heading) for heading in added]
    if added and student_key(header[-1]) == END_OF_LINE:
        # Brightspace wants its own kind of heading, and its end of line after it.
        start = len(header) - 1
        texts = [t if "points grade" in student_key(t) else f"{t} Points Grade" for t in texts]
        for row, line in zip(sheet.rows[header_row:], sheet.numbers[header_row:], strict=True):
            edits[int(line), start] = ""
            edits[int(line), start + len(added)] = roster.cell(row, start)
    edits |= {(int(sheet.numbers[header_row]), start + k): text for k, text in enumerate(texts)}
    return edits, {heading: start + k for k, heading in enumerate(added)}
