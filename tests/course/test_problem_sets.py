"""Each problem set marks right answers right and wrong ones wrong.

Notebooks run in this process, so that they share imports and fits. test_grading.py uses real
kernels.
"""

import contextlib
import functools
import re

import matplotlib.pyplot as plt
import pytest

import peergrades as pg

pytest.importorskip("nbgrader", reason="needs the course's tools: run `make course-tools`")

from course import cells, handouts, key, plan  # noqa: E402

SECRET = "a secret that only these tests use"
OTHER_SEED = {"SEED = 1": "SEED = 2"}
# Edits to a week's key, the answers that they must cost, and words from the hint for each.
MISTAKES = {
    "variance for sd": (
        "week1",
        {"bias_sd = np.sqrt(bias_variance)": "bias_sd = bias_variance"},
        {"bias_sd": "gave the variance"},
    ),
    "examinee for grader": (
        "week1",
        {'most_generous = table.groupby("grader")': 'most_generous = table.groupby("examinee")'},
        {"most_generous": "by examinee", "pooled_bias": "another grader"},
    ),
    "bias added back": (
        "week1",
        {'last["grade"] - last["grader"]': 'last["grade"] + last["grader"]'},
        {"disagreement_left": "added the bias"},
    ),
    "roles swapped in the model, and the sign of delta": (
        "week2",
        {"theta[i] + beta[g]": "theta[g] + beta[i]", "(4 + 60)": "(4 - 60)"},
        {"density": "theta belongs to", "score_mean": "sign of delta"},
    ),
    "chains not split, and the sd of means for the mean of sds": (
        "week3",
        {
            "np.vstack(np.hsplit(level, 2))": "level",
            "true_spread = spread.mean()": "true_spread = first.mean(axis=(0, 1)).std()",
        },
        {"r_hat": "in half", "true_spread": "sd of the posterior means"},
    ),
    "grades of one work taken as independent": (
        "week3",
        {'6**2 + np.diag(panel["noise_sd"] ** 2)': 'np.diag(6**2 + panel["noise_sd"] ** 2)'},
        {"marginal": "as independent"},
    ),
    "variance for noise, and the wrong model's predictions": (
        "week4",
        {'row["mean"] / 2': 'row["mean"]', "m2.posterior_predictive": "m4.posterior_predictive"},
        {"m2_noise": "gave the variance", "m4_noise": "gave the variance", "m2_swing": "M2"},
    ),
    "no ceiling, and the sign of the shared bias": (
        "week5",
        {"y == 10, np.inf": "y == 10, 10.5", "differences.mean()": "-differences.mean()"},
        {"latent_sd": "a 10 is everything", "shared_bias": "sign is wrong"},
    ),
    "bias left out of the error": (
        "week6",
        {'errors["variance"].sum()': 'errors.loc["grader noise", "variance"]'},
        {"error_sd": "graders' bias", "graders_needed": "graders' bias"},
    ),
}

# Short chains draw warnings, and widen the tolerances in step with their Monte Carlo error.
pytestmark = pytest.mark.filterwarnings(
    "ignore::peergrades.ConvergenceWarning", "ignore:Pareto k is too high"
)


@pytest.fixture(scope="module")
def folder(real_sets):
    return real_sets


@pytest.fixture(scope="module", autouse=True)
def short_shared_fits():
    fits, fit = {}, pg.fit

    def short_fit(grades, model, likelihood, seed):
        which = grades.table.to_csv(), model, likelihood, seed
        if which not in fits:
            short = dict(draws=300, tune=200, chains=2, progressbar=False)
            fits[which] = fit(grades, model, likelihood=likelihood, seed=seed, **short)
        return fits[which]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pg, "fit", short_fit)
        yield


def read(folder, part, week):
    return cells.read(folder / part / week / "ada" / f"{week}.ipynb")


@functools.cache
def answers(folder, week):
    return key.solve(folder / "key" / week / "ada" / f"{week}.ipynb")


def run(folder, week, edits, skip=(cells.HINTS, cells.UNGRADED, "figure")):
    """The names that the edited key leaves, and the public checks that it fails."""
    code = [cell for cell in read(folder, "key", week).cells if cell.cell_type == "code"]
    code = [c for c in code if not {cells.name(c), *c.metadata.get("tags", [])} & set(skip)]
    for old, new in edits.items():
        (cell,) = (cell for cell in code if old in cell.source)
        cell.source = cell.source.replace(old, new)
    names, failed = {}, set()
    with contextlib.chdir(folder / "key" / week / "ada"):
        for cell in code:
            try:
                exec(cell.source, names)
            except AssertionError:
                failed.add(cells.name(cell))
    return names, failed


def lost(folder, week, names):
    """The hint for each wrong answer."""
    right = answers(folder, week)
    return {n: right[n].hint(names[n]) for n in right if not right[n].accepts(names[n])}


