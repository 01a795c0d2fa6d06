"""The headings that are recognised, as `plain` leaves them. An earlier tier wins."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from functools import cache

from peergrades.data.design import some
from peergrades.data.grades import as_text, student_key

HEADER_SEARCH_ROWS = 100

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
GRADE = [
    "peergrade peerscore peermark gradeassigned assessmentscoreearned totalscore",
    "grade grades score mark marks points rating total totalpoints totalmark",
]
_TASKS = (
    "assessment assignment homework hw coursework task exercise activity project essay lab quiz "
    "exam week round"
)
ASSESSMENT = [
    word + ending
    for word in _TASKS.split()
    for ending in ("", "name", "title", "id", "number", "no")
]
EXTRAS = {
    "staff": "teachergrade staffgrade instructorgrade teacherscore staffscore instructorscore "
    "teachermark staffmark",
    "kind": "assessmenttype reviewtype",
    "maximum": "finalscorepossible pointspossible outof maxscore maxpoints maxgrade maxmark",
    "time": "assessmentscoredat timestamp completiontime submittedat recordeddate",
}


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
