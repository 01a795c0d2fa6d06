"""From the bytes of a text file to its cells: the encoding, the delimiter and the quotes."""

import csv
import io
import json
import re
import warnings
from itertools import islice
from pathlib import Path
from statistics import mean
from typing import Any

import pandas as pd

from peergrades.data.grades import GradesWarning

_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_SAMPLE = 100_000
MAX_COLUMNS = 16_384  # As in Excel.
# Commas come last, since names and decimals put them in files of every kind.
_DELIMITERS = "\t;|,"


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line, not at this package."""
    warnings.warn(message, GradesWarning, skip_file_prefixes=(str(Path(__file__).parents[2]),))


def decode(data: bytes, encoding: str | None, label: str) -> tuple[str, str]:
    """Return a file's text and encoding. A code page leaves no mark, so a guess at one warns."""
    marked = _marked_encoding(data)
    start = data[:4000].decode(marked or "latin-1", "replace").rstrip("\0")
    is_binary = "\0" in start[:1000] and _NOT_UTF8.search(data.decode("utf-8", "surrogateescape"))
    if len(_CONTROL.findall(start)) > 2 + len(start) / 50 or (is_binary and not marked):
        raise ValueError(f"{label} is not a table of text. Save it as CSV or .xlsx.")
    if encoding := marked or encoding:
        try:
            return data.decode(encoding).lstrip("\ufeff"), encoding
        except (UnicodeError, LookupError) as error:
            raise ValueError(f"{label} cannot be read as {encoding!r}: {error}") from None
    text = data.decode("utf-8-sig", "surrogateescape")
    if text.isascii() or not _NOT_UTF8.search(text):
        return text, "utf-8"
    if _looks_western(text):
        encoding, text = "cp1252", text.translate(_CP1252)
    else:
        encoding, text = _decode_other_script(data, label)
    first = re.search(r"\w{0,10}[^\x00-\x7f]\w{0,10}", text)
    example = f" (it gives {first[0]!r})" if first else ""
    warn(
        f"{label} is not in UTF-8, so its encoding was guessed as {encoding}{example}. "
        "If names look wrong, pass encoding=, such as 'cp1250' or 'cp1251'."
    )
    return text, encoding


def _marked_encoding(data: bytes) -> str | None:
    if (encoding := json.detect_encoding(data)) in ("utf-16", "utf-32"):
        return encoding
    # Without its mark, UTF-16 still shows in the zero half of each ASCII character.
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if abs(even - odd) > len(data[:1000]) / 6:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _looks_western(text: str) -> bool:
    """Accents come one or two at a time; other scripts fill whole words."""
    strays = list(filter(_NOT_UTF8.search, re.findall(r"[^\x00-\x7f]+", text)))
    accents = sum(len(run) for run in strays if len(run) <= 2 and min(run) >= "\udc85")
    return accents >= 0.8 * sum(map(len, strays))


def _decode_other_script(data: bytes, label: str) -> tuple[str, str]:
    from charset_normalizer import from_bytes

    # Digits and ids would drown the few words that tell one script from another.
    words = [word for word in re.split(rb'[\s,;"]+', data) if not word.isascii()]
    sample = b" ".join(list(dict.fromkeys(words))[:_SAMPLE])
    guess = from_bytes(sample, cp_isolation=[*_OTHER_SCRIPTS, "cp1252"]).best()
    if guess is None:
        raise ValueError(
            f"{label} is not in UTF-8, and its encoding cannot be guessed. Save it as "
            "'CSV UTF-8', or pass encoding=, such as 'cp1251' or 'gbk'."
        )
    return guess.encoding, data.decode(guess.encoding, "replace")


def split_rows(text: str, label: str) -> tuple[str, list[list[str]]]:
    """Find the delimiter, and return it with every row."""
    # An export may hold a whole essay in one cell.
    old_limit = csv.field_size_limit(2**31 - 1)
    try:
        delimiter = _find_delimiter(text[:_SAMPLE])
        rows = _parse(text, delimiter, label)
    finally:
        csv.field_size_limit(old_limit)
    require_narrow(max(map(len, rows), default=0), label)
    # R starts each row with its number, and writes no heading for that column.
    numbered = delimiter == " " or re.match(r'".*\r?\n"\d+"', text)
    if numbered and {len(row) for row in rows[1:] if row} == {len(rows[0]) + 1}:
        rows[0].insert(0, "")
    return delimiter, rows


def require_narrow(width: int, label: str) -> None:
    """Refuse a table so wide that looking through its headings would take minutes."""
    if width > MAX_COLUMNS:
        raise ValueError(
            f"{label} is too wide to be a table of grades: it has {width:,} columns, and the "
            f"limit is {MAX_COLUMNS:,}. Put each review on a line of its own."
        )


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    lines: Any = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _find_delimiter(text: str) -> str:
    widths = {
        one: [len(row) for row in islice(_reader(text, one), 200) if row] or [0]
        for one in _DELIMITERS + " "
    }
    spaced = widths.pop(" ")
    for one, found in widths.items():
        if min(found) == max(found) > 1:
            return one
    # Spaces count only if no other mark parts the first line, and they part every line alike.
    alike = len(set(spaced[1:])) == 1 and 0 <= spaced[1] - spaced[0] <= 1
    if alike and spaced[1] > 2 and all(found[0] == 1 for found in widths.values()):
        return " "
    return max(widths, key=lambda one: (mean(n > 2 for n in widths[one]), max(widths[one]) > 1))


def _parse(text: str, delimiter: str, label: str) -> list[list[str]]:
    rows = []
    try:
        for row in _reader(text, delimiter, strict=True):
            rows.append(row)
    except csv.Error:
        # A stray quote is harmless unless it swallows the lines after it.
        trusted = len(rows)
        rows = list(_reader(text, delimiter))
        for number, row in enumerate(rows[trusted:], start=trusted + 1):
            if any(re.search("[\r\n]", cell.rstrip()) for cell in row):
                raise ValueError(
                    f"{label}, row {number}: a quotation mark seems not to be closed, so the "
                    "rows after it cannot be told apart. Close it or remove it."
                ) from None
    return rows


def refuse(rows: pd.DataFrame, problem: str, **details: object) -> None:
    """Raise an error at the first of `rows`, if any. Its cells and `details` fill `problem` in."""
    for first in rows[:1].to_dict("records"):
        raise ValueError(("{file}, row {row}: " + problem).format_map(first | details))