def seed_edit(week):
    return {} if week == "week1" else OTHER_SEED  # nothing in week 1 is random


@pytest.mark.parametrize("week", handouts.WEEKS)
def test_the_key_earns_full_marks_under_another_seed_and_draws_a_figure(folder, week):
    assert all(None in answer.mistakes.values() for answer in answers(folder, week).values())
    names, failed = run(folder, week, seed_edit(week), skip=(cells.HINTS, cells.UNGRADED))
    assert (lost(folder, week, names), failed) == ({}, set())
    assert len(plt.get_fignums()) == 1
    assert plt.gcf().axes[-1].get_xlabel() and plt.gcf().axes[-1].get_ylabel()
    plt.close("all")


@pytest.mark.parametrize(("week", "edits", "cost"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_costs_its_own_marks_and_its_hint_names_it(folder, week, edits, cost):
    # Under the key's own seed, so that no Monte Carlo error stands between a mistake and its hint.
    names, _ = run(folder, week, edits)
    hints = lost(folder, week, names)
    assert hints.keys() == cost.keys()
    assert all(words in hints[name] for name, words in cost.items()), hints


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (-0.456, "sign"),
        (0.456**2, "square of"),
        (0.456**0.5, "square root"),
        (45.6, "percentage"),
        (0.46, "rounded"),
        (float("nan"), "finite number"),
        ("a value of type Series", "finite number"),
        (9.0, "definition again"),
    ],
)
def test_a_question_without_hints_still_names_the_common_slips(given, words):
    answer = key.Answer(0.456, key.NUMERICAL_ERROR)
    assert not answer.accepts(given) and words in answer.hint(given)


def ungraded_part(folder):
    parts = [c for c in read(folder, "handouts", "week5").cells if cells.has_tag(c, cells.UNGRADED)]
    (code,) = (cell.source for cell in parts if cell.cell_type == "code")
    exec(code, {"pg": pg, "SEED": 1})


def test_the_part_on_real_grades_is_skipped_without_them(folder, monkeypatch, capsys):
    def unavailable(name):
        raise pg.datasets.DataUnavailable("No network.")

    monkeypatch.setattr(pg.datasets, "load", unavailable)
    ungraded_part(folder)
    assert re.fullmatch("This part is skipped.* No network.\n", capsys.readouterr().out)


def test_the_part_on_real_grades_shows_the_papers_correlation(folder, real_data, capsys):
    real_data["C"]
    ungraded_part(folder)
    assert re.search(r"\[beta, ?log_phi2\] +-?\d", capsys.readouterr().out)


@pytest.mark.parametrize("week", handouts.WEEKS)
def test_the_points_are_those_that_the_headings_promise(folder, week):
    parts = read(folder, "key", week).cells
    promised, given = [], []
    for cell in parts:
        if heading := re.match(r"## .*\((\d) points?\)", cell.source):
            promised.append(int(heading[1]))
            given.append(0)
        elif points := cell.metadata.get("nbgrader", {}).get("points"):
            given[-1] += points
    assert given == promised
    assert f"*{plan.reading(week)}. {sum(given)} points.*" in parts[0].source
    # The rubric has one item for each thing that the question asks, and a figure comes first.
    last = max(k for k, cell in enumerate(parts) if cells.is_written(cell))
    asked, rubric = (parts[k].source.split("\n- ")[1:] for k in (last - 2, last))
    assert len(asked) == len(rubric) == given[-1]
    assert "figure" in asked[0] and "figure" in rubric[0]


@pytest.mark.parametrize("week", handouts.WEEKS)
def test_a_handout_gives_nothing_away(folder, week):
    files = list((folder / "handouts" / week / "ada").iterdir())
    assert {path.suffix for path in files} == {".csv", ".ipynb"}
    text = "".join(path.read_text(encoding="utf-8") for path in files)
    for private in (SECRET, "SOLUTION", "Rubric", "_mcse", "hints"):
        assert private not in text
    shown = "\n".join(cell.source for cell in read(folder, "handouts", week).cells)
    solved = "\n".join(cell.source for cell in read(folder, "key", week).cells)
    for name in cells.checks(read(folder, "key", week)):
        assert name in shown
    solutions = re.findall(r"BEGIN SOLUTION\n(.*?)### END", solved, re.DOTALL)
    assert solutions
    assert not [
        line for part in solutions for line in part.splitlines() if line.strip() and line in shown
    ]


@pytest.mark.parametrize("week", handouts.WEEKS)
def test_a_class_depends_on_the_student_and_the_secret(folder, week):
    own = handouts.class_files(SECRET, week, "ada")
    for name, text in own.items():
        assert (folder / "handouts" / week / "ada" / name).read_text() == text
    for secret, student in ((SECRET, "ben"), (SECRET + "!", "ada")):
        assert not set(own.values()) & set(handouts.class_files(secret, week, student).values())
