"""Find ids that may be one student, typed in two ways. They are reported, never merged."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd
from rapidfuzz import process
from rapidfuzz.distance import OSA

from peergrades.classroom.reading.text import warn
from peergrades.data.design import some
from peergrades.data.grades import student_key

# With more rare ids than this, the ids are not mistyped: many students took little part.
_MOST_SUSPECTS = 300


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


def suggest(unknown: Iterable[str], known: Iterable[str]) -> str:
    """Return a sentence on what unknown ids may have meant, or nothing."""
    pairs = _describe(lookalikes(list(unknown)[:_MOST_SUSPECTS], known))
    return f" {pairs}." if pairs else ""


def warn_of_mistyped(table: pd.DataFrame) -> None:
    """Warn of a rare id that looks like a common one, or like one that lacks just its role."""
    counts = pd.concat([table["examinee"], table["grader"]]).value_counts()
    examinees, graders = set(table["examinee"].unique()), set(table["grader"].unique())
    one_role = examinees ^ graders
    suspects = [one for one in counts.index[::-1] if one in one_role or counts[one] <= 2]
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for pair in lookalikes(suspects[:_MOST_SUSPECTS], counts.index):
        rare, usual = pair
        halves = {rare, usual} <= one_role and (rare in graders) != (usual in graders)
        halves &= not examinees.isdisjoint(graders)
        if halves or counts[usual] > 1.5 * counts[rare]:
            pairs.setdefault(frozenset(pair), pair)
    if pairs:
        warn(
            f"Some ids may be mistyped: {_describe(pairs.values())}. They were kept as different "
            "students. If they are the same, correct the file."
        )


def _describe(pairs: Iterable[tuple[str, str]]) -> str:
    return some([f"{one!r} looks like {other!r}" for one, other in pairs], limit=20)


def _split(text: str) -> tuple[tuple[str, ...], str]:
    """Set numbers and initials apart: "u01" and "u02", or "Team A" and "Team B", are no slips."""
    letters = unicodedata.normalize("NFKD", student_key(text).partition("@")[0] or text)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    tokens = re.findall(r"[^\W\d_]+|\d+", re.sub("['\u2019]", "", bare))
    words = [token for token in tokens if len(token) > 1 and not token.isdecimal()]
    serial = tuple(token.lstrip("0") for token in tokens if token not in words)
    return serial, " ".join(sorted(words))
