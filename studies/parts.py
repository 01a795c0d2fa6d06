"""Run a study a part at a time, keeping the stored rows of its other parts."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import pandas as pd

from studies.record import RESULTS


def choose(asked: Sequence[str], parts: Collection[str]) -> list[str]:
    """The parts named on the command line, or all of them if none was."""
    if unknown := [name for name in asked if name not in parts]:
        raise SystemExit(f"There is no part {unknown[0]!r}. Choose from: {', '.join(parts)}.")
    return list(asked or parts)


def merge(name: str, new: pd.DataFrame, column: str, parts: Collection[str]) -> pd.DataFrame:
    """The table data/results/NAME.csv with the parts in `new` replaced, in the order of `parts`."""
    path = RESULTS / f"{name}.csv"
    if path.exists():
        old = pd.read_csv(path)
        new = pd.concat([new, old[~old[column].isin(new[column])]])
    return pd.concat([new[new[column] == part] for part in parts], ignore_index=True)
