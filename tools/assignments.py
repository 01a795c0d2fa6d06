"""Write the students' copies of the chapters: no solutions and no outputs.

Usage: python tools/assignments.py
"""

import re
from copy import deepcopy
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

import chapters

# Beside book/, so that a chapter's relative paths hold in its copy.
FOLDER = chapters.ROOT / "assignments"
ANSWER_HERE = "# Your answer here"

_OPENS = re.compile(r"\s*(```|:::)\{solution-start\}")
_CLOSES = re.compile(r"(```|:::)\{solution-end\}\s*\1\s*\Z")
_MARKER = re.compile(r"\{solution(-start|-end)?\}")


def in_solution(notebook: NotebookNode) -> list[bool]:
    """Say of each cell whether it is part of a solution, refusing any doubtful layout."""
    inside, flags = False, []
    for number, cell in enumerate(notebook.cells, start=1):
        prose = cell.source if cell.cell_type == "markdown" else ""
        opens, closes = bool(_OPENS.match(prose)), bool(_CLOSES.search(prose))
        if len(_MARKER.findall(prose)) != opens + closes:
            raise ValueError(
                f"Cell {number}: a solution must open a cell with {{solution-start}} "
                "and close one with {solution-end}."
            )
        if (opens and inside) or (closes and not (opens or inside)):
            raise ValueError(f"Cell {number}: the solution markers do not pair up.")
        flags.append(inside or opens)
        inside = (inside or opens) and not closes
    if inside:
        raise ValueError("The last solution has no {solution-end}.")
    return flags


def student_copy(notebook: NotebookNode) -> NotebookNode:
    """The chapter with an empty cell in place of each solution, and nothing executed."""
    copy = deepcopy(notebook)
    kept = []
    for cell, hidden in zip(copy.cells, in_solution(copy), strict=True):
        if not hidden:
            kept.append(cell)
        elif _OPENS.match(cell.source):
            kept.append(new_code_cell(ANSWER_HERE, id=cell.id))
    copy.cells = kept
    for cell in chapters.cells(copy, "code"):
        cell.outputs, cell.execution_count = [], None
    return copy


def write_copies(folder: Path) -> list[Path]:
    folder.mkdir(exist_ok=True)
    for path in chapters.chapters():
        chapters.write(student_copy(chapters.read(path)), folder / path.name)
    return [folder / path.name for path in chapters.chapters()]


if __name__ == "__main__":
    print(f"Wrote {len(write_copies(FOLDER))} notebooks to {FOLDER.name}/")
