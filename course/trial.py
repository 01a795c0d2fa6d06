"""Made-up submissions for week 1, with which a lecturer can try the grading."""

from pathlib import Path

import nbformat

from course import CourseError, cells

# Right answers for each cell. Any two students share few of them, as if they had worked apart.
ANSWERS = {
    "answer-1": (
        'disagreement = table.groupby(WORK)["grade"].var().mean() ** 0.5',
        "disagreement = np.sqrt(np.mean([w.grade.var() for _, w in table.groupby(WORK)]))",
    ),
    "answer-2": (
        """\
others = table.groupby(WORK)["grade"].transform(lambda y: (y.sum() - y) / (len(y) - 1))
table["gap"] = table["grade"] - others
most_generous = table.groupby("grader")["gap"].mean().idxmax()""",
        """\
for _, work in table.groupby(WORK):
    for row in work.index:
        table.loc[row, "gap"] = work.grade[row] - work.grade.drop(row).mean()
most_generous = table.groupby("grader").gap.mean().sort_values().index[-1]""",
    ),
    "answer-3": (
        """\
gaps = table.groupby("grader")["gap"]
v, n = gaps.var().mean(), gaps.size()
signal = gaps.mean().var() - v * (1 / n).mean()
bias_sd = signal**0.5
pooled_bias = gaps.mean().max() / (1 + v / n[most_generous] / signal)""",
        """\
each = table.pivot(columns="grader", values="gap")
luck = np.mean(each.var()) / each.count()
signal = np.var(each.mean(), ddof=1) - np.mean(luck)
bias_sd = signal**0.5
pooled_bias = (each.mean() * signal / (signal + luck)).loc[most_generous]""",
        """\
summary = table.groupby("grader").gap.describe()
errors = (summary["std"] ** 2).mean() / summary["count"]
bias_sd = np.sqrt(summary["mean"].std() ** 2 - errors.mean())
pooled_bias = summary["mean"].max() * bias_sd**2 / (bias_sd**2 + errors[most_generous])""",
    ),
    "answer-4": (
        """\
bias = table.query("assessment != 'hw4'").groupby("grader")["gap"].mean()
hw4 = table.query("assessment == 'hw4'").join(bias.rename("bias"), on="grader")
disagreement_left = hw4.eval("y = grade - bias").groupby(WORK)["y"].var().mean() ** 0.5""",
        """\
new = table.assessment == "hw4"
hw4 = table[new].copy()
hw4["bias"] = hw4.grader.map(table[~new].groupby("grader").gap.mean())
disagreement_left = np.sqrt((hw4.grade - hw4.bias).groupby(hw4.examinee).var().mean())""",
    ),
}
FIGURE = 'hw4.plot.scatter("bias", "gap", xlabel="earlier mean gap", ylabel="gap on hw4");'
JUDGEMENT = "Yes: earlier gaps predict later ones. Only staff could show a bias that all share."
# Which answers each student gives, and the text that they then change. Cy gives the key's.
STUDENTS = {
    "ada": ((0, 0, 0, 0), "", ""),
    "ben": ((1, 1, 1, 0), "signal**0.5", "signal"),
    "cy": (None, "record", "summary"),
    "dee": ((1, 0, 2, 1), ANSWERS["answer-4"][1], "import os\n\nos._exit(1)"),
    "eli": ((0, 0, 1, 1), '"grades.csv"', '"/Users/eli/Desktop/grades.csv"'),
    "fay": ((1, 1, 0, 1), "", ""),
}


def hand_in(folder: Path, submissions: Path) -> None:
    keys = folder / "key" / "week1"
    if {path.name for path in keys.glob("*/")} != STUDENTS.keys():
        raise CourseError(f"The trial needs week1 for these ids only: {', '.join(STUDENTS)}.")
    if any(submissions.glob("*")):
        raise CourseError(f"{submissions} must be empty, so that no real submission is lost.")
    submissions.mkdir(parents=True, exist_ok=True)
    for student, (choices, old, new) in STUDENTS.items():
        if choices:
            work = {name: ANSWERS[name][k] for name, k in zip(ANSWERS, choices, strict=True)}
            work |= {"figure": "" if student == "dee" else FIGURE, "written": JUDGEMENT}
        else:
            solved = cells.read(keys / student / "week1.ipynb").cells
            work = {cells.name(cell): cell.source for cell in solved if cells.name(cell)}
        notebook = cells.read(folder / "handouts" / "week1" / student / "week1.ipynb")
        for cell in notebook.cells:
            cell.source = work.get(cells.name(cell), cell.source).replace(old, new)
        if student == "fay":
            for part in (notebook, *notebook.cells):
                part.metadata = {}
        nbformat.write(notebook, submissions / f"{student}.ipynb")
    print(f"Wrote {len(STUDENTS)} notebooks to {submissions}.")
