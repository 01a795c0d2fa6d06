"""The CPU time of `read_grades` on a simulated export, beside the last release's in the same run.

The export has four assessments, a timestamp, a comment, a review number, a status and a section,
and one review in a hundred was sent twice. Each reading is in a new process, imports are not
timed, and the two versions take turns. The table has the best of three.
"""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import release

SIZES, REPEATS = (50_000, 200_000), 3
RESULTS = release.ROOT / "data" / "results" / "reading.csv"
TIMED = """
import sys, time, scipy.sparse.csgraph, scipy.special
from peergrades import read_grades
start = time.process_time()
grades = read_grades(sys.argv[1], scale=(0, 10))
print(time.process_time() - start, len(grades))
"""


def export(n_rows: int) -> pd.DataFrame:
    rng, row, n_students = np.random.default_rng(1), np.arange(n_rows), n_rows // 20
    grader = row % n_students
    author = (grader + 1 + row // n_students) % n_students
    quality = rng.normal(7, 1.2, n_students)
    table = pd.DataFrame(
        {
            "Timestamp": pd.Timestamp("2026-03-01") + pd.to_timedelta(row, "s"),
            "Assignment": [f"Essay {k}" for k in 1 + row * 4 // n_rows],
            "Reviewer": [f"s{k:05d}" for k in grader],
            "Author": [f"s{k:05d}" for k in author],
            "Score": rng.normal(quality[author]).round().clip(0, 10).astype(int),
            "Comment": [f"See line {k}, please" for k in rng.integers(10**5, size=n_rows)],
            "Review": row,
            "Status": "submitted",
            "Section": grader % 7,
        }
    )
    again = table[::100].assign(Timestamp=lambda rows: rows["Timestamp"] + pd.Timedelta(days=9))
    return pd.concat([table, again])


def measure(n_rows: int, folder: Path) -> dict[str, float]:
    export(n_rows).to_csv(path := folder / "export.csv", index=False)
    best = dict.fromkeys([release.CURRENT, release.RELEASE], np.inf)
    for engine in [*best] * REPEATS:
        seconds, n_grades = release.run(engine, "-c", TIMED, path).split()
        assert int(n_grades) == n_rows
        best[engine] = min(best[engine], float(seconds))
    now, then = best.values()
    return {"rows": n_rows, "seconds": now, "release_seconds": then, "ratio": now / then}


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        results = pd.DataFrame([measure(size, Path(scratch)) for size in SIZES]).round(2)
    results.to_csv(RESULTS, index=False)
    print(results.to_string(index=False))
