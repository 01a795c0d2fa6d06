"""The CSV file of marks, from nbgrader's database and our reports."""

import csv
from pathlib import Path

from nbgrader.api import Grade, Gradebook

from course import cells, collecting, copies, gradebook, reports
from course.collecting import Owner
from peergrades.files import replacing

COLUMNS = ["student", "problem_set", "automatic", "written", "total", "out_of", "wrong", "note"]


def owners(folder: Path) -> set[Owner]:
    return {(path.parent.name, path.name) for path in folder.glob("key/*/*") if path.is_dir()}


def inbox(root: Path, week: str, student: str) -> Path:
    return root / "submitted" / student / week / f"{week}.ipynb"


def classes(folder: Path) -> dict[str, list[str]]:
    """The students of each week for which anything has been handed in."""
    weeks = sorted({path.name for path in folder.glob("gradebook/submitted/*/*")})
    everyone = sorted(owners(folder))
    return {week: [student for w, student in everyone if w == week] for week in weeks}


def grades(book: Gradebook, root: Path, week: str, student: str) -> list[Grade]:
    """Empty unless the student's notebook has been graded."""
    if not (root / "autograded" / student / week).exists():
        return []
    return book.find_submission_notebook(week, week, student).grades


def write(folder: Path, notes: dict[Owner, str], strays: dict[str | None, list[str]]) -> Path:
    root, path, rows = folder / "gradebook", folder / "marks.csv", []
    with gradebook.database(root) as book:
        for week, students in classes(folder).items():
            found = {student: reports.read(root, week, student) for student in students}
            alike = copies.find(folder, week, {k: report for k, report in found.items() if report})
            for student, report in found.items():
                row = {"student": student, "problem_set": week}
                row["out_of"] = book.find_assignment(week).max_score
                if graded := grades(book, root, week, student):
                    points, remarks = _points(graded)
                    row |= points
                    remarks += _accidents(root, week, student, report) + alike.get(student, [])
                elif inbox(root, week, student).exists():
                    remarks = ["could not be run", report.failure if report else ""]
                else:
                    remarks = [absence(student, strays)]
                remarks.append(notes.get((week, student), ""))
                row["note"] = "; ".join(_one_cell(remark) for remark in remarks if remark)
                rows.append(row)
    with (
        replacing(path) as scratch,
        scratch.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
    return path


def _points(graded: list[Grade]) -> tuple[dict[str, object], list[str]]:
    """The total stays empty for as long as any point waits for the marker."""
    automatic = [grade for grade in graded if grade.cell.cell_type == "code"]
    written = [grade for grade in graded if grade.cell.cell_type != "code"]
    points: dict[str, object] = {
        "automatic": sum(grade.score for grade in automatic),
        "wrong": " ".join(sorted(g.name for g in automatic if g.score < g.max_score)),
    }
    remarks, waiting = [], [grade for grade in graded if grade.needs_manual_grade]
    unmarked = [grade for grade in waiting if grade.manual_score is None]
    if any(grade in unmarked for grade in written):
        remarks.append("written answer to be marked")
    else:
        points["written"] = sum(grade.score for grade in written)
    if doubtful := sorted(grade.name for grade in automatic if grade in unmarked):
        remarks.append(f"zero to be confirmed: {' '.join(doubtful)}")
    if waiting != unmarked:
        remarks.append("graded again since you marked it")
    if not waiting:
        points["total"] = sum(grade.score for grade in graded)
    return points, remarks


def _accidents(root: Path, week: str, student: str, report: reports.Report | None) -> list[str]:
    found = (
        [f"{q}: {note}" for q, notes in report.notes.items() for note in notes] if report else []
    )
    addressed = collecting.addressee(cells.read(inbox(root, week, student)))
    if addressed not in (student, None):
        found.append(f"handed in the notebook that was written for {addressed}")
    return found


def absence(student: str, strays: dict[str | None, list[str]]) -> str:
    if student in strays:
        return f"not graded: see {', '.join(strays[student])}"
    if strays.get(None):
        return f"no submission, unless it is {' or '.join(strays[None])}"
    return "no submission"


def _one_cell(remark: str) -> str:
    """A spreadsheet may start a new cell, and so a formula, at a semicolon or a line's end."""
    return " ".join(remark.replace(";", ",").split())
