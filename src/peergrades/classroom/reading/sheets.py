"""Any source as rows of text, before anything is known about its columns."""

import io
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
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
    padding: Mapping[str, int] = field(default_factory=dict)  # Empty cells cut from each row's end.

    @property
    def decimal(self) -> str | None:
        """Spreadsheets turn to semicolons where the comma is the decimal mark."""
        return "either" if self.delimiter == ";" else None

    def column(self, at: int, *more: int) -> pd.Series:
        """Return a column, or several joined by spaces. A row that is too short has empty cells."""
        cells = pd.Series([row[at] if at < len(row) else "" for row in self.rows], dtype="str")
        return (cells + " " + self.column(*more)).str.strip() if more else cells

    def select(self, positions: Iterable[int]) -> Self:
        """Return a sheet of some of the rows."""
        kept = list(positions)
        rows, numbers = [self.rows[i] for i in kept], [self.numbers[i] for i in kept]
        return replace(self, rows=rows, numbers=numbers)

    def refuse_split_numbers(self, header: list[str], marks: list[int]) -> None:
        """Comments may overflow a row, but 7,5 without quotes must not be read as 7."""
        if self.delimiter != "," or not marks or not self.rows:
            return
        width, last = len(header), max(marks)
        after = self.column(last + 1).str.strip()
        lengths = np.array([*map(len, self.rows)])
        fitting = after[(lengths <= width) & (after != "")]
        has_numbers = fitting.str.match(r"\d").mean() > 0.5 and len(fitting) > len(after) / 2
        if has_numbers or "average" in "".join(header[last + 1 : last + 2]).lower():
            # The next column explains a number, so only one that is pushed off the end counts.
            is_split = (lengths == width + 1) & self.column(width).str.fullmatch(r"[\d.]*")
            is_split &= self.column(width - 1).str.fullmatch(r"[\d.]+")
        else:
            lengths += np.array([self.padding.get(number, 0) for number in self.numbers], int)
            is_split = (lengths > width) & ((lengths > lengths.min()) | (self.column(width) != ""))
            is_split |= (after == "5") & (fitting.str.match(r"\D\D\D").mean() > 0.5)
        for i in after.index[is_split & after.str.isdecimal()]:
            if (row := self.rows[i])[last].strip().lstrip("-").isdecimal():
                raise ValueError(
                    f"{self.label}, row {self.numbers[i]}: the grade could be {row[last]!r} or "
                    f"'{row[last]},{row[last + 1]}'. Put quotes around any cell that has a comma."
                )


def _sheet(label: str, rows: Iterable[tuple[object, list[str]]], **details: str) -> Sheet:
    kept, numbers, padding = [], [], Counter[str]()
    for number, cells in rows:
        while cells and not cells[-1].strip():
            cells.pop()
            padding[str(number)] += 1
        if cells:
            kept.append(cells)
            numbers.append(str(number))
    return Sheet(label, kept, numbers, padding=padding, **details)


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
    rows = ([*map(_cell_as_shown, cells)] for cells in worksheet.iter_rows())
    label = f"{path} (sheet {worksheet.title})"
    return _sheet(label, enumerate(rows, start=1), title=worksheet.title)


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
