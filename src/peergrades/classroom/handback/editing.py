"""Change some cells of a CSV file or a workbook, and nothing else."""

import codecs
import re
from collections import Counter
from pathlib import Path

from openpyxl import load_workbook
from openpyxl.cell import MergedCell

from peergrades.classroom.handback.spreadsheets import defused, put
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.text import warn

# New values by row (from 1, as a spreadsheet counts) and column (from 0).
type Edits = dict[tuple[int, int], str | float]

# Three digits after the mark could as well be thousands.
_DECIMAL = re.compile(r"-?\d+([.,])(?:\d\d?|\d{4,})%?")


def edit_workbook(source: Path, target: Path, sheet: Sheet, edits: Edits) -> None:
    with source.open("rb") as file:
        book = load_workbook(file, rich_text=True, keep_vba=target.suffix.lower() == ".xlsm")
    for (row, column), value in edits.items():
        cell = book[sheet.title].cell(row, column + 1)
        if isinstance(cell, MergedCell):
            raise ValueError(f"{sheet.label}: cell {cell.coordinate} is merged. Unmerge it.")
        put(cell, value)
    book.save(target)
    if any(cell.data_type == "f" for one in book.worksheets for row in one for cell in row):
        warn(
            f"The copy of {source.name} keeps its formulas, but not their stored results. Open it "
            "in a spreadsheet and save it before you import it, or those cells will read as empty."
        )


def edit_text(source: Path, target: Path, sheet: Sheet, edits: Edits, decimal: str | None) -> None:
    """Splice the new cells in among the old bytes, which are never parsed and written anew."""
    data = source.read_bytes()
    carrier, encoding = _codecs(data, sheet.encoding)
    text = data.decode(carrier)
    body = text.removeprefix("\ufeff").removeprefix(codecs.BOM_UTF8.decode("latin-1"))
    delimiter = sheet.delimiter
    if max(map(len, sheet.rows)) == 1 and delimiter not in body:
        delimiter = "\t" if source.suffix.lower() == ".tsv" else ","
    decimal = decimal or _decimal_mark(sheet)
    rows, line_ends = _split(body, delimiter)

    # A new column runs from the header through every row, so that the table stays a rectangle.
    headings = [place for place, value in edits.items() if isinstance(value, str)]
    widths = {number: 0 for number, _ in edits}
    if headings:
        width = 1 + max(column for _, column in headings)
        widths = dict.fromkeys(range(min(headings)[0], len(rows) + 1), width)
    for number, column in edits:
        widths[number] = max(widths[number], column + 1)
    for number, width in widths.items():
        if (cells := rows[number - 1]) != [""]:
            blank = '""' if all(cell.endswith('"') for cell in cells) else ""
            cells += [blank] * (width - len(cells))
    for (number, column), value in edits.items():
        new = defused(value) if isinstance(value, str) else f"{value:.12g}".replace(".", decimal)
        if rows[number - 1][column].lstrip().startswith('"') or set(new) & set(f'{delimiter}"\r\n'):
            new = '"' + new.replace('"', '""') + '"'
        try:
            rows[number - 1][column] = new.encode(encoding).decode(carrier)
        except UnicodeEncodeError:
            raise ValueError(
                f"{sheet.label} is in {encoding}, which cannot spell the heading {value!r}. "
                "Choose another with columns=."
            ) from None
    lines = (delimiter.join(cells) + end for cells, end in zip(rows, line_ends, strict=True))
    target.write_bytes((text.removesuffix(body) + "".join(lines)).encode(carrier))


def _codecs(data: bytes, encoding: str) -> tuple[str, str]:
    """A codec that carries every byte through unchanged, and the one for new text."""
    name = codecs.lookup(encoding).name.removesuffix("-sig")
    if name in ("utf-16", "utf-32"):
        name += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
    return name if name.startswith(("utf-16", "utf-32")) else "latin-1", name


def _decimal_mark(sheet: Sheet) -> str:
    numbers = (_DECIMAL.fullmatch(cell.strip()) for row in sheet.rows for cell in row)
    votes = Counter(number[1] for number in numbers if number)
    # Spreadsheets turn to semicolons where the comma is the decimal mark.
    return max(",." if sheet.delimiter == ";" else ".,", key=lambda mark: votes[mark])


def _split(text: str, delimiter: str) -> tuple[list[list[str]], list[str]]:
    """Each row's cells with their quotes and spaces still on, and each row's line end."""
    mark = re.escape(delimiter)
    cell = re.compile(rf'((?: *"(?:[^"]|"")*+")?[^{mark}\r\n]*)({mark}|\r\n|\r|\n|\Z)')
    rows: list[list[str]] = [[]]
    line_ends = []
    for content, end in cell.findall(text):
        rows[-1].append(content)
        if end != delimiter:
            line_ends.append(end)
            if not end:
                break
            rows.append([])
    return rows, line_ends
