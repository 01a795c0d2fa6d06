"""Our step in nbgrader's Autograde: run a notebook, then judge its answers outside its kernel."""

import re
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from nbgrader.api import Gradebook
from nbgrader.preprocessors import NbGraderPreprocessor, SaveAutoGrades

from course import cells, key, reports, running
from course.repair import Question, repair
from course.reports import Report

NOT_ANSWERED = "You did not answer this."
PRIVATE_FILE = re.compile(r"answers\.json|secret\.txt|gradebook\.db|problem_sets|key[/\\]+week\w*")
# In a string that is not raw, Python reads the \U of C:\Users as an escape and refuses the cell.
WINDOWS_PATH = re.compile(r"""(?<=["'])[A-Za-z]:\\[^"'\n]*""")


class Mark(NbGraderPreprocessor):
    """Takes the place of nbgrader's sanitising and executing, for `make grade` and Formgrader."""

    def preprocess(self, nb: NotebookNode, resources: dict) -> tuple[NotebookNode, dict]:
        root = Path.cwd()  # nbgrader works in its own folder
        week, student = resources["nbgrader"]["assignment"], resources["nbgrader"]["student"]
        before = reports.read(root, week, student)
        try:
            marked, report = mark(nb, root, week, student)
        except Exception as error:
            reports.write(root, week, student, Report(failure=f"{type(error).__name__}: {error}"))
            raise
        # No report at all means that an earlier release graded this same notebook.
        same = before is None or before.submission == report.submission
        _save_grades(marked, resources, report.held, same)
        reports.write(root, week, student, report)
        return marked, resources


def mark(nb: NotebookNode, root: Path, week: str, student: str) -> tuple[NotebookNode, Report]:
    """The notebook that the marker sees, and what we found in it."""
    own_key = root.parent / "key" / week / student / f"{week}.ipynb"
    handout, solved = cells.read(root / "release" / week / own_key.name), cells.read(own_key)
    report = Report(reports.digest(nb), reports.digest(solved))
    # The key, when a lecturer hands it in as a trial, has a cell that is no part of any answer.
    hints = [cell.source for cell in solved.cells if cells.has_tag(cell, cells.HINTS)]
    nb.cells = [cell for cell in nb.cells if cell.source not in hints]
    questions, limit = repair(nb, handout), reports.minutes(root, week)
    if not any(map(cells.role, nb.cells)):
        questions[0].notes.append("the cells had lost their metadata")
    data = [path for path in own_key.parent.glob("[!.]*.*") if path.suffix != ".ipynb"]
    with running.kernel(data, 60 * limit) as kernel:
        runs = [Run(question, kernel, report) for question in questions]
        last = kernel.values(list(cells.checks(handout)))
    answers = key.solve(own_key)  # only now that the student's kernel is gone

    blank = all(question.untouched for question in questions)
    rubrics = {cells.name(cell): cell.source for cell in solved.cells if cells.is_written(cell)}
    typed = "\n".join(cell.source for q in questions for cell in q.own if not q.is_given(cell))
    shown, shaken = [], False
    for question, run in zip(questions, runs, strict=True):
        shaken |= run.shaken  # an accident may spoil any later answer
        for check in question.checks:
            name = cells.name(check)
            tried = name in typed or not question.untouched
            run.judge(check, answers[name], last.get(name), tried=tried, shaken=shaken)
        for written in question.written:
            if written.source.strip() != cells.TEXT_STUB:
                report.prose[cells.name(written)] = written.source
            elif not blank:
                question.notes.append("found no written answer")
                report.held.append(cells.name(written))
        if question.notes:
            report.notes[question.name] = list(dict.fromkeys(map(_short, question.notes)))
        shown += _for_the_marker(question, report, rubrics)
    if blank:
        report.notes = {"all questions": ["unchanged from the handout"]}
    if any(running.OUT_OF_TIME in note for notes in report.notes.values() for note in notes):
        report.minutes = limit
    for number, cell in enumerate(shown):
        cell.id = f"cell-{number}"
    return new_notebook(cells=shown, metadata=handout.metadata), report


