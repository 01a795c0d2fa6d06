"""Sheets with several reviews in a row, side by side."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

from peergrades.classroom.reading.columns import Named, find_header
from peergrades.classroom.reading.headings import ID_KINDS, plain, positions, signs
from peergrades.classroom.reading.sheets import Sheet
from peergrades.data.grades import as_text

# For each review in a row, the position of the column that holds each of its headings.
type Slots = dict[str, dict[str, int]]

_PEER = {"peer" + end for kind in ID_KINDS for end in kind}
_ORDINAL = r"\d+(?:st|nd|rd|th)?|\b(?:first|second|third|fourth|fifth|sixth|(?-i:(?<= )[A-F]))\b"
# A number in round brackets, or after "/" or "out of", is a total and numbers no review.
_NUMBER = re.compile(rf"\([^()]*\)|(?:/|out of) ?[\d.,]+|(?P<number>[.#_]?(?:{_ORDINAL}))", re.I)


def melt_side_by_side(sheet: Sheet, named: Named) -> tuple[Sheet, Named]:
    """Give a row to each review, if the columns of a person and of the grade both repeat."""
    start = find_header(sheet, named)
    header = [as_text(cell) for cell in sheet.rows[start]]
    people = signs("examinee") | signs("grader") | _PEER
    chosen = [
        at
        for role in ("examinee", "grader")
        for name in named.get(role, [])
        for at in positions(header, name)
    ]
    # In "Peer 2 Question 1", the review's number is the one after the word in "Peer 2 ID".
    anchors = {
        match[1].lower()
        for at, heading in enumerate(header)
        if (at in chosen or plain(_stem(heading, set())[0]) in people)
        and (match := re.search(r"([^\W\d_]+)[ #_]*\d", heading))
    }
    stems = [_stem(heading, anchors) for heading in header]
    groups = defaultdict(list)
    for at in sorted(range(len(header)), key=lambda at: stems[at][1]):
        groups[stems[at][0]].append(at)
    groups.pop("", None)

    def stem_of(name: str) -> str:
        found = [stems[at][0] for at in positions(header, name)]
        return (found or [one for one in groups if positions([one], name)] or [name])[0]

    short = {role: list(dict.fromkeys(map(stem_of, names))) for role, names in named.items()}
    given = [*short.get("examinee", []), *short.get("grader", [])]
    repeated = [stem for stem, at in groups.items() if len(at) > 1]
    persons = [stem for stem in repeated if stem in given or plain(stem) in people]
    wanted = short.get("grade") or [one for one in repeated if plain(one) in signs("grade")]
    marks = [stem for stem in repeated if stem in wanted]
    roles = [stem for stems in short.values() for stem in stems]
    if not persons or set(marks) <= set(persons) or len(set(roles)) < len(roles):
        return sheet, named
    sizes = {len(groups[stem]) for stem in persons + marks}
    if len(sizes) > 1:
        raise ValueError(
            f"{sheet.label} seems to hold reviews side by side, but {persons[0]!r} and "
            f"{marks[0]!r} do not repeat equally often. Give each review the same columns."
        )
    if len(short.setdefault("grade", marks)) > 1 and "grade" not in named:
        raise ValueError(f"{sheet.label}: the grade could be any of {marks}. Choose with grade=.")
    size = sizes.pop()
    stems_used = [stem for stem in repeated if len(groups[stem]) == size]
    slots = {str(k): {stem: groups[stem][k] for stem in stems_used} for k in range(size)}
    if peer := next((stem for stem in persons if plain(stem) in _PEER and stem not in given), None):
        has_grader = "grader" in named or signs("grader") & set(map(plain, groups))
        short.setdefault("examinee" if has_grader else "grader", [peer])
    melted = {at for slot in slots.values() for at in slot.values()}
    for role, names in named.items():
        if not any(melted.intersection(positions(header, name)) for name in names):
            short[role] = names
    return melt(sheet, start, slots, None), short


def _stem(heading: str, anchors: set[str]) -> tuple[str, int]:
    """Return a heading without the number of its review, and that number."""
    numbers = [match for match in _NUMBER.finditer(heading) if match["number"]]
    if not numbers:
        return heading, 0
    after = [
        m for m in numbers if heading[: m.start()].lower().rstrip(" #_").endswith(tuple(anchors))
    ]
    match = (after or numbers)[-1]
    stem = as_text(heading[: match.start()] + heading[match.end() :])
    return stem, int(re.sub(r"\D", "", match[0]) or 0)


def melt(sheet: Sheet, start: int, slots: Slots, key: str | None) -> Sheet:
    """Repeat each row for each slot that it fills. The column `key` gets the slots' names."""
    header = sheet.rows[start]
    body = sheet.select(range(start + 1, len(sheet.rows)))
    used = {at for slot in slots.values() for at in slot.values()}
    body.refuse_split_numbers(header, list(used))
    shared = [at for at in range(len(header)) if at not in used]
    headings = list(dict.fromkeys(name for slot in slots.values() for name in slot))
    rows = [[*(header[at] for at in shared), *headings, key or ""]]
    numbers, seen = [sheet.numbers[start]], set()
    for number, row in zip(body.numbers, body.rows, strict=True):
        cell = defaultdict(str, enumerate(row))
        for k, (name, slot) in enumerate(slots.items()):
            own = [cell[slot.get(heading, -1)] for heading in headings]
            # An empty slot is no review, but a work with only empty ones must still be listed.
            is_listing = number == body.numbers[-1] and name not in seen if key else k == 0
            if any(map(str.strip, own)) or is_listing:
                seen.add(name)
                rows.append([*(cell[at] for at in shared), *own, name if key else ""])
                numbers.append(number)
    return replace(sheet, rows=rows, numbers=numbers)
