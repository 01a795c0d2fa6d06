"""The parts of a problem set's notebook: its questions, checks and written answers."""

import ast
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import nbformat
from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode

OPENING = "the opening cells"
# Tags in a problem set. No student gets a cell of hints, and grading skips an ungraded part.
HINTS, UNGRADED = "hints", "ungraded"
# What nbgrader leaves where a solution was.
CODE_STUB = re.compile(r"^ *(# YOUR CODE HERE|raise NotImplementedError\(\)) *$\n?", re.MULTILINE)
TEXT_STUB = "YOUR ANSWER HERE"
MOST_BAD_LINES = 20
ADDRESS = re.compile(r"This copy is for `([^`\n]+)`\.")


def read(path: Path) -> NotebookNode:
    return nbformat.read(path, as_version=4)


def role(cell: NotebookNode) -> dict:
    """The cell's nbgrader metadata, which in a student's file may be anything at all."""
    found = (cell.get("metadata") or {}).get("nbgrader")
    return found if isinstance(found, dict) else {}


def name(cell: NotebookNode) -> str:
    return str(role(cell).get("grade_id", ""))


def title(cell: NotebookNode) -> str:
    return re.sub(r"^#+ | \(\d+ points?\)$", "", cell.source.partition("\n")[0])


def has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def is_check(cell: NotebookNode) -> bool:
    """A check is marked automatically. Its name is that of the variable that it marks."""
    return bool(role(cell).get("grade") and not role(cell).get("solution"))


def is_written(cell: NotebookNode) -> bool:
    """A written answer is marked by a person. In the key, it holds the rubric."""
    return bool(role(cell).get("grade") and role(cell).get("solution"))


def checks(notebook: NotebookNode) -> dict[str, NotebookNode]:
    return {name(cell): cell for cell in notebook.cells if is_check(cell)}


def questions(cells: Iterable[NotebookNode]) -> dict[str, list[NotebookNode]]:
    """A problem set's cells, under names such as "question 2". Each heading starts a question."""
    question, found = OPENING, {}
    for cell in cells:
        if cell.cell_type == "markdown" and (top := re.match(r"## (\d+)?", cell.source)):
            question = f"question {top[1]}" if top[1] else title(cell)
        found.setdefault(question, []).append(cell)
    return found


def parse(code: str) -> ast.Module:
    """A cell's statements, magics included, without the lines that Python refuses."""
    lines = code.strip("\n").split("\n")
    for _ in range(MOST_BAD_LINES):
        try:
            with warnings.catch_warnings(action="ignore", category=SyntaxWarning):
                return ast.parse(TransformerManager().transform_cell("\n".join(lines)))
        except SyntaxError as error:
            del lines[min(max((error.lineno or 0) - 1, 0), len(lines) - 1)]
        except (ValueError, RecursionError):
            break
    return ast.parse("")


def content(notebook: NotebookNode) -> list[tuple[str, str, str]]:
    """All that can change a mark. Outputs and most metadata cannot."""
    return [(cell.cell_type, cell.source, name(cell)) for cell in notebook.cells]
