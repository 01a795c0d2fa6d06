"""Sheets with several reviews in a row: side by side, or in a column for each peer."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from peergrades.classroom.reading.columns import PEER, Named, find_header, plain, positions, signs
from peergrades.classroom.reading.marks import is_blank, is_mark
from peergrades.classroom.reading.options import Options
from peergrades.classroom.reading.reviews import is_a_total
from peergrades.classroom.reading.sheets import Sheet
from peergrades.classroom.reading.text import warn
from peergrades.data.grades import as_text, student_key

# For each review in a row, the position of the column that holds each of its headings.
type Slots = dict[str, dict[str, int]]

_ORDINAL = r"\d+(?:st|nd|rd|th)?|\b(?:first|second|third|fourth|fifth|sixth|(?-i:(?<= )[A-F]))\b"
# A number in round brackets, or after "/" or "out of", is a total and numbers no review.
_NUMBER = re.compile(rf"\([^()]*\)|(?:/|out of) ?[\d.,]+|(?P<number>[.#_]?(?:{_ORDINAL}))", re.I)
# A heading as the text before a peer's name, the name, and the text after it.
type Split = tuple[str, str, str]

_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_LONGEST_NAME = 10
_NO_NAME = re.compile(r"\?|^marks?$|\b(score|grade|points|rating|comments?|feedback|time)\b", re.I)
_FORM_STYLES = re.compile(r".*\[(.+)\]|.* - (.+)")


def melt_side_by_side(sheet: Sheet, named: Named) -> tuple[Sheet, Named]:
    """Give a row to each review, if the columns of a person and of the grade both repeat."""
    start = find_header(sheet, named)
    header = [as_text(cell) for cell in sheet.rows[start]]
    people = signs("examinee") | signs("grader") | PEER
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
    if peer := next((stem for stem in persons if plain(stem) in PEER and stem not in given), None):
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
    return replace(sheet, rows=rows, numbers=numbers, padding={})


def melt_peer_columns(
    sheet: Sheet, named: Named, teams: list[str], options: Options
) -> tuple[Sheet, Named] | None:
    """Give a row to each review in a form whose headings name the peers; None if it is not one."""
    start = find_header(sheet, named)
    header = [as_text(cell) for cell in sheet.rows[start]]
    body = sheet.select(range(start + 1, len(sheet.rows)))
    guesses = [(at,) for at, heading in enumerate(header) if plain(heading) in signs("grader")]
    given = tuple(at for name in named.get("grader", []) for at in positions(header, name))
    sides = [given] if "grader" in named else guesses
    if "examinee" in named or not any(sides):
        return None

    def holds_marks(at: int) -> bool:
        cells = [cell for cell in body.column(at).unique() if not is_blank(cell)]
        return 2 * sum(is_mark(cell, options.numbers_of_words) for cell in cells) >= len(cells)

    linked = {side: _find_names(header, [*body.column(*side)], teams) for side in sides}
    side = max(sides, key=lambda one: len(linked[one]))
    styled = _split_by_style(header, body, is_forced=bool(options.layout))
    found = styled if len(styled) > 2 * len(linked[side]) else linked[side]
    # A peer who sent no form has a heading like the others'.
    patterns = {(before, after) for before, _, after in found.values()}
    taken = [*found, *chain(*sides, *(positions(header, one[0]) for one in named.values()))]
    for before, after in sorted(patterns, key=lambda pair: (-len("".join(pair)), pair)):
        is_bare = not before and not after.strip("0123456789")
        for at, heading in enumerate(header):
            name = heading.removeprefix(before).removesuffix(after)
            if not name or heading != before + name + after or at in found or at in taken:
                continue
            if is_bare:
                if at < side[0] or _NO_NAME.search(name) or is_a_total(name) or not holds_marks(at):
                    continue
                warn(
                    f"{sheet.label}: the column {heading!r} was read as a peer who sent no form. "
                    "If it is not one, delete it."
                )
            found[at] = before, name, after

    slots: Slots = defaultdict(dict)
    questions = {}
    for at, (before, name, after) in sorted(found.items()):
        question = as_text(re.sub(r"\[\]|\(\)", "", before + after)).strip(" -.:")
        questions[at] = question if plain(question).strip("0123456789") else f"Mark{question}"
        if slots[name].setdefault(questions[at], at) != at:
            raise ValueError(f"{sheet.label}: several columns are {header[at]!r}. Rename one.")
    if len(slots) < 2:
        return None
    every = list(dict.fromkeys(questions.values()))
    texts = {question for at, question in questions.items() if not holds_marks(at)}
    filled = {q for at, q in questions.items() if not all(map(is_blank, body.column(at)))}
    marks = [one for one in every if one in filled - texts] or every
    if "grade" in named:
        marks = named["grade"]
        if not all(positions(every, name) for name in marks):
            marks = []
    if not marks or (len(marks) > 1 and "grade" not in named):
        raise ValueError(
            f"{sheet.label} has a column for each peer, for the questions {every}. Choose one "
            "with grade=, or list several to add them up."
        )
    grader = [header[at] for at in side]
    roles = {"examinee": ["Peer who is graded"], "grader": grader, "grade": marks}
    return melt(sheet, start, slots, roles["examinee"][0]), named | roles


def _split_by_style(header: list[str], body: Sheet, is_forced: bool) -> dict[int, Split]:
    """Split headings as Google and Qualtrics write them, when they name none of the graders."""
    styled = {at: match for at, one in enumerate(header) if (match := _FORM_STYLES.fullmatch(one))}
    # Rubric columns are spelled in the same way, but few graders skip one of those.
    skips = [any(is_blank("".join(row[at : at + 1])) for at in styled) for row in body.rows]
    if not is_forced and (len(styled) < 3 or 2 * sum(skips) <= len(skips)):
        return {}
    spans = {at: match.span(match.lastindex or 0) for at, match in styled.items()}
    return {at: (header[at][:i], header[at][i:j], header[at][j:]) for at, (i, j) in spans.items()}


def _find_names(header: list[str], graders: list[str], teams: list[str]) -> dict[int, Split]:
    """Split each heading that names a grader or a team into (before, name, after)."""
    known = {tuple(_TOKEN.findall(key)): key for key in map(student_key, [*graders, *teams])}
    splits = {at: list(_splits(heading, known)) for at, heading in enumerate(header)}
    support = Counter((before, after) for one in splits.values() for before, _, after in one)
    found = {}
    for at, options in splits.items():
        best = max(options, key=lambda one: (support[one[0], one[2]], len(one[1])), default=None)
        if best and support[best[0], best[2]] > 1:
            found[at] = best
    names = {name for _, name, _ in found.values()}
    # "Question 1" and "Question 2" do not name the students 1 and 2.
    is_form = len(names) > (len(set(teams or graders)) / 2) and len(graders) < 2 * len(set(graders))
    return found if is_form or not all(map(str.isdecimal, names)) else {}


def _splits(heading: str, known: dict[tuple[str, ...], str]) -> Iterator[Split]:
    tokens = list(_TOKEN.finditer(heading))
    keys = [student_key(token[0]) for token in tokens]
    for i, first in enumerate(tokens):
        for j, last in enumerate(tokens[i : i + _LONGEST_NAME], start=i + 1):
            if name := known.get(tuple(keys[i:j])):
                begin, end = first.start(), last.end()
                if heading[begin:].lower().startswith(name):  # It may end in a sign, as "Jr." does.
                    end = begin + len(name)
                yield heading[:begin], heading[begin:end], heading[end:]
