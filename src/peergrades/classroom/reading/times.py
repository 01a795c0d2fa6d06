"""Find the column that puts rows in time order, and read it in each way that it could be meant."""

import re

import pandas as pd

from peergrades.classroom.reading.sheets import Sheet

_DATE = re.compile(
    r"(?<![\w.])(\d{4}[-/.年년] ?\d\d?[-/.月월] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(20)?\d\d"
    r"|\d\d?[ .,-]\D{0,14}20\d\d)(?!\.?\d)"
)
_CLOCK = re.compile(r"\d:\d\d")
# Seconds since 1970, and a spreadsheet's days since 1900.
_SERIAL = re.compile(r"^(1[6-9]\d{8}(\d{3}|\.\d+)?|4\d{4}[.,]\d+)$")
_TIDY = {r" \(?(UTC|GMT|[A-Z]{1,3}T)\b.*": "", "[年月년월] ?": "-", "[日일]": " "}


def find_time(body: Sheet, free: list[int], people: list[int]) -> list[int]:
    """Return a column that counts attempts, or else the date that varies most, with its clock."""
    rows = body.select(range(0, len(body.rows), 1 + len(body.rows) // 100))

    def holds(pattern: re.Pattern[str], at: int) -> bool:
        found = [len(one) < 50 and bool(pattern.search(one)) for one in rows.column(at) if one]
        return at in free and sum(found) > 0.7 * len(found)

    for at in (at for at in free if (rows.column(at) == "1").mean() > 0.6):
        cells, review = body.column(at), body.column(*people)
        later = review[cells != "1"]
        if len(later) and "0" not in set(cells) and later.isin(review[cells == "1"]).all():
            return [at]
    kinds = ([at for at in free if holds(one, at)] for one in (_DATE, _CLOCK, _SERIAL))
    dates = next(filter(None, kinds), [])
    found = [[i, i + 1] if i + 1 not in dates and holds(_CLOCK, i + 1) else [i] for i in dates]
    return max(reversed(found), key=lambda at: rows.column(*at).nunique(), default=[])


def readings(cells: pd.Series, column: pd.Series) -> pd.DataFrame:
    """Rank some times: day first and month first, as far as their whole `column` allows both."""
    day_first = column.str.match(r"(1[3-9]|[23]\d)[-/]|\d\d?\. ?\d\d?\.").any()
    month_first = column.str.match(r"\d\d?[-/](1[3-9]|[23]\d)[-/]|\d{4}").any()
    # Other rows show which way the file runs, and that decides between equal times.
    text = pd.concat([cells, column.iloc[:: 1 + len(column) // 50]]).replace(_TIDY, regex=True)
    ranks = {}
    for order in {day_first, not month_first}:
        times = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
        if times.isna().all():
            times = pd.to_datetime(text, format="mixed", dayfirst=order, utc=True, errors="coerce")
        own, rest = times.iloc[: len(cells)], times.iloc[len(cells) :].dropna()
        is_newest_first = rest.is_monotonic_decreasing and rest.nunique() > 1
        ranks[str(order)] = own.iloc[:: -1 if is_newest_first else 1].rank(method="first")
    return pd.DataFrame(ranks).reindex(cells.index)
