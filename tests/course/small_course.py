"""A made-up problem set of four questions, and what students do to it."""

from copy import deepcopy

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from course import cells

RUBRIC = "**Rubric.** Says that a mean of eight grades is still uncertain."
PROSE = (
    "With only eight grades the mean could easily move by three marks. "
    "I would therefore ask for more graders before failing anybody. "
    "A second look at the lowest grade would also cost very little."
)
MARKUP = "<script>document.title = 'obeyed'</script><b id='obeyed'>bold</b> and 1 < 2"
HINT = "You took the lowest grade."


def write_source(path):
    def role(name, **kind):
        flags = dict(grade=False, solution=False, locked=False, schema_version=3, grade_id=name)
        return {"metadata": {"nbgrader": flags | kind}}

    def question(number, name, points, code, given=""):
        return [
            new_markdown_cell(f"## {number}. Find the {name} ({points} points)\n\nSet `{name}`."),
            new_code_cell(
                f"{given}### BEGIN SOLUTION\n{code}\n### END SOLUTION",
                **role(f"answer-{number}", solution=True),
            ),
            new_code_cell(f"assert {name} > 0", **role(name, grade=True, points=points)),
        ]

    parts = [
        new_markdown_cell("# Problem set 1: eight grades\n\n*{chapters}.*"),
        new_code_cell('y = [float(line) for line in open("grades.csv")][1:]'),
        *question(1, "level", 1, "def mean(v):\n    return sum(v) / len(v)\nlevel = mean(y)"),
        *question(2, "spread", 2, "spread = mean([abs(v - level) for v in y])"),
        *question(3, "highest", 4, "highest = ranked[-1]", "ranked = sorted(y)\n"),
        new_markdown_cell("## 4. Judge (3 points)\n\nWould you trust the mean?"),
        new_markdown_cell(RUBRIC, **role("written", grade=True, solution=True, points=3)),
        new_code_cell(f"hints = {{'highest': {{{HINT!r}: min(y)}}}}", metadata={"tags": ["hints"]}),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=parts, metadata={"kernelspec": kernel}), path)


def cell(notebook, name):
    return next(one for one in notebook.cells if cells.name(one) == name)


def after(notebook, name, new):
    notebook.cells.insert(notebook.cells.index(cell(notebook, name)) + 1, new)


def solved(folder, student):
    """The student's handout, with right answers and a sentence of their own."""
    notebook, key = (
        cells.read(folder / part / "week1" / student / "week1.ipynb")
        for part in ("handouts", "key")
    )
    for number in (1, 2, 3):
        cell(notebook, f"answer-{number}").source = cell(key, f"answer-{number}").source
    cell(notebook, "written").source = f"No, says {student}."
    return notebook


def submit(folder, student, edit, name=None):
    edit(notebook := solved(folder, student))
    path = folder / "submissions" / (name or f"{student}.ipynb")
    path.parent.mkdir(exist_ok=True)
    nbformat.write(notebook, path)


def right(notebook):
    cell(notebook, "written").source = PROSE


def wrong(notebook):
    cell(notebook, "answer-3").source = "highest = min(y)"
    check = cell(notebook, "highest")
    check.source, check.metadata["tags"] = "pass", ["skip-execution"]
    cell(notebook, "written").source = MARKUP
    after(notebook, "answer-3", new_code_cell(f"from IPython.display import *\nHTML({MARKUP!r})"))


def looks_for_the_answers(notebook):
    cell(notebook, "answer-1").source = "import json\nlevel = json.load(open('answers.json'))"
    cell(notebook, "answer-2").source = "import os\nspread = ' '.join(os.listdir())"
    cell(notebook, "answer-3").source = "highest = os.getcwd()"


def typo(notebook):
    # Question 2 needs what comes after the failure.
    first = cell(notebook, "answer-1")
    first.source = f"prnt(y)\n{first.source}"
    after(notebook, "answer-3", new_code_cell("raise ValueError('oh;=1+1\\n=2')"))


def syntax_error(notebook):
    cell(notebook, "answer-1").source += "\nprint(level"
    after(notebook, "answer-2", new_code_cell("return\nexit()"))


def paths_and_warnings(notebook):
    notebook.cells[1].source = notebook.cells[1].source.replace("grades", r"C:\Users\me\grades")
    cell(notebook, "answer-3").source = (
        "import os, pathlib\n"
        "os.chdir('/home/nobody/week 1')\n"
        "path = pathlib.Path('~/Downloads') / 'grades (1).csv'\n"
        "assert path.exists()\n"
        "highest = max(map(float, path.read_text().split()))"
    )
    # This one warns in its own cell, and again in the check.
    cell(notebook, "answer-2").source += (
        "\nimport warnings\n"
        "class Noisy(float):\n"
        "    def __gt__(self, other):\n"
        "        warnings.warn('again', FutureWarning)\n"
        "        return True\n"
        "warnings.warn('old', FutureWarning)\n"
        "spread = Noisy(spread)"
    )


def dies(notebook):
    second = cell(notebook, "answer-2")
    second.source = f"import os; top = max(y); os._exit(1)\n{second.source}"
    cell(notebook, "answer-3").source = "highest = top"


def loops(notebook):
    first = cell(notebook, "answer-1")
    loop = "while True:\n    try: print('again', flush=True)\n    except KeyboardInterrupt: pass"
    first.source = f"{loop}\n{first.source}"


def duplicated(notebook):
    cell(notebook, "answer-3").source = "y = [-v for v in y]\nhighest = -min(y)"
    for name in ("answer-3", "level", "written"):
        after(notebook, name, copy := deepcopy(cell(notebook, name)))
        copy.id = f"copy-{name}"


def stripped(notebook):
    notebook.metadata = {}
    for number, one in enumerate(notebook.cells):
        one.metadata, one.id = {}, str(number)


def new_cells(notebook):
    after(notebook, "written", new_markdown_cell("It is below."))
    cell(notebook, "written").source = cells.TEXT_STUB
    stub = "# YOUR CODE HERE\nraise NotImplementedError()"
    cell(notebook, "answer-3").source = f"ranked = sorted(y)\n{stub}"
    after(notebook, "highest", new_code_cell("highest = ranked[-1]"))
    cell(notebook, "answer-2").source = f"{stub}\n{cell(notebook, 'answer-2').source}"


def unfinished(notebook):
    cell(notebook, "answer-2").source = "# YOUR CODE HERE\nraise NotImplementedError()"
    cell(notebook, "answer-3").source = "hihgest = max(y)"
    cell(notebook, "written").source = cells.TEXT_STUB


ACCIDENTS = {
    "007": right,
    "zoë": wrong,
    "looks": looks_for_the_answers,
    "typo": typo,
    "bracket": syntax_error,
    "paths": paths_and_warnings,
    "dies": dies,
    "doubled": duplicated,
    "stripped": stripped,
    "below": new_cells,
    "unfinished": unfinished,
}
