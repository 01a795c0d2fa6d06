"""Ids that may be one student. Lost zeros are matched; a slip is reported, and never merged."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import pandas as pd
from rapidfuzz import process
from rapidfuzz.distance import OSA

from peergrades.classroom.reading.reviews import NOBODY, ROLES, each_distinct, names_a_work
from peergrades.classroom.reading.text import refuse, warn
from peergrades.data.design import some
from peergrades.data.grades import Grades, student_key

# With more rare ids than this, the ids are not mistyped: many students took little part.
_MOST_SUSPECTS = 300


def known_students(grades: Grades) -> list[str]:
    """Everyone whom the grades name: in a review, used or not, in a team or in `names`."""
    unused = grades.left_out.loc[names_a_work(grades.left_out), ROLES].stack().unique()
    named = [*grades.names, *(one for one in unused if student_key(one) not in NOBODY)]
    return [*named, *grades.ungraded["examinee"], *grades.teams["student"], *grades.students]


def match_ids(typed: pd.Series, known: Iterable[str]) -> pd.Series:
    """Spell each id as `known` does. Spreadsheets strip zeros, so 710 is 00710 if no other is."""
    spelling = {student_key(one): one for one in known}
    uses = Counter(key.lstrip("0") for key in spelling)
    bare = {key.lstrip("0"): one for key, one in spelling.items() if key.isdecimal()}
    bare = {key: one for key, one in bare.items() if key and uses[key] == 1}
    keys = each_distinct(typed, student_key).astype("str")
    return keys.map(spelling).astype("str").fillna(keys.str.lstrip("0").map(bare).astype("str"))


def refuse_strangers(rows: pd.DataFrame, column: str, known: Collection[str]) -> None:
    """Raise an error that names these rows' ids, if any, and whom they may have meant."""
    ids = rows[column].unique()
    problem = (
        "some students are not in the class: {ids}.{hint} Correct the id. If it is right, list the "
        "student as an examinee among the peer grades, with a blank grade."
    )
    refuse(rows, problem, ids=some(ids), hint=suggest(ids, known))


def relate_graders(reviews: pd.DataFrame, are_same: bool) -> pd.Series:
    """Give each grader the id of the one examinee that fits, or else keep the two sets apart."""
    graders, examinees = reviews["grader"], reviews["examinee"].unique()
    is_shared = match_ids(graders, set(examinees) - NOBODY).notna()
    if not are_same:
        is_someone = ~each_distinct(graders, student_key).isin(NOBODY)
        return graders.mask(is_someone & is_shared.any(), "Grader " + graders.str.strip())
    names = pd.Series(examinees, [*map(str, map(_split, examinees))])
    fitting = each_distinct(graders, _split).map(str).map(names[~names.index.duplicated(False)])
    return graders.where(is_shared | fitting.isna(), fitting)


def lookalikes(suspects: Sequence[str], known: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield each suspect with each known id that differs by a slip, an accent or word order."""
    alike: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    with_word: dict[str, set[str]] = defaultdict(set)
    for one in known if suspects else []:
        serial, words = _split(one)
        alike[serial][one] = words
        for word in words.split():
            with_word[word].add(one)
    for suspect in suspects:
        serial, words = _split(suspect)
        slips = (len(words) >= 4) + (len(words) >= 12)
        near = process.extract(words, alike[serial], scorer=OSA.distance, score_cutoff=slips)
        # "Ed" may be short for "Ed Vance".
        holders = [with_word[word] for word in words.split()] or [set()]
        longer = sorted(one for one in set.intersection(*holders) if one in alike[serial])
        others = dict.fromkeys([*(one for *_, one in near), *longer])
        yield from ((suspect, other) for other in others if other != suspect)


def _mistyped_digits(suspect: str, known: Iterable[str]) -> list[str]:
    """Return the ids that are one digit away. Two digits that changed places are the likeliest."""
    near = (one for one in known if len(one) > 2 and OSA.distance(one, suspect) == 1)
    found = [one for one in near if _split(one)[0] != _split(suspect)[0]]
    return [one for one in found if sorted(one) == sorted(suspect)] or found


def suggest(unknown: Iterable[str], known: Collection[str]) -> str:
    """Return a sentence on what unknown ids may have meant, or nothing."""
    suspects = list(unknown)[:_MOST_SUSPECTS]
    digits = [(one, near) for one in suspects for near in _mistyped_digits(one, sorted(known))[:3]]
    return _describe(dict.fromkeys([*lookalikes(suspects, known), *digits]))


def _describe(pairs: Iterable[tuple[str, str]]) -> str:
    told = [f"{one!r} looks like {other!r}" for one, other in pairs]
    return f" {some(told, 20)}." if told else ""


def warn_of_mistyped(grades: Grades) -> None:
    """Warn of a rare id that looks like a common one, or like one that lacks just its role."""
    table = grades.table[~grades.table["assessment"].isin(grades.teams["assessment"])]
    counts = pd.concat([table["examinee"], table["grader"]]).value_counts()
    examinees, graders = set(table["examinee"].unique()), set(table["grader"].unique())
    one_role = examinees ^ graders
    suspects = counts.index[(counts <= 2) | counts.index.isin(one_role)][::-1].tolist()
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for pair in lookalikes(suspects[:_MOST_SUSPECTS], counts.index):
        rare, usual = pair
        halves = {rare, usual} <= one_role and (rare in graders) != (usual in graders)
        halves &= not examinees.isdisjoint(graders)
        if halves or counts[usual] > 1.5 * counts[rare]:
            pairs.setdefault(frozenset(pair), pair)
    # Serial numbers all look alike, so the other id must also lack what the rare one has.
    is_orderly = len(one_role) <= min(len(counts) / 5, _MOST_SUSPECTS) and counts.median() >= 4
    for rare in sorted(one_role - set(grades.left_out[ROLES].stack())) if is_orderly else []:
        role = "grader" if rare in graders else "examinee"
        own = table.loc[table[role] == rare, "assessment"].unique()
        sizes = table.loc[table["assessment"].isin(own), role].value_counts()
        near = _mistyped_digits(rare, counts.index.drop(rare).tolist()) if len(own) == 1 else []
        for usual in sorted(near, key=lambda one: sizes.get(one, 0))[:1]:
            is_lone = counts[rare] == 1 and (sizes == 1).sum() <= 2 + len(sizes) / 30
            is_swap = usual not in sizes and len(one_role) <= 3 and sorted(usual) == sorted(rare)
            if is_lone or is_swap:
                pairs.setdefault(frozenset([rare, usual]), (rare, usual))
    if pairs:
        warn(f"Some ids may be mistyped.{_describe(pairs.values())} If so, correct the file.")


def _split(text: str) -> tuple[tuple[str, ...], str]:
    """Set numbers and initials apart: "u01" and "u02", or "Team A" and "Team B", are no slips."""
    letters = unicodedata.normalize("NFKD", student_key(text).partition("@")[0] or text)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    tokens = re.findall(r"[^\W\d_]+|\d+", re.sub("['\u2019]", "", bare))
    words = [token for token in tokens if len(token) > 1 and not token.isdecimal()]
    serial = tuple(token.lstrip("0") for token in tokens if token not in words)
    return serial, " ".join(sorted(words))
