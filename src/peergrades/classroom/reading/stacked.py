"""Sheets with more than one row of headings: above each other, or one for each stacked table."""

import re
from dataclasses import replace

from peergrades.classroom.reading.columns import ASSESSMENT, Named, find_header, plain
from peergrades.classroom.reading.marks import is_mark
from peergrades.classroom.reading.sheets import Sheet
from peergrades.data.grades import as_text, student_key


def merge_heading_rows(sheet: Sheet, named: Named) -> tuple[Sheet, Named]:
    """Keep the questions of Qualtrics's three heading rows. Their codes may stand for them."""
    last = next((i for i, row in enumerate(sheet.rows[:10]) if "ImportId" in "".join(row)), 0)
    if last < 2:
        return sheet, named
    codes, questions = sheet.rows[last - 2 : last]
    meaning = dict(zip(map(student_key, codes), questions, strict=False))
    named = {
        role: [meaning.get(student_key(name), name) for name in names]
        for role, names in named.items()
    }
    # To Qualtrics the "recipient" is whoever was sent the form, not the examinee.
    wanted = {plain(name) for names in named.values() for name in names}
    header = [
        f"Form {one}" if plain(one).startswith("recipient") and plain(one) not in wanted else one
        for one in questions
    ]
    body = sheet.select(range(last + 1, len(sheet.rows)))
    rows, numbers = [header, *body.rows], [sheet.numbers[last - 2], *body.numbers]
    skipped = sheet.numbers[last - 1 : last + 1]
    return replace(sheet, rows=rows, numbers=numbers, skipped=skipped), named


def unstack(sheet: Sheet, named: Named) -> Sheet:
    """Join tables that stand under each other, with a new column for their titles."""
    first = find_header(sheet, named)
    header = sheet.rows[first]
    words = {cell for cell in header if cell and not is_mark(cell)}
    enough = max(2, len(words) / 2)
    starts = [i for i, row in enumerate(sheet.rows) if len(words.intersection(row)) >= enough]
    if len(starts) < 2:
        return sheet
    tops = [_title_row(sheet, *pair) for pair in zip([-1, *starts], starts, strict=False)]
    titles = [as_text(sheet.rows[top][0]) for top in tops]
    widths = {len(sheet.rows[top]) for top in tops}
    is_titled = len(set(titles)) > 1 and set(tops).isdisjoint(starts) and len(widths) == 1
    if not is_titled:
        if all(sheet.rows[start] == header for start in starts):
            return sheet
        tops, titles = starts, [str(number) for number, _ in enumerate(starts, start=1)]
    are_tasks = all(plain(title.split(" ")[0]) in ASSESSMENT for title in titles)
    is_free = are_tasks and not {"assessment", "criterion"} & set(named)
    heading = "Assessment" if is_free else "Question"

    rows, numbers = [[heading, *header]], [sheet.numbers[first]]
    for start, end, title in zip(starts, [*tops[1:], len(sheet.rows)], titles, strict=True):
        for i in range(start + 1, end):
            row = sheet.rows[i]
            if sheet.rows[start] != header:
                cells = dict(zip(sheet.rows[start], row, strict=False))
                row = [cells.get(name, "") for name in header]
            rows.append([title, *row])
            numbers.append(sheet.numbers[i])
    kept = set(numbers)
    skipped = [*sheet.skipped, *(one for one in sheet.numbers[first:] if one not in kept)]
    return replace(sheet, rows=rows, numbers=numbers, skipped=skipped)


def _title_row(sheet: Sheet, previous: int, start: int) -> int:
    """Return where a table's title is, or `start` if it has none."""
    # TEAMMATES puts summary statistics between "Question 1" and its table.
    for i in range(start - 1, previous, -1):
        if re.fullmatch(r"question \d+", student_key(sheet.rows[i][0])):
            return i
    above = sheet.rows[start - 1]
    return start - 1 if start - 1 > previous and len(above) <= 2 else start
