"""Small tables that go with the peer grades: staff grades, teams and released marks."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from peergrades.classroom.reading import columns as headings
from peergrades.classroom.reading.ids import match_ids
from peergrades.classroom.reading.marks import parse_marks
from peergrades.classroom.reading.sheets import Sheet, Source, from_file, from_frame
from peergrades.data.grades import as_text

_PERSON = re.compile(
    rf"({headings.EXAMINEE_WORDS.replace(' ', '|')}|student|member|user|participant|team$|group$)"
    r"|.*(id|idnumber|email|emailaddress|login|name)$"
)
_SYNONYMS = {
    "assessment": headings.ASSESSMENT,
    "grade": " ".join([headings.EXTRAS["staff"], *headings.GRADE, "finalgrade finalmark"]).split(),
    "team": [word + end for end in ("name", "", "number", "id") for word in ("team", "group")],
}


def read_table(
    source: Source,
    what: str,
    columns: Sequence[str],
    optional: Sequence[str],
    numbers: Collection[str],
    ids: Collection[str],
) -> pd.DataFrame:
    """Read `columns`, and those of `optional` that exist, with each row's `file` and `row`.

    Cells are text, except in `numbers`, where a blank is NaN. The first of `columns` says whom a
    row is about: of several that could, the one that holds the most of `ids` is taken.
    """
    if isinstance(source, pd.DataFrame):
        sheets = [from_frame(source, f"The {what}")]
    elif isinstance(source, str | os.PathLike):
        sheets = [_part_at_space(sheet) for sheet in from_file(Path(source).expanduser(), None)]
    else:
        raise TypeError(f"The {what} must be a DataFrame or a path, not a {type(source).__name__}.")
    tries = [(sheet, *_find_header(sheet, [*columns], optional, ids)) for sheet in sheets]
    complete = [one for one in tries if set(columns) <= set(one[2])]
    if len(complete) > 1:
        raise ValueError(f"{source}: several sheets could be the {what}. Save it on its own.")
    sheet, start, found = (complete or tries)[0]
    header = sheet.rows[start] if sheet.rows else []
    if not complete:
        lacking = " or ".join(name for name in columns if name not in found)
        raise ValueError(f"{sheet.label} has no column {lacking}. {headings.list_columns(header)}")

    body = sheet.select(i for i in range(start + 1, len(sheet.rows)) if sheet.rows[i] != header)
    body.refuse_split_numbers(header, [at for name, at in found.items() if name in numbers])
    cells = {name: body.column(at).map(as_text) for name, at in found.items()}
    table = pd.DataFrame({**cells, "row": body.numbers, "file": sheet.label}, dtype="str")
    for name in found:
        if name in numbers:
            table[name] = parse_marks(table[name], table, sheet.decimal, what=what)
    return table


def _part_at_space(sheet: Sheet) -> Sheet:
    """Two columns with only a space between them were taken for one."""
    rows = [sheet.delimiter.join(row).split() for row in sheet.rows]
    is_spaced = {len(row) for row in rows} == {2} and len(sheet.rows[0]) == 1
    return replace(sheet, rows=rows, delimiter=" ") if is_spaced else sheet


def _find_header(
    sheet: Sheet, columns: list[str], optional: Sequence[str], ids: Collection[str]
) -> tuple[int, dict[str, int]]:
    """Return the first row that names the most of `columns`, and each column's position."""
    person, *others = columns
    best: tuple[int, dict[str, int]] = (0, {})
    for start, row in enumerate(sheet.rows[: headings.HEADER_SEARCH_ROWS]):
        free = dict(enumerate(map(headings.plain, row)))
        found = {}
        for name in [*others, *optional]:
            words = [headings.plain(name), *_SYNONYMS.get(name, [])]
            matches = headings.first_tier(free, [[word] for word in words])
            if len(matches) > 1:
                raise ValueError(f"{sheet.label}: several columns could be the {name}. Keep one.")
            if matches:
                found[name] = matches[0]
                del free[matches[0]]
        people = [
            (match_ids(sheet.column(at)[start + 1 :], ids).nunique(), word == person, -at)
            for at, word in free.items()
            if (word == person or _PERSON.match(word)) and word not in headings.signs("grader")
        ]
        if people:
            # The name that the package itself writes is beyond doubt, once it fits at all.
            found[person] = -max(people, key=lambda one: (bool(one[0] and one[1]), *one))[2]
        if len(found) > len(best[1]):
            best = start, found
        if set(columns) <= set(found):
            return start, found
    return best