class Run:
    """One question's cells, run, and the answers that they left."""

    def __init__(self, question: Question, kernel: running.Kernel, report: Report) -> None:
        self.question, self.report = question, report
        self.error, self.shaken, self.failed_checks = "", False, {}
        if question.name.startswith("question"):
            print(question.name.removeprefix("question"), end="", flush=True)
        rest = [self._run(cell, kernel) for cell in question.own if cell.cell_type == "code"]
        self.values = kernel.values([cells.name(check) for check in question.checks])
        for check in question.checks:
            if cells.name(check) in self.values:
                self.failed_checks[cells.name(check)] = kernel.run(check).error
        # What follows a failure earns nothing here, but later questions may need it.
        for code in rest:
            kernel.run_all(code)

    def _run(self, cell: NotebookNode, kernel: running.Kernel) -> str:
        question = self.question
        if cells.has_tag(question.frame[0], cells.UNGRADED):
            return ""
        if question.is_given(cell) and cells.CODE_STUB.search(cell.source):
            kernel.run_all(cell.source)  # it fails because it was not answered: no accident
            return ""
        self.report.code.append(cell.source)
        # A `raise NotImplementedError()` that was left behind would hide the answer below it.
        code = cells.CODE_STUB.sub(lambda line: re.sub("raise.*", "pass", line[0]), cell.source)
        ran = new_code_cell(WINDOWS_PATH.sub(lambda path: path[0].replace("\\", "/"), code))
        outcome = kernel.run(ran)
        cell.outputs = ran.outputs
        self.error = self.error or outcome.error
        self.shaken |= bool(outcome.error or outcome.notes)
        question.notes += [outcome.error] * bool(outcome.error) + outcome.notes
        question.notes += [f"the code mentions {name}" for name in PRIVATE_FILE.findall(code)]
        for kind, picture in (pair for out in ran.outputs for pair in out.get("data", {}).items()):
            if kind.startswith("image/"):
                uri = f"data:{kind};base64,{picture}"
                self.report.figures.setdefault(question.name, []).append(uri)
        if question.checks:
            return outcome.rest
        kernel.run_all(outcome.rest)
        return ""

    def judge(
        self,
        check: NotebookNode,
        answer: key.Answer,
        late: key.Value | None,
        *,
        tried: bool,
        shaken: bool,
    ) -> None:
        """Give the check the output from which nbgrader takes its points: an error, or none."""
        name, question, report = cells.name(check), self.question, self.report
        given = self.values.get(name)
        right_later = late is not None and answer.accepts(late)
        # An answer may be given, or put right, further down.
        if not self.error and (given is None or (right_later and not answer.accepts(given))):
            given = late
        right = given is not None and answer.accepts(given)
        seen = "has no value" if given is None else f"is {key.shown(given)}"
        margin = f" ± {answer.tolerance:.2g}" if answer.tolerance else ""
        verdict = f"{name} {seen}. The key has {key.shown(answer.value)}{margin}."
        if given is not None:
            report.given[name] = key.shown(given)
        if right:
            if failure := self.failed_checks.get(name):
                question.notes.append(f"{name} is right, but its check fails with {failure}")
            check.outputs = [new_output("stream", text=f"Right: {verdict}")]
            return
        skipped = given is None and not tried
        if skipped:
            hint = NOT_ANSWERED
        elif given is not None:
            hint = answer.hint(given)
        elif self.error:
            hint = "Your code stopped before it set this. Restart the kernel and run all cells."
        else:
            hint = f"No variable has the name {name}. Check its spelling."
            question.notes.append(f"{name} was never set")
        report.hints[name] = hint
        lines = [f"Wrong: {verdict}", f"Hint: {hint}"]
        if not skipped and (shaken or given is None):
            report.held.append(name)
            lines.append("This zero is not final. Give it points, or press No credit.")
            lines += ["The statements after the failure give the right value."] * right_later
        check.outputs = [new_output("error", ename="Wrong", evalue=name, traceback=lines)]


def _short(note: str) -> str:
    line = " ".join(note.encode(errors="replace").decode().split())
    return line if len(line) <= 140 else f"{line[:139]}…"


def _for_the_marker(question: Question, report: Report, rubrics: dict) -> Iterator[NotebookNode]:
    for cell in question.frame:
        if cell.cell_type == "markdown" and not cells.role(cell).get("solution"):
            yield cell
    if notes := report.notes.get(question.name):
        yield new_markdown_cell("**Grading noticed:**\n\n" + "\n".join(f"    {n}" for n in notes))
    for cell in question.own + question.checks + question.written:
        if cell.cell_type == "markdown":
            # Formgrader would obey a student's HTML. An invisible character turns a tag into text.
            cell.source = re.sub(r"<(?=\S)", "<\N{WORD JOINER}", cell.source)
        yield cell
        if cells.is_written(cell):
            yield new_markdown_cell(re.sub("(?m)^", "> ", rubrics[cells.name(cell)]))


def _save_grades(marked: NotebookNode, resources: dict, held: list[str], same: bool) -> None:
    """nbgrader's step, but doubtful zeros await the marker, and what they settled stays settled."""
    where = resources["nbgrader"]
    with Gradebook(where["db_url"]) as book:
        address = where["notebook"], where["assignment"], where["student"]
        grades = book.find_submission_notebook(*address).grades
        settled = {
            grade.name: grade.auto_score or 0
            for grade in grades
            if same and grade.manual_score is not None and not grade.needs_manual_grade
        }
        SaveAutoGrades().preprocess(marked, resources)
        book.db.expire_all()
        for grade in grades:
            if settled.get(grade.name) == (grade.auto_score or 0):
                grade.needs_manual_grade = False
            elif grade.name in held:
                grade.needs_manual_grade = True
        book.db.commit()
