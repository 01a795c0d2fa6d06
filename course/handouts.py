"""Write each student's problem sets, with a class of their own, and the lecturer's key."""

import csv
import hmac
import re
import secrets
from pathlib import Path

import nbformat
import numpy as np
from nbformat import NotebookNode

from course import CourseError, cells, classes, gradebook, plan

SOURCES = plan.SETS
WEEKS = sorted(path.stem for path in SOURCES.glob("*.ipynb"))
# An id names a folder and starts a cell of a spreadsheet.
ID = re.compile(r"[^\W_]([\w.@-]{0,98}\w)?")
SHORTEST_SECRET = 20
OLD_CHECK = re.compile(r"\n### BEGIN HIDDEN TESTS\nimport hidden_check\n.*\n### END HIDDEN TESTS")


def read_roster(path: Path) -> list[str]:
    """The column `id` of a CSV file."""
    # Only ids are used, and a damaged one is refused below, so names may be in any encoding.
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    for delimiter in ",;\t":
        header, *rows = list(csv.reader(lines, delimiter=delimiter)) or [[]]
        header = [name.strip().lower() for name in header]
        if "id" in header:
            break
    else:
        raise CourseError(f"{path} must be a CSV file whose first line names a column 'id'.")
    students: dict[str, str] = {}
    for line, row in enumerate(rows, start=2):
        if not "".join(row).strip():
            continue
        student = dict(zip(header, row, strict=False)).get("id", "").strip()
        if not ID.fullmatch(student):
            raise CourseError(
                f"{path}, line {line}: {student!r} cannot be an id. Use letters and digits, "
                "with . _ - or @ between them."
            )
        if student.casefold() in students:
            raise CourseError(f"{path}, line {line}: {student!r} is listed twice.")
        students[student.casefold()] = student
    if not students:
        raise CourseError(f"{path} lists no students.")
    return list(students.values())


def read_secret(folder: Path) -> str:
    """The course's secret seed, which is drawn on first use."""
    path = folder / "secret.txt"
    if not path.exists():
        if (folder / "key").exists():
            raise CourseError(f"{path} is missing. Restore it: the classes were drawn from it.")
        path.touch(mode=0o600)
        path.write_text(secrets.token_hex(16) + "\n", encoding="utf-8")
    secret = path.read_text(encoding="utf-8").strip()
    if len(secret) < SHORTEST_SECRET:
        raise CourseError(
            f"{path} needs at least {SHORTEST_SECRET} characters. The simulator is public, so a "
            "student could try short seeds until one gave their class."
        )
    return secret


def class_files(secret: str, week: str, student: str) -> dict[str, str]:
    """The names and contents of a student's data files. Hashing keeps the secret out of reach."""
    digest = hmac.digest(secret.encode(), f"{week}/{student}".encode(), "sha256")
    tables = getattr(classes, week)(np.random.default_rng(int.from_bytes(digest)))
    return {
        f"{name}.csv": table.round(4).to_csv(index=False, lineterminator="\n")
        for name, table in tables.items()
    }


def write(folder: Path, students: list[str], weeks: list[str]) -> None:
    if unknown := set(weeks) - set(WEEKS):
        raise CourseError(f"There is no {min(unknown)}. The problem sets are {', '.join(WEEKS)}.")
    folder.mkdir(parents=True, exist_ok=True)
    secret = read_secret(folder)
    for week in weeks:
        data = {student: class_files(secret, week, student) for student in students}
        if solved := _older_set(folder, week):
            data = {name: files | _written(folder, week, name) for name, files in data.items()}
        else:
            _refuse_other_data(folder / "key" / week, data)
            solved = _current_set(week)
        blank = _release(folder, week, solved)
        for student, files in data.items():
            for part, notebook in (("handouts", blank), ("key", solved)):
                own = {f"{week}.ipynb": _addressed(notebook, week, student)}
                _write_files(folder / part / week / student, files | own)
        print(f"Wrote {folder / 'handouts' / week}, with a folder for each student.")
    print(f"Hand out nothing else: the rest of {folder} holds the key and the secret seed.")


def _refuse_other_data(keys: Path, data: dict[str, dict[str, str]]) -> None:
    """Students are marked on the key's copy of their class, so it must not change unnoticed."""
    for student, files in data.items():
        for name, text in files.items():
            path = keys / student / name
            if path.exists() and path.read_text(encoding="utf-8") != text:
                raise CourseError(
                    f"{path} would change, because the secret seed or the simulator has. If "
                    f"{keys.name} has not been handed out, delete {keys} and try again. "
                    "Otherwise leave it out, by naming the others in WEEKS."
                )


def _current_set(week: str) -> NotebookNode:
    solved = cells.read(SOURCES / f"{week}.ipynb")
    if "{chapters}" in (head := solved.cells[0]).source:
        head.source = head.source.replace("{chapters}", plan.reading(week))
    if any("BEGIN HIDDEN TESTS" in cell.source for cell in solved.cells):
        raise CourseError(
            f"{week} has hidden tests, which would run in the student's kernel. Remove them: "
            "each answer is compared with the key's outside it."
        )
    return solved


def _older_set(folder: Path, week: str) -> NotebookNode | None:
    """A set from an earlier release keeps its questions and classes, as students may hold it."""
    source, keys = folder / "gradebook" / "source" / week / f"{week}.ipynb", folder / "key" / week
    sign = source.with_name("hidden_check.py")
    if not (sign.exists() and keys.exists()):
        sign.unlink(missing_ok=True)
        return None
    print(f"{week} keeps the questions in {source}. To take today's instead, delete {keys}.")
    solved = cells.read(source)
    for cell in solved.cells:
        cell.source = OLD_CHECK.sub("", cell.source)
    return solved


def _written(folder: Path, week: str, student: str) -> dict[str, str]:
    paths = (folder / "key" / week / student).glob("*.csv")
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def _release(folder: Path, week: str, solved: NotebookNode) -> NotebookNode:
    source = folder / "gradebook" / "source" / week
    source.mkdir(parents=True, exist_ok=True)
    public = nbformat.from_dict(solved)
    public.cells = [cell for cell in public.cells if not cells.has_tag(cell, cells.HINTS)]
    nbformat.write(public, source / f"{week}.ipynb")
    return cells.read(gradebook.release(gradebook.prepare(folder), week))


def _addressed(notebook: NotebookNode, week: str, student: str) -> str:
    """The notebook says whose it is, since course platforms rename the files that they collect."""
    notebook = nbformat.from_dict(notebook)
    notebook.metadata["problem_set"] = {"week": week, "student": student}
    notebook.cells[0].source += f"\n\nThis copy is for `{student}`."
    return nbformat.writes(notebook)


def _write_files(folder: Path, files: dict[str, str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = folder / name
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")
