"""A page for each student: their points, the marker's comments, and a hint for each wrong answer.

It shows no code, since a student's code may be the key's or a classmate's, and no right answer.
"""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from nbconvert.exporters import Exporter
from nbformat import NotebookNode
from nbgrader.api import Gradebook

from course import CourseError, cells, gradebook, marks, reports
from peergrades.files import replacing

TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)


def write(folder: Path) -> list[Path]:
    root, paths = gradebook.prepare(folder), []
    if not (classes := marks.classes(folder)):
        raise CourseError(f"Nothing in {folder} has been graded. Run `make grade` first.")
    with gradebook.database(root) as book:
        for week, students in classes.items():
            out, waiting = folder / "feedback" / week, []
            out.mkdir(parents=True, exist_ok=True)
            for student in students:
                paths.append(out / f"{student}.html")
                with replacing(paths[-1]) as scratch:
                    scratch.write_text(page(book, root, week, student), encoding="utf-8")
                if any(g.needs_manual_grade for g in marks.grades(book, root, week, student)):
                    waiting.append(student)
            print(f"Wrote {out}, with a page for each student.")
            if waiting:
                print(f"  These have no total until you have marked them: {', '.join(waiting)}.")
    return paths


def page(book: Gradebook, root: Path, week: str, student: str) -> str:
    handout = cells.read(root / "release" / week / f"{week}.ipynb")
    grades = {grade.name: grade for grade in marks.grades(book, root, week, student)}
    report, comments = reports.read(root, week, student), {}
    if grades:
        if report is None:
            raise CourseError("An earlier release graded this course. Run `make grade` once.")
        notebook = book.find_submission_notebook(week, week, student)
        comments = {comment.name: comment.manual_comment for comment in notebook.comments}
    questions = [
        {
            "name": name,
            "title": cells.title(frame[0]) if name != cells.OPENING else "Before the questions",
            "grades": [grades[cells.name(cell)] for cell in frame if cells.name(cell) in grades],
            "comments": list(filter(None, (comments.get(cells.name(cell)) for cell in frame))),
        }
        for name, frame in cells.questions(handout.cells).items()
    ]
    text = TEMPLATES.get_template("feedback.html").render(
        title=cells.title(handout.cells[0]),
        student=student,
        grades=list(grades.values()),
        waiting={name for name, grade in grades.items() if grade.needs_manual_grade},
        questions=questions,
        report=report,
    )
    return text.encode(errors="replace").decode()


class Page(Exporter):
    """The same page, for Formgrader's button Generate Feedback."""

    def from_notebook_node(self, nb: NotebookNode, resources: dict, **_: Any) -> tuple[str, dict]:
        root, where = Path.cwd(), resources["nbgrader"]
        with gradebook.database(root) as book:
            text = page(book, root, where["assignment"], where["student"])
        return text, resources | {"output_extension": ".html"}
