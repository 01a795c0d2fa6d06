"""Put what a student handed in back into the frame of the handout.

nbgrader refuses a notebook with a repeated cell, and loses the answers in one without its metadata.
So we trust no metadata: the headings and checks come from the handout, and the student's own cells
go between them, in the student's order.
"""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from rapidfuzz.distance import LCSseq

from course import cells

# A student's cell, and the handout's cell that it began as, if we can tell.
Traced = tuple[NotebookNode, NotebookNode | None]


@dataclass
class Question:
    """One question of a repaired notebook. The opening cells count as one."""

    name: str
    frame: list[NotebookNode]  # as it was handed out
    own: list[NotebookNode] = field(default_factory=list)
    checks: list[NotebookNode] = field(default_factory=list)
    written: list[NotebookNode] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    untouched: bool = False

    def is_given(self, cell: NotebookNode) -> bool:
        return any(cell.source.strip() == given.source.strip() for given in self.frame)


def repair(notebook: NotebookNode, handout: NotebookNode) -> list[Question]:
    """The questions, each with the student's work on it."""
    frames = cells.questions(handout.cells)
    theirs = [cell for cell in notebook.cells if cell.source.strip()]
    origins = _origins(theirs, handout.cells)
    in_order = _in_order(origins, len(handout.cells))
    question_of = [name for name, frame in frames.items() for _ in frame]
    work: dict[str, list[Traced]] = {name: [] for name in frames}
    at = question_of[0]
    for index, (cell, origin) in enumerate(zip(theirs, origins, strict=True)):
        at = question_of[origin] if index in in_order else at
        began_as = None if origin is None else handout.cells[origin]
        # A written answer belongs to its own question, wherever it was moved to.
        home = question_of[origin] if began_as and cells.is_written(began_as) else at
        work[home].append((cell, began_as))
    return [_rebuild(Question(name, frame), work[name]) for name, frame in frames.items()]


def _marks_of(cell: NotebookNode) -> list[tuple[str, str]]:
    """What may tell one cell of a handout from the others, with the surest first."""
    text = cell.source.strip()
    title = text.partition("\n")[0] if cell.cell_type != "code" else ""
    return [pair for pair in (("name", cells.name(cell)), ("all", text), ("top", title)) if pair[1]]


def _origins(theirs: list[NotebookNode], handout: list[NotebookNode]) -> list[int | None]:
    count = Counter(mark for cell in handout for mark in _marks_of(cell))
    known = {mark: k for k, cell in enumerate(handout) for mark in _marks_of(cell)}
    return [next((known[m] for m in _marks_of(cell) if count[m] == 1), None) for cell in theirs]


def _in_order(origins: list[int | None], size: int) -> set[int]:
    """The most cells that are still in the handout's order. A moved cell is not among them."""
    labels = [size if origin is None else origin for origin in origins]
    blocks = LCSseq.opcodes(labels, list(range(size))).as_matching_blocks()
    return {block.a + step for block in blocks for step in range(block.size)}


def _rebuild(question: Question, work: list[Traced]) -> Question:
    frame = question.frame
    question.checks = [deepcopy(cell) for cell in frame if cells.is_check(cell)]
    question.written = [deepcopy(cell) for cell in frame if cells.is_written(cell)]
    names = Counter(cells.name(began_as) for _, began_as in work if began_as)
    twice = any(count > 1 for name, count in names.items() if name)
    for cell, began_as in work:
        own = _own_part(cell, began_as)
        if own is not None and own.cell_type == "code":
            if own.source in [c.source for c in question.own if c.cell_type == "code"][-1:]:
                twice = True  # and to run it twice could change its result
                continue
            # Without its metadata, the answer is taken to be the first new code.
            own.metadata["answers"] = not question.is_given(own)
        if own is not None:
            question.own.append(own)
    if twice:
        question.notes.append("a cell is there twice")
    provided = [cell for cell in frame if cell.cell_type == "code" and not cells.role(cell)]
    if not any(cell.cell_type == "code" for cell in question.own):
        question.own += [new_code_cell(cell.source) for cell in provided]
    question.untouched = bool(work) and all(map(question.is_given, question.own))
    _name_answers(question)
    _gather_prose(question, work)
    return question


def _own_part(cell: NotebookNode, began_as: NotebookNode | None) -> NotebookNode | None:
    """A fresh cell, with no tags or outputs. There is none for the handout's own text or checks."""
    kind, source = cell.cell_type, cell.source
    if began_as and cells.role(began_as).get("solution"):
        kind = began_as.cell_type  # one key press changes a cell's type
    elif began_as and (began_as.cell_type != "code" or cells.is_check(began_as)):
        given = {line.strip() for line in began_as.source.splitlines()}
        source = "\n".join(line for line in source.splitlines() if line.strip() not in given)
    if kind == "code":
        return new_code_cell(source) if source else None
    text = cells.ADDRESS.sub("", source.replace(cells.TEXT_STUB, "")).strip()
    pictures = {"attachments": cell.attachments} if cell.get("attachments") else {}
    return new_markdown_cell(text, **pictures) if text else None


def _name_answers(question: Question) -> None:
    """Formgrader wants each answer cell once, and hangs the marker's comment on it."""
    code = [cell for cell in question.own if cell.cell_type == "code"]
    free = [cell for cell in code if cell.metadata.pop("answers", False)]
    for given in question.frame:
        if cells.role(given).get("solution") and not cells.is_written(given):
            same = [c for c in code if c.source.strip() == given.source.strip() and not c.metadata]
            if same or free:
                cell = (same or free).pop(0)
            else:
                question.own.append(cell := new_code_cell())
            cell.metadata = deepcopy(given.metadata)


def _gather_prose(question: Question, work: list[Traced]) -> None:
    """All that was typed under a question is its written answer, in whichever cell."""
    prose = [cell for cell in question.own if cell.cell_type != "code"]
    if not (prose and question.written):
        return
    question.own = [cell for cell in question.own if cell.cell_type == "code"]
    pictures = {k: v for cell in prose for k, v in cell.get("attachments", {}).items()}
    for written in question.written:
        written.source = "\n\n".join(dict.fromkeys(cell.source for cell in prose))
        written.attachments = pictures
    if any(cell.source.strip() == cells.TEXT_STUB for cell, _ in work):
        question.notes.append("the written answer is in a new cell")
