"""Point out code or prose that is nearly the key's or a classmate's. No mark depends on this.

Work is cut into pieces, which are statements or sentences. Whatever the handout gives is left out,
and so are short pieces, which any two right answers share. Names, comments, layout and order do not
count.
"""

import ast
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode
from rapidfuzz import fuzz, process

from course import cells
from course.reports import Report

Pieces = list[tuple[str, ...]]
KEY = "the key"  # no id has a space


@dataclass(frozen=True)
class Rule:
    shortest: int  # tokens or words in a piece
    alike: int  # percent, for two pieces
    least: int  # tokens or words in all the shared pieces
    share: float  # of one of the two works


RULES = {"code": Rule(10, 90, 100, 0.6), "prose": Rule(5, 75, 25, 0.5)}


def find(folder: Path, week: str, found: dict[str, Report]) -> dict[str, list[str]]:
    """The remarks for each student."""
    if not found:
        return {}
    name = f"{week}.ipynb"
    handout = cells.read(folder / "gradebook" / "release" / week / name)
    solved = cells.read(folder / "key" / week / min(found) / name)
    remarks: dict[str, list[str]] = {}
    for kind, cut in (("code", statements), ("prose", sentences)):
        texts = {
            student: report.code if kind == "code" else list(report.prose.values())
            for student, report in found.items()
        }
        given = set(cut(_texts(handout, kind)))
        texts = {KEY: _texts(solved, kind)} | texts
        works = {who: sorted(set(cut(text)) - given) for who, text in texts.items()}
        near: dict[str, list[str]] = {who: [] for who in works}
        for one, other in itertools.combinations(works, 2):
            if is_copy(works[one], works[other], RULES[kind]):
                near[one].append(other)
                near[other].append(one)
        for student in found:
            # Two copies of the key are alike for that reason alone.
            others = [KEY] if KEY in near[student] else near[student]
            if others:
                whose = " and ".join(f"{other}'s" for other in others)
                remarks.setdefault(student, []).append(f"{kind} is nearly {whose}")
    return remarks


def is_copy(one: Pieces, other: Pieces, rule: Rule) -> bool:
    one, other = ([p for p in work if len(p) >= rule.shortest] for work in (one, other))
    if not (one and other):
        return False
    alike = process.cdist(one, other, scorer=fuzz.ratio, score_cutoff=rule.alike) > 0
    for work, matched in ((one, alike.any(axis=1)), (other, alike.any(axis=0))):
        shared = sum(map(len, itertools.compress(work, matched)))
        if shared >= max(rule.least, rule.share * sum(map(len, work))):
            return True
    return False


def statements(sources: list[str]) -> Pieces:
    pieces = []
    for source in sources:
        tree = cells.parse(source)
        for node in ast.walk(tree):
            if isinstance(node, ast.Name):
                node.id = "_"
        pieces += [tuple(re.findall(r"\w+|[^\w\s']", s)) for s in ast.unparse(tree).splitlines()]
    return pieces


def sentences(texts: list[str]) -> Pieces:
    parts = (part for text in texts for part in re.split(r"(?<=[.?!])\s|\n\s*\n|\n *[-*] ", text))
    return [tuple(re.findall(r"[^\W\d_]+", part.lower())) for part in parts]


def _texts(notebook: NotebookNode, kind: str) -> list[str]:
    return [
        cell.source
        for cell in notebook.cells
        if (cell.cell_type == "code") == (kind == "code")
        and not (cells.has_tag(cell, cells.HINTS) or cells.has_tag(cell, cells.UNGRADED))
    ]
