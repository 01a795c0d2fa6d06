"""Whose is each file that was handed in? One student's file must never stand for another's."""

import re
import unicodedata
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from course import cells

Owner = tuple[str, str]  # a week and a student


@dataclass
class Pile:
    found: dict[Owner, dict[Path, NotebookNode]] = field(default_factory=lambda: defaultdict(dict))
    # Files that we cannot grade, by the student whom their path names, if it names one.
    strays: dict[str | None, list[str]] = field(default_factory=lambda: defaultdict(list))
    problems: list[str] = field(default_factory=list)

    def refuse(self, path: Path, student: str | None, reason: str) -> None:
        self.strays[student].append(path.name)
        self.problems.append(f"{path}: {reason}")


def collect(submissions: Path, owners: set[Owner], releases: Path) -> Pile:
    """Each owner's notebooks, at any depth and under any name, and the faults of the rest."""
    pile, borrowed = Pile(), []
    students = {student for _, student in owners}
    handouts = {path.stem: cells.read(path) for path in releases.glob("*/*.ipynb")}
    for path in sorted(submissions.rglob("*")):
        inside = path.relative_to(submissions)
        if not path.is_file() or any(part.startswith(".") for part in inside.parts):
            continue
        in_path = named_in(inside, students)
        named = in_path[0] if len(in_path) == 1 else None
        if ".ipynb" not in path.name.lower():
            if named and path.suffix != ".csv":
                pile.strays[named].append(path.name)
        elif (notebook := _read(path)) is None:
            pile.refuse(path, named, "not a readable notebook.")
        elif not (week := _week(notebook, inside, handouts)):
            pile.refuse(path, named, "not one of this course's handouts.")
        else:
            addressed = addressee(notebook)
            if named and addressed != named and (week, named) in owners:
                borrowed.append(((week, named), path, notebook))
            elif (week, addressed) in owners:
                pile.found[week, addressed][path] = notebook
            else:
                pile.refuse(path, named, "whose is it? Put the student's id in its name.")
    # The platform names a file after whoever sent it, which outweighs what the notebook says.
    have_their_own = set(pile.found)
    for owner, path, notebook in borrowed:
        if owner in have_their_own and (other := addressee(notebook)):
            pile.refuse(path, other, f"named for {owner[1]}, but {other}'s copy. Rename it.")
        else:
            pile.found[owner][path] = notebook
    return pile


def addressee(notebook: NotebookNode) -> str | None:
    """The student for whom a notebook was written, by its metadata or else by its text."""
    lines = (cells.ADDRESS.search(cell.source) for cell in notebook.cells)
    return _address(notebook, "student") or next((line[1] for line in lines if line), None)


def _address(notebook: NotebookNode, part: str) -> str | None:
    address = notebook.metadata.get("problem_set")
    return str(address[part]) if isinstance(address, dict) and part in address else None


def _read(path: Path) -> NotebookNode | None:
    """Only what grading uses, so that damage to the rest does no harm."""
    try:
        raw = nbformat.reader.parse_json(path.read_text(encoding="utf-8-sig"))
        notebook = nbformat.v4.new_notebook()
        notebook.metadata = nbformat.from_dict({"problem_set": {}})
        if isinstance(address := (raw.get("metadata") or {}).get("problem_set"), dict):
            notebook.metadata.problem_set = address
        for number, cell in enumerate(raw["cells"]):
            make = getattr(nbformat.v4, f"new_{cell['cell_type']}_cell")
            source = "".join(cell["source"]).encode(errors="replace").decode()
            notebook.cells.append(fresh := make(source, id=f"cell-{number}"))
            if cells.role(cell):
                fresh.metadata["nbgrader"] = {"grade_id": cells.name(cell)}
            if cell.get("attachments") and fresh.cell_type == "markdown":
                fresh.attachments = cell["attachments"]
        with warnings.catch_warnings(action="ignore"):
            return nbformat.reads(nbformat.writes(notebook), as_version=4)
    except (ValueError, LookupError, TypeError, AttributeError, OSError, nbformat.ValidationError):
        return None


def _week(notebook: NotebookNode, path: Path, handouts: dict[str, NotebookNode]) -> str | None:
    """By its metadata, or else by the handout whose headings and answers it names most often."""
    if week := _address(notebook, "week"):
        return week if week in handouts else None
    text = "\n".join(cell.source for cell in notebook.cells)

    def evidence(week: str) -> int:
        given = handouts[week]
        titles = [cell.source.partition("\n")[0] for cell in given.cells]
        signs = [title for title in titles if re.match("#+ .*:|## ", title)]
        found = sum(sign in text for sign in [*signs, *cells.checks(given)])
        return found and found + len(named_in(path, {week}))

    week = max(sorted(handouts), key=evidence)
    return week if evidence(week) > 1 else None


def named_in(path: Path, ids: set[str]) -> list[str]:
    """The ids that stand as whole words in a path, but not the 1 of "week1 (1).ipynb"."""
    by_case = {unicodedata.normalize("NFC", one).lower(): one for one in ids}
    text = re.sub(r"\(\d+\)", "", unicodedata.normalize("NFC", str(path)).lower())
    choices = "|".join(map(re.escape, sorted(by_case, key=len, reverse=True)))
    return sorted({by_case[one] for one in re.findall(rf"(?<![^\W_])({choices})(?![^\W_])", text)})
