"""Find the header of a sheet, and which of its columns holds what."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

from peergrades.classroom.reading.sheets import Sheet
from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key

HEADER_SEARCH_ROWS = 100
# Headings as `plain` leaves them. An earlier tier wins.
EXAMINEE_WORDS = "examinee gradee assessee reviewee ratee evaluatee author submitter recipient"
PEOPLE = {
    "examinee": [
        EXAMINEE_WORDS + " recipients recipientsfull",
        "student anonymizedstudent",
        "user",
        "target whosework whoisassessed",
    ],
    "grader": [
        "grader assessor reviewer rater marker scorer evaluator anonymousscorer "
        "peergrader peerreviewer gradedby reviewedby markedby",
        "giver givers giversfull your whoisassessing",
    ],
}
# The endings of a person's column, from the surest kind of id to the least sure.
ID_KINDS = [["id", "userid", "number"], ["email", "emailaddress"], ["username"], ["", "name"]]
PEER = {"peer" + end for kind in ID_KINDS for end in kind}
GRADE = [
    "peergrade peerscore peermark gradeassigned assessmentscoreearned totalscore",
    "grade grades score mark marks points rating total totalpoints totalmark",
]
_TASKS = (
    "assessment assignment homework hw coursework task exercise activity project essay lab quiz "
    "exam week round"
)
_TASK_ENDINGS = ["", "name", "title", "id", "number", "no"]
ASSESSMENT = [word + ending for word in _TASKS.split() for ending in _TASK_ENDINGS]
EXTRAS = {
    "staff": "teachergrade staffgrade instructorgrade teacherscore staffscore instructorscore "
    "teachermark staffmark",
    "kind": "assessmenttype reviewtype",
    "maximum": "finalscorepossible pointspossible outof maxscore maxpoints maxgrade maxmark",
}
# The headings that the user gave for each role.
type Named = dict[str, list[str]]
_FORM_ADVICE = (
    " For a form with a column for each peer, pass only grader=, and layout='graders down' if "
    "the headings do not spell the graders' ids."
)


def plain(heading: str) -> str:
    """Reduce a heading to letters and digits: "Total Score (45.0)" to "totalscore"."""
    words = re.sub(r"\([^()]*\)|\[[^\[\]]*\]|(/|out of) ?[\d.,]+", "", student_key(heading))
    return re.sub(r"[\W_]", "", words)


def person_headings(role: str, endings: Sequence[str]) -> list[list[str]]:
    """Return the tiers of headings for one role and one kind of id."""
    return [[word + end for word in tier.split() for end in endings] for tier in PEOPLE[role]]


@cache
def signs(role: str) -> frozenset[str]:
    """Return every heading that suggests the examinee, the grader or the grade."""
    if role == "grade":
        return frozenset(" ".join(GRADE).split())
    return frozenset().union(*person_headings(role, [end for kind in ID_KINDS for end in kind]))


def first_tier(free: dict[int, str], tiers: Sequence[Collection[str]]) -> list[int]:
    """Return the positions of the headings in the first tier that has any."""
    matches = ([i for i, heading in free.items() if heading in tier] for tier in tiers)
    return next(filter(None, matches), [])


def positions(header: Sequence[str], name: str) -> list[int]:
    """Return the columns that a user's `name` fits best."""
    for form in (as_text, student_key, plain):
        # Brackets may be left off a name, but "Rubric [Style]" must not find "Rubric [Logic]".
        wanted = form(name) if form is not plain else re.sub(r"[\W_]", "", student_key(name))
        if matches := [i for i, heading in enumerate(header) if wanted and form(heading) == wanted]:
            return matches
    return []


def list_columns(header: Sequence[str]) -> str:
    """Say what the columns are, for an error."""
    return f"The columns are {some([repr(as_text(one)[:100]) for one in header if one], 40)}."


class ColumnsNotFound(ValueError):
    """The sheet has no header with an examinee, a grader and a grade."""


@dataclass(frozen=True)
class Columns:
    """Where the header is, the positions of each role's columns, and those of the grade."""

    header_row: int
    header: list[str]
    roles: dict[str, list[int]]
    grade: list[int]
    grade_was_guessed: bool
    criteria: Sequence[str] = ()  # Names in grade= that are rows' criteria, not headings.

    @property
    def free(self) -> list[int]:
        """The positions of the columns that have no role."""
        return sorted(set(range(len(self.header))).difference(self.grade, *self.roles.values()))


def find_columns(sheet: Sheet, named: Named) -> Columns:
    """Locate the columns that the user `named` for each role, and guess the others."""
    header_row = find_header(sheet, named)
    header = [as_text(cell) for cell in sheet.rows[header_row]]
    criteria: list[str] = []
    if "criterion" in named and not any(positions(header, one) for one in named.get("grade", [])):
        named = dict(named)
        criteria = named.pop("grade", [])
    given = {
        role: [position(sheet, header, role, name) for name in names]
        for role, names in named.items()
    }
    taken = [at for each in given.values() for at in each]
    # A section may be part of both people's ids.
    in_both = set(given.get("examinee", [])) & set(given.get("grader", []))
    if len(set(taken)) + len(in_both) * (len(in_both) < len(given.get("grader", []))) < len(taken):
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
            + " For a name in two columns, give a list of both." * (missing != ["grade"])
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
        body = sheet.rows[header_row + 1 :]
        found["assessment"] = _guess_assessment(body, free, found["examinee"][0])
    grade = found.pop("grade")
    roles = {role: at if role in given else at[:1] for role, at in found.items() if at}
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


def position(sheet: Sheet, header: list[str], role: str, name: str) -> int:
    """Return the one column that an argument names."""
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
        tiers = person_headings(role, ID_KINDS[kind])
        return bool(first_tier({0: given[role]}, tiers) if role in given else options[role][kind])

    kinds = sorted(range(len(ID_KINDS)), key=lambda k: -sum(offers(r, k) for r in options))
    found = {}
    for role, by_kind in options.items():
        found[role] = next((by_kind[kind] for kind in kinds if by_kind[kind]), [])
        if role not in given and by_kind[-1] != found[role]:
            found[f"{role}_name"] = by_kind[-1]
    return found


def _guess_assessment(rows: list[list[str]], free: dict[int, str], who: int) -> list[int]:
    # In Open edX, "Assessment ID" numbers the reviews and "Item ID" is the assessment.
    is_edx = "anonymousscorerid" in free.values()
    for word in ["itemid"] * is_edx + ASSESSMENT:
        for i in first_tier(free, [[word]]):
            pairs = {(row[i], row[who]) for row in rows if len(row) > max(i, who) and row[i]}
            values = {value for value, _ in pairs}
            # A project's title or a review's number belongs to one examinee: no assessment does.
            is_personal = len(values) == len(pairs) and len({one for _, one in pairs}) > 2
            if word == "assessment" or (values and not is_personal):
                return [i]
    return []
