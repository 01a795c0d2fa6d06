"""A small simulated class, layouts in which to write it, and columns that mean nothing."""

import warnings

import numpy as np
import pandas as pd

from peergrades import Grades, GradesWarning, read_grades

NAMES = dict(grader="Von", examinee="Für", grade="Punkte")


def a_class(seed, size=12, shifts=(1, 2, 5)):
    rng = np.random.default_rng(seed)
    names = [f"p{k:02d}x" for k in range(size)]
    quality = rng.permutation(np.linspace(3, 9, size))
    rows = [(g, (g + shift) % size) for g in range(size) for shift in shifts]
    marks = [int(np.clip(round(rng.normal(quality[e], 0.8)), 1, 10)) for _, e in rows]
    table = pd.DataFrame([(names[g], names[e]) for g, e in rows], columns=["Von", "Für"])
    return table.assign(Punkte=marks)


def as_set(grades):
    if isinstance(grades, Grades):
        return {(g, e, x) for e, g, _, x in grades.table.to_numpy()}
    return set(grades[["Von", "Für", "Punkte"]].itertuples(index=False, name=None))


def read_aloud(source, **options):
    """The grades, or None, with every warning and error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GradesWarning)
        try:
            grades, error = read_grades(source, **options), []
        except ValueError as refusal:
            grades, error = None, [str(refusal)]
    return grades, error + [str(one.message) for one in caught]


def _rubric(rows, rng):
    first = rng.binomial(rows["Punkte"], 0.5)
    return rows.assign(Idee=first, Stil=rows["Punkte"] - first)


def _by_criterion(rows, rng):
    long = _rubric(rows, rng).drop(columns="Punkte").melt(["Von", "Für"], None, "Teil", "Punkte")
    return long, NAMES | {"criterion": "Teil"}


def _side_by_side(rows, _):
    wide = rows.assign(k=rows.groupby("Von").cumcount() + 1).pivot(index="Von", columns="k")
    wide = wide.sort_index(axis=1, level="k")
    return wide.set_axis([f"{name} {k}" for name, k in wide], axis=1).reset_index(), NAMES


def _wide(rows, down, across):
    return rows.pivot(index=down, columns=across, values="Punkte")


def _form(rows, _):
    table = _wide(rows, "Von", "Für").rename(columns="Note [{}]".format)
    return table.reset_index(), {"grader": "Von"}


LAYOUTS = {
    "list": lambda rows, _: (rows.copy(), NAMES),
    "total": lambda rows, rng: (_rubric(rows, rng), NAMES),
    "rubric": lambda rows, rng: (_rubric(rows, rng), NAMES | {"grade": ["Idee", "Stil"]}),
    "criteria": _by_criterion,
    "side by side": _side_by_side,
    "form": _form,
    "matrix": lambda rows, _: (_wide(rows, "Von", "Für").reset_index(), {}),
    "turned matrix": lambda rows, _: (_wide(rows, "Für", "Von").reset_index(), {}),
}
NOISE = {
    "Zeit": lambda n, rng: (
        pd.Timestamp("2026-03-01") + pd.to_timedelta(rng.integers(9**6, size=n), "s")
    ),
    "Nr": lambda n, _: np.arange(1, n + 1),
    "Kennung": lambda n, rng: [rng.bytes(6).hex() for _ in range(n)],
    "Kommentar": lambda n, rng: [
        f"Seite {k}, bitte" if k % 3 == 0 else "" for k in rng.integers(99, size=n)
    ],
    "Urteil": lambda n, rng: rng.choice(["gut", "klar", "zu lang"], n),
    "Gerät": lambda n, rng: rng.choice(["PC", "Handy"], n, p=[0.85, 0.15]),
    "Kurs": lambda n, _: ["GEO 101"] * n,
    "Minuten": lambda n, rng: rng.integers(1, 40, n),
}
