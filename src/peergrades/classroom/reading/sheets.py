"""Any source as rows of text, before anything is known about its columns."""

from __future__ import annotations

import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from peergrades.classroom.reading.text import decode, require_narrow, split_rows
from peergrades.data.grades import as_text

type Source = str | os.PathLike[str] | pd.DataFrame

MAX_MEGABYTES = 200
MAX_LINES = 2_000_000
_SAVE_AS = "Export the grades as CSV or .xlsx."
_NO_TABLES = {
    "an old .xls workbook, or has a password": rb"\xd0\xcf\x11\xe0",
    "a PDF": rb"\s*%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a compressed archive": rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a",
    "a text document": rb"\{\\rtf",
    "a web page or XML": rb"\s*<(!doctype|html|\?xml|table|head|meta)",
    "JSON": rb'\s*(\[\s*)?\{\s*"[^"]*"\s*:',
}


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, each with the number under which its owner would find it."""

    label: str
    rows: list[list[str]]
    numbers: list[str]
    title: str = ""
    delimiter: str = ""
    encoding: str = ""
    skipped: Sequence[str] = ()  # The numbers of heading rows that were taken out.

    @property
    def decimal(self) -> str | None:
        """Spreadsheets turn to semicolons where the comma is the decimal mark."""
        return "either" if self.delimiter == ";" else None

    def column(self, at: int) -> pd.Series:
        """Return one column, with an empty cell where a row is too short."""
        return pd.Series([row[at] if at < len(row) else "" for row in self.rows], dtype="str")

    def select(self, positions: Iterable[int]) -> Sheet:
        """Return a sheet of some of the rows."""
        kept = list(positions)
        rows, numbers = [self.rows[i] for i in kept], [self.numbers[i] for i in kept]
        return replace(self, rows=rows, numbers=numbers)

    def refuse_split_numbers(self, header: list[str], marks: list[int]) -> None:
        """Comments may overflow a row, but 7,5 without quotes must not be read as 7."""
        if self.delimiter != "," or not marks:
            return
        width, last = len(header), max(marks)
        after = [row[last + 1].strip() for row in self.rows if last + 1 < len(row) <= width]
        if last + 1 < width and (
            "average" in header[last + 1].lower() or any(re.match(r"\d", c) for c in after)
        ):
            return
        for number, row in zip(self.numbers, self.rows, strict=True):
            if len(row) > width and row[last + 1].strip().isdecimal():
                raise ValueError(
                    f"{self.label}, row {number}: there are more cells than columns, and the "
                    f"grade could be {row[last]!r} or '{row[last]},{row[last + 1]}'. Put quotes "
                    "around any name or number that has a comma in it."
                )


def _sheet(label: str, rows: Iterable[tuple[object, list[str]]], **details: str) -> Sheet:
    kept, numbers = [], []
    for number, cells in rows:
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            kept.append(cells)
            numbers.append(str(number))
    return Sheet(label, kept, numbers, **details)


def from_frame(frame: pd.DataFrame, label: str) -> Sheet:
    """Turn a DataFrame into a sheet whose rows go by their index labels."""
    require_narrow(frame.shape[1], label)
    index = frame.index
    columns = [(name, frame.iloc[:, i].array) for i, name in enumerate(frame.columns)]
    is_matrix = len(index) > 2 and set(index) == set(frame.columns) and frame.isna().any(axis=None)
    if any(index.names) or is_matrix or not pd.api.types.is_integer_dtype(index):
        levels = [
            (name, index.get_level_values(i).array)
            for i, name in enumerate(index.names)
            if name not in frame.columns
        ]
        columns = levels + columns
    texts = [[as_text(name), *_column_as_text(values)] for name, values in columns]
    rows = map(list, zip(*texts, strict=True))
    return _sheet(label, zip(["header", *index], rows, strict=False))


def _column_as_text(values: Any) -> list[str]:
    return [value if isinstance(value, str) else as_text(value) for value in values]


def from_file(path: Path, encoding: str | None) -> list[Sheet]:
    """Read a text file as one sheet, or a workbook as several. The content decides which."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Pass a file, or a list of files.")
    if not path.exists():
        raise FileNotFoundError(f"There is no file {path} (the working folder is {Path.cwd()}).")
    _require_small(path, path.stat().st_size, "holds")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(path, data)
    for kind, start in _NO_TABLES.items():
        if re.match(start, data[:1000].removeprefix(b"\xef\xbb\xbf"), re.IGNORECASE):
            raise ValueError(f"{path} is not a table that can be read: it is {kind}. {_SAVE_AS}")
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise ValueError(f"{path} is too large: the limit is {MAX_LINES:,} lines a file.")
    text, encoding = decode(data, encoding, str(path))
    delimiter, rows = split_rows(text, str(path))
    return [_sheet(str(path), enumerate(rows, start=1), delimiter=delimiter, encoding=encoding)]


def _require_small(path: Path, size: int, verb: str) -> None:
    if size > MAX_MEGABYTES * 10**6:
        raise ValueError(
            f"{path} is too large: it {verb} {size / 10**6:,.0f} MB, and the limit is "
            f"{MAX_MEGABYTES} MB a file. Remove columns of long text, such as comments."
        )


def _from_workbook(path: Path, data: bytes) -> list[Sheet]:
    advice = f"{path} is damaged, or is not an .xlsx workbook. Save it again as .xlsx or CSV."
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except zipfile.BadZipFile as error:
        raise ValueError(advice) from error
    _require_small(path, sum(part.file_size for part in parts), "unpacks to")
    if not any(part.filename.startswith("xl/") for part in parts):
        raise ValueError(
            f"{path} is not a table that can be read: it is a zip archive, or a document such as "
            f".docx or .ods. {_SAVE_AS}"
        )

    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            # These are about styles and drop-down lists, which would be lost only on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_from_worksheet(path, worksheet) for worksheet in book.worksheets]
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise ValueError(advice) from error


def _from_worksheet(path: Path, worksheet: Any) -> Sheet:
    worksheet.reset_dimensions()  # Some exporters state a size that would cut the table short.
    rows = (_as_shown(cells) for cells in worksheet.iter_rows())
    label = f"{path} (sheet {worksheet.title})"
    return _sheet(label, enumerate(rows, start=1), title=worksheet.title)


def _as_shown(cells: Sequence[Any]) -> list[str]:
    return ["" if cell.value is None else _cell_as_shown(cell) for cell in cells]


def _cell_as_shown(cell: Any) -> str:
    """Follow the two formats that change what a number says: 007 and 85%."""
    if type(cell.value) not in (int, float):
        return as_text(cell.value)
    if re.fullmatch(r"[0#.]+%", cell.number_format):
        return f"{cell.value * 100:.12g}%"
    text = as_text(cell.value)
    if re.fullmatch("00+", cell.number_format) and text.isdecimal():
        return text.zfill(len(cell.number_format))
    return text
