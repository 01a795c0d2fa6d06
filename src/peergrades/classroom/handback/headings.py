"""What a gradebook's heading says: whose column it is, what it holds, and out of how much.

| system | heading |
|---|---|
| Canvas | ``Essay 1 (4101)`` |
| Moodle | ``Assignment: Essay 1 (Real)``, ``Workshop: Essay 1 (submission) (Percentage)`` |
| Brightspace | ``Essay 1 Points Grade <Numeric MaxPoints:10 Weight:5>`` |
| Blackboard | ``Essay 1 [Total Pts: 10 Score] |4711`` |

Canvas's and Moodle's follow their source (`gradebook_exporter.rb`, `grade/export/lib.php`).
The others follow their vendors' help pages, and exports quoted in public code for the part in
brackets. No live system was tried.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from peergrades.data.grades import student_key

_BLACKBOARD = re.compile(
    r"(.*?) ?\[total pts: ?(up to )?([\d.,]+) ?([^\]]*)\](?: ?\| ?\d+)?|(.*?) ?\| ?\d+"
)
_BRIGHTSPACE = re.compile(
    r"(.*) (points grade|weighted grade|text grade|grade symbol|scheme symbol)(?: ?<(.*)>)?"
)
_BRACKETS_AT_END = re.compile(r"(.*?) ?\(([^()]*)\)")
_MOODLE_ACTIVITY = re.compile(r"[^:\d]+: (.*)")
_DISPLAY = re.compile(r"^(real|letter|feedback|points?|marks?|score|grade)$|^(out of |/)?\d")
# Moodle translates its headings. "(25%)" is a weight, and says nothing about the cells.
_PERCENT = re.compile(r"^\D*%|\b(?:per ?cent|pro[cz]ent|pou?rcent|pct\b)")
_PERCENT_AT_END = re.compile(r"(.*?)(?: in)? (?:\[?%\]?|percent(?:age)?)")


@dataclass(frozen=True)
class Heading:
    """`names` are those that the column answers to, from the most exact to the least."""

    names: list[str]
    holds: Literal["points", "percentages", "no marks"] = "points"
    out_of: float = np.nan


def read_heading(text: str) -> Heading:
    whole = student_key(text)
    if found := _BLACKBOARD.fullmatch(whole):
        name, calculated, total, display, bare = found.groups()
        names = [whole, whole.rpartition("|")[0].strip() or whole, name or bare or whole]
        if _PERCENT.search(display or ""):
            return Heading(names, "percentages")
        holds_points = not calculated and display in (None, "", "score")
        return Heading(names, "points" if holds_points else "no marks", number(total or ""))
    if found := _BRIGHTSPACE.fullmatch(whole):
        name, kind, details = found.groups()
        total = re.search(r"maxpoints: ?([\d.,]+)", details or "")
        return Heading(
            [whole, f"{name} {kind}", name],
            "points" if kind == "points grade" else "no marks",
            number(total[1] if total else ""),
        )
    if found := _BRACKETS_AT_END.fullmatch(whole):
        name, kind = found.groups()
        names = [whole, name]
        if not kind.isdecimal():  # a number is Canvas's id
            activity = _MOODLE_ACTIVITY.fullmatch(name)
            if not (activity or _DISPLAY.search(kind) or _PERCENT.search(kind)):
                return Heading([whole])  # "Essay 1 (draft)" is another assessment
            names += [activity[1]] if activity else []
            # A workshop's other column, "(assessment)", is for the quality of a student's reviews.
            names += [one.removesuffix(" (submission)") for one in names[1:]]
        if _PERCENT.search(kind):
            return Heading(names, "percentages")
        if kind.isdecimal() and _PERCENT_AT_END.fullmatch(name):
            return Heading(names, "percentages")
        return Heading(names, "no marks" if kind in ("letter", "feedback") else "points")
    if found := _PERCENT_AT_END.fullmatch(whole):
        return Heading([whole, found[1]], "percentages")
    return Heading([whole], "percentages" if whole in ("%", "percent", "percentage") else "points")


def number(text: str) -> float:
    """The number in a cell, with either decimal mark; NaN if it holds anything else."""
    return float(text.replace(",", ".")) if re.fullmatch(r"[+-]?\d*[.,]?\d+", text) else np.nan
