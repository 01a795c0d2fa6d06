"""Find the header of a sheet, and which of its columns holds what."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from peergrades.classroom.reading.headings import (
    ASSESSMENT,
    EXTRAS,
    GRADE,
    HEADER_SEARCH_ROWS,
    ID_KINDS,
    PEOPLE,
    first_tier,
    list_columns,
    person_headings,
    plain,
    positions,
    signs,
)
from peergrades.classroom.reading.sheets import Sheet
from peergrades.data.grades import as_text

# The headings that the user gave for each role.
type Named = dict[str, list[str]]
_FORM_ADVICE = (
    " For a form with a column for each peer, pass only grader=, and layout='graders down' if "
    "the headings do not spell the graders' ids."
)


class ColumnsNotFound(ValueError):
    """The sheet has no header with an examinee, a grader and a grade."""


@dataclass(frozen=True)
class Columns:
    """Where the header is, the position of each role's column, and those of the grade."""

    header_row: int
    header: list[str]
    roles: dict[str, int]
    grade: list[int]
    grade_was_guessed: bool
    criteria: Sequence[str] = ()  # Names in grade= that are rows' criteria, not headings.


def find_columns(sheet: Sheet, named: Named) -> Columns:
    """Locate the columns that the user `named` for each role, and guess the others."""
    header_row = find_header(sheet, named)
    header = [as_text(cell) for cell in sheet.rows[header_row]]
    criteria: list[str] = []
    if "criterion" in named and not any(positions(header, one) for one in named.get("grade", [])):
        named = dict(named)
        criteria = named.pop("grade", [])
    given = {
        role: [_position(sheet, header, role, name) for name in names]
        for role, names in named.items()
    }
    taken = [position for each in given.values() for position in each]
    if len(set(taken)) < len(taken):
        raise ValueError(f"The same column is named twice in {named}.")
    free = {i: plain(heading) for i, heading in enumerate(header) if i not in taken}

    found = _guess_people(free, {role: plain(header[at[0]]) for role, at in given.items()})
    # TEAMMATES calls every answer "Feedback".
    answers = [["feedback"]] * ("giversfullname" in map(plain, header))
    found["grade"] = first_tier(free, [tier.split() for tier in GRADE] + answers)
    found |= given
    if missing := [role for role in ("examinee", "grader", "grade") if not found[role]]:
        raise ColumnsNotFound(
            f"{sheet.label}: cannot tell which column holds the {' or the '.join(missing)}. "
            f"{list_columns(header)} Say which with {', '.join(f'{m}=' for m in missing)}"
            + ("." if len(missing) == 1 else ", or pass layout= if this is a matrix.")
            + _FORM_ADVICE * ("examinee" in missing and len(missing) > 1)
            + " Grades cannot be used if the graders are not identified." * (missing == ["grader"])
        )
    for role in ("examinee", "grader", "grade"):
        if len(found[role]) > 1 and role not in given:
            rivals = " or ".join(repr(header[i]) for i in found[role])
            raise ValueError(
                f"{sheet.label}: the {role} could be {rivals}. Choose with {role}="
                + (", or list several to add them up." if role == "grade" else ".")
            )
    found |= {role: first_tier(free, [words.split()]) for role, words in EXTRAS.items()}
    if "assessment" not in given:
        found["assessment"] = _guess_assessment(sheet.rows[header_row + 1 :], free, found)
    grade = found.pop("grade")
    roles = {role: at[0] for role, at in found.items() if at}
    return Columns(header_row, header, roles, grade, "grade" not in given, criteria)


def find_header(sheet: Sheet, named: Named) -> int:
    """Title rows may come first, so take the row that names the most roles."""
    wanted = {role: signs(role) for role in ("examinee", "grader", "grade")}
    wanted |= {role: frozenset(map(plain, names)) for role, names in named.items()}
    rows = [set(map(plain, row)) for row in sheet.rows[:HEADER_SEARCH_ROWS]]
    # "Grade 1" is a sign too: reviews may stand side by side.
    rows = [row | {word.rstrip("0123456789") for word in row} - {""} for row in rows]
    scores = [sum(bool(row & words) for words in wanted.values()) for row in rows]
    if max(scores) >= 2 or (max(scores) and named):
        return scores.index(max(scores))
    return next((i for i, row in enumerate(sheet.rows[: len(rows)]) if len(set(row)) >= 3), 0)


def _position(sheet: Sheet, header: list[str], role: str, name: str) -> int:
    matches = positions(header, name)
    if len(matches) > 1:
        raise ValueError(
            f"{sheet.label}: {role}={name!r} fits {len(matches)} columns. Give the whole "
            "heading, or rename them so that they differ."
        )
    if not matches:
        advice = f" To name the assessment, pass {{{name!r}: file}}." * (role == "assessment")
        raise ColumnsNotFound(
            f"{sheet.label} has no {role} column {name!r}. {list_columns(header)}{advice}"
        )
    return matches[0]


def _guess_people(free: dict[int, str], given: dict[str, str]) -> dict[str, list[int]]:
    """Prefer ids to names, but above all the same kind of id for both roles."""
    options = {
        role: [first_tier(free, person_headings(role, kind)) for kind in ID_KINDS]
        for role in PEOPLE
    }

    def offers(role: str, kind: int) -> bool:
        if role in given:
            return any(given[role] in tier for tier in person_headings(role, ID_KINDS[kind]))
        return bool(options[role][kind])

    kinds = sorted(range(len(ID_KINDS)), key=lambda k: -sum(offers(r, k) for r in PEOPLE))
    found = {}
    for role, by_kind in options.items():
        found[role] = next((by_kind[kind] for kind in kinds if by_kind[kind]), [])
        if role not in given and by_kind[-1] != found[role]:
            found[f"{role}_name"] = by_kind[-1]
    return found


def _guess_assessment(
    rows: list[list[str]], free: dict[int, str], found: dict[str, list[int]]
) -> list[int]:
    # In Open edX, "Assessment ID" numbers the reviews and "Item ID" is the assessment.
    is_edx = "anonymousscorerid" in free.values()
    who = found["examinee"][0]
    for word in ["itemid"] * is_edx + ASSESSMENT:
        for i in first_tier(free, [[word]]):
            pairs = {(row[i], row[who]) for row in rows if len(row) > max(i, who) and row[i]}
            values = {value for value, _ in pairs}
            # A project's title or a review's number belongs to one examinee: no assessment does.
            is_personal = len(values) == len(pairs) and len({one for _, one in pairs}) > 2
            if word == "assessment" or (values and not is_personal):
                return [i]
    return []
