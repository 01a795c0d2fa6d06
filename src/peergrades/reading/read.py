"""Read clean tables of peer grades."""

from pathlib import Path

import pandas as pd

from peergrades.grades import COLUMNS, WORK, Grades


def read_grades(source, *, scale=None, examinee=None, grader=None, assessment=None, grade=None):
    """Read peer grades from a CSV file, a list of them or a DataFrame."""
    given = zip((examinee, grader, assessment, grade), COLUMNS, strict=True)
    rename = {name: role for name, role in given if name}
    parts = []
    for one in source if isinstance(source, list) else [source]:
        is_frame = isinstance(one, pd.DataFrame)
        part = (one if is_frame else pd.read_csv(one, dtype=str)).rename(columns=rename)
        if "assessment" not in part:
            part = part.assign(assessment="1" if is_frame else Path(one).stem)
        if missing := [name for name in COLUMNS if name not in part]:
            raise ValueError(f"No column for {', '.join(missing)}.")
        parts.append(part[COLUMNS].astype(str).astype({"grade": float}))
    table = pd.concat(parts, ignore_index=True)
    if scale is not None and not isinstance(scale, dict):
        scale = dict.fromkeys(table[WORK[1]].unique(), scale)
    return Grades(table, {name: (float(a), float(b)) for name, (a, b) in (scale or {}).items()})
