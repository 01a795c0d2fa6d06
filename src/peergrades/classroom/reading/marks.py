"""Read marks as people type them, and the totals that headings state."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key

BLANKS = frozenset(
    ["", "-", "--", "\u2013", "\u2014", ".", "n/a", "#n/a", "n.a.", "na", "<na>", "nan", "none"]
    + ["null", "no response", "no answer", "not graded", "ungraded", "missing"]
)
_MARK = re.compile(
    r"(?P<number>[+-]?(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[+-]?\d+)?) ?"
    r"(?:(?P<unit>%|(?:/|out of) ?\d+(?:[.,]\d+)?)|points?|pts?|marks?"
    # A form's choice, such as "4 - Good" or "8: Best 50%", but not "7 (or 8)" or "7 (out of 20)".
    r"|(?:[-\u2013\u2014:=()] ?|(?<=\. ))(?![^\W\d]{1,4}\.?(?: of)? \d+\)?$)[^\W\d].*)?"
)
_THOUSANDS = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+(?:%s\d+)?"
_TOTAL = r"(\d+\.\d+|\d{1,3})"  # Not a year, as in "Grade (2024)".
_STATED_RANGE = re.compile(rf"[(\[]{_TOTAL} ?(?:-|\u2013|\.\.|[^\W\d]{{1,3}}) ?{_TOTAL}[)\]]\W*$")
_STATED_TOTAL = re.compile(
    rf"(?:[(\[]|(?<!\d)/|out of|max\.?) ?{_TOTAL}(?: ?(?:points|pts|marks))?[)\]]?\W*$"
)


def word_key(text: object) -> str:
    """Return the form under which two marks are the same word, whatever dash "B-" has."""
    return re.sub("[\u2212\u2013]", "-", student_key(text))


def is_mark(text: str, words: Mapping[str, float] | None = None) -> bool:
    """Whether a cell holds a number, or one of `words`."""
    return word_key(text) in (words or ()) or bool(_MARK.fullmatch(word_key(text)))


def is_blank(text: str) -> bool:
    """Whether a cell says that no mark was given."""
    return student_key(text) in BLANKS


def stated_scale(heading: str) -> tuple[float, float]:
    """Return the scale in a heading such as "Total (45.0)" or "Style (1-5)", or two NaNs."""
    text = student_key(heading).replace(",", ".")
    if ends := _STATED_RANGE.search(text):
        low, high = sorted([float(ends[1]), float(ends[2])])
        return low, high
    # "(25%)" is a weight, not a total.
    if (total := _STATED_TOTAL.search(text)) and ("%" not in total[0] or total[1] == "100"):
        return 0.0, float(total[1])
    return np.nan, np.nan


def parse_marks(
    cells: pd.Series,
    where: pd.DataFrame,
    decimal: str | None,
    words: Mapping[str, float] | None = None,
    what: str = "",
) -> pd.Series:
    """Turn a column of text into numbers, with NaN for a blank.

    `where` has the file and row of each cell, and `what` names a small table, for errors.
    `decimal` is ".", "," or "either"; None is like "either", but refuses commas that may mark
    thousands.
    """
    keys = {text: word_key(text) for text in cells.unique()}
    worded = {text: words[key] for text, key in keys.items() if words and key in words}
    matches = {
        text: _MARK.fullmatch(key)
        for text, key in keys.items()
        if text not in worded and not is_blank(text)
    }

    def place(text: str) -> str:
        return "{file}, row {row}".format(**where.loc[(cells == text).idxmax()])

    def error(text: str, problem: str) -> ValueError:
        return ValueError(f"{place(text)}: the grade {as_text(text)[:60]!r} {problem}")

    numbers = {text: match["number"] for text, match in matches.items() if match}
    with_comma = [text for text, number in numbers.items() if "," in number]
    like_thousands = (re.fullmatch(_THOUSANDS % (",", r"\."), numbers[t]) for t in with_comma)
    if with_comma and not decimal and all(like_thousands):
        problem = "may have a decimal comma or a thousands comma. Pass decimal=',' or '.'."
        raise error(with_comma[0], problem)
    values = {text: _to_float(numbers.get(text, ""), decimal) for text in matches}
    if bad := [text for text, value in values.items() if not np.isfinite(value)]:
        shown = list(dict.fromkeys(as_text(text)[:60] for text in bad))
        if what:
            raise ValueError(
                f"The {what} has grades that are not numbers: {some(shown)}. {place(bad[0])} is "
                "the first."
            )
        raise error(
            bad[0],
            "is not a number. Correct it, or empty the cell to leave it out. If marks are words or "
            "letters, give each its number with "
            f"words={{{some([f'{word!r}: ...' for word in shown], limit=15)}}}.",
        )

    # "8/10" is 8 only if nothing beside it is "4/5" or "80%".
    units = {text: (m["unit"] or "").replace(" ", "") for text, m in matches.items() if m}
    if any(units.values()):
        unit = cells.map(units).dropna()
        alike = [where[name] for name in ("file", "assessment", "criterion") if name in where]
        usual = unit.groupby(alike).transform(lambda group: group.mode().iloc[0])
        for text in cells[unit.index[unit != usual]][:1]:
            raise error(text, "is not written like the others. Give them all as plain numbers.")
    return cells.map(values | worded).astype(float)


def _to_float(number: str, decimal: str | None) -> float:
    if decimal in (".", ","):
        group = "." if decimal == "," else ","
        if re.fullmatch(_THOUSANDS % (re.escape(group), re.escape(decimal)), number):
            number = number.replace(group, "")
    try:
        return float(number if decimal == "." else number.replace(",", "."))
    except ValueError:
        return np.nan
