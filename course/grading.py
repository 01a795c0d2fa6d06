"""From a folder of submitted notebooks to a CSV file of marks."""

import shutil
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from course import CourseError, cells, collecting, gradebook, marks, reports
from course.collecting import Owner


def grade(folder: Path, submissions: Path, minutes: float | None = None) -> Path:
    """Grade what is new or changed, and write the marks of everything graded so far."""
    root, owners = gradebook.prepare(folder), marks.owners(folder)
    if minutes is not None:
        if not 0 < minutes < 10_000:
            raise CourseError(f"The time limit must be a number of minutes, not {minutes:g}.")
        (root / "minutes.txt").write_text(f"{minutes:g}\n")
    pile = collecting.collect(submissions, owners, root / "release")
    if not pile.found and not pile.problems:
        raise CourseError(f"There are no notebooks in {submissions}. Unzip any archives first.")
    notes: dict[Owner, str] = {}
    for owner, notebooks in sorted(pile.found.items()):
        path = _choose(root, owner, notebooks)
        _hand_in(root, owner, notebooks[path])
        if others := [other for other in notebooks if other != path]:
            notes[owner] = f"several notebooks: graded {path.name}, keep one and grade again"
            pile.problems += [f"{p}: {path} is also {owner[1]}'s {owner[0]}." for p in others]
            pile.strays[None] += [p.name for p in others if not _is_named(p, owner)]

    due = [owner for owner in sorted(owners) if _is_due(folder, owner)]
    for number, (week, student) in enumerate(due, start=1):
        limit = f"{number} of {len(due)}, at most {reports.minutes(root, week):g} min"
        print(f"Grading {week} of {student} ({limit}): question", end="", flush=True)
        gradebook.autograde(root, week, student)
        print(flush=True)
        if not (root / "autograded" / student / week).exists():
            cause = reports.read(root, week, student)
            cause = (cause and cause.failure) or f"see {root / 'nbgrader.log'}."
            pile.problems.append(f"{week} of {student}: {cause}")

    path = marks.write(folder, notes, pile.strays)
    print(f"Wrote {path}.")
    if pile.problems:
        raise CourseError("\n  ".join(["These files were not graded:", *pile.problems]))
    return path


def _handed_in(root: Path, owner: Owner) -> str | None:
    path = marks.inbox(root, *owner)
    return reports.digest(cells.read(path)) if path.exists() else None


def _is_named(path: Path, owner: Owner) -> bool:
    return bool(collecting.named_in(Path(*path.parts[-2:]), {owner[1]}))


def _choose(root: Path, owner: Owner, notebooks: dict[Path, NotebookNode]) -> Path:
    """A second file may be a classmate's, so it does not displace the one that was graded."""
    graded = _handed_in(root, owner)

    def claim(path: Path) -> tuple[bool, bool, float]:
        return (
            _is_named(path, owner),
            reports.digest(notebooks[path]) == graded,
            path.stat().st_mtime,
        )

    return max(notebooks, key=claim)


def _hand_in(root: Path, owner: Owner, notebook: NotebookNode) -> None:
    week, student = owner
    if _handed_in(root, owner) != reports.digest(notebook):
        shutil.rmtree(root / "autograded" / student / week, ignore_errors=True)
        reports.write(root, week, student, reports.Report())
        path = marks.inbox(root, week, student)
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, path)


def _is_due(folder: Path, owner: Owner) -> bool:
    (week, student), root = owner, folder / "gradebook"
    if not (submission := _handed_in(root, owner)):
        return False
    report = reports.read(root, week, student) or reports.Report()
    key = reports.digest(cells.read(folder / "key" / week / student / f"{week}.ipynb"))
    return (
        (report.submission, report.key) != (submission, key)
        or report.minutes not in (None, reports.minutes(root, week))
        or not (root / "autograded" / student / week).exists()
    )
