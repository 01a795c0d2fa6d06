"""Write a table so that a spreadsheet shows its text as text."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font

from peergrades.files import replacing

DECIMALS = 3
WIDEST_COLUMN = 50
# Excel keeps 15 digits of a number, and turns the rest to zeros.
LONGEST_NUMBER = 10**15
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")
_NEGATIVE_ID = re.compile(r"-[0-9]+")


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Save a table as .xlsx or .csv, to three decimals. A missing value is an empty cell.

    In a workbook, text stays exactly as it is: ``007``, a 19-digit id and ``=1+1`` alike. A CSV
    file cannot say what is text. There, whatever could run as a formula gets an apostrophe in
    front, and a spreadsheet may still drop an id's zeros or round it. So prefer .xlsx for
    people, and .csv for programs.

    Parameters
    ----------
    table : DataFrame
        Its index is written only if it has a name. A `mark` keeps any decimals that matter.
    path : str or Path
        An interrupted write leaves an older file whole.
    """
    path = Path(path).expanduser()
    writers = {".csv": _write_csv, ".xlsx": _write_workbook}
    if path.suffix.lower() not in writers:
        raise ValueError(f"Cannot write {path.name}: its name must end in .xlsx or .csv.")
    table = table.reset_index(drop=not any(table.index.names))
    rows = [
        [_plain(value, name == "mark") for name, value in zip(table.columns, row, strict=True)]
        for row in [table.columns, *table.itertuples(index=False, name=None)]
    ]
    with replacing(path) as scratch:
        writers[path.suffix.lower()](rows, scratch)


def half_up(values: Any, step: float) -> Any:
    """Round to a multiple of `step`. Halves go up, as students expect, not to the even side."""
    return np.round(np.floor(np.round(values / step, 6) + 0.5) * step, 10)


def _plain(value: Any, is_mark: bool) -> str | float | None:
    if pd.isna(value):
        return None
    if isinstance(value, float | np.floating) and np.isfinite(value):
        short = round(float(value), DECIMALS) + 0.0  # never -0.0
        # A mark of 7.1249 is 7.12 in the gradebook. Saved as 7.125, it would be 7.13 next week.
        drifts = is_mark and any(half_up(short, s) != half_up(value, s) for s in (1, 0.1, 0.01))
        return float(value) if drifts else short
    if isinstance(value, int | np.integer) and abs(int(value)) < LONGEST_NUMBER:
        return int(value)
    return str(value)


def defused(text: str) -> str:
    """Text for a CSV cell that no spreadsheet will run. A negative id is harmless as it is."""
    return "'" + text if _FORMULA.match(text) and not _NEGATIVE_ID.fullmatch(text) else text


def undefused(text: str) -> str:
    """Undo `defused`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def put(cell: Any, value: str | float | None) -> None:
    """Set a workbook's cell, keeping text from being taken for a formula or a number."""
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
        cell.data_type, cell.number_format = "s", "@"
    else:
        cell.value = value


def _write_csv(rows: list[list[Any]], path: Path) -> None:
    # Without the byte-order mark, Excel garbles accents.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_STRINGS).writerows(
            [defused(value) if isinstance(value, str) else value for value in row] for row in rows
        )


def _write_workbook(rows: list[list[Any]], path: Path) -> None:
    book = Workbook()
    sheet = book.active
    for column, values in enumerate(zip(*rows, strict=True), start=1):
        for row, value in enumerate(values, start=1):
            put(sheet.cell(row, column), value)
        heading = sheet.cell(1, column)
        heading.font = Font(bold=True)
        width = 2 + max(len(str(value)) for value in values)
        sheet.column_dimensions[heading.column_letter].width = min(width, WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
    book.save(path)
