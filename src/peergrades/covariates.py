"""Student-level predictors: from a table and formulas to a design matrix."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from peergrades.grades import Grades


def some(values: object, most: int = 5) -> str:
    """The first few of `values`, for an error message."""
    items = [str(value) for value in np.asarray(values)]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def align_covariates(covariates: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """One row for each of ``grades.students``; ids come from a `student` column or the index."""
    if not isinstance(covariates, pd.DataFrame):
        raise TypeError("covariates must be a DataFrame with one row a student.")
    table = covariates.set_index("student") if "student" in covariates else covariates
    matched = grades.match_students(pd.Series(table.index)).to_numpy()
    table = table.set_axis(pd.Index(matched, name="student"))[pd.notna(matched)]
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()].unique()
        raise ValueError(f"The covariates table has more than one row for {some(twice)}.")
    missing = pd.Index(grades.students).difference(table.index)
    if len(missing):
        raise ValueError(
            f"The covariates table has no row for {some(missing)}. Every student needs one, "
            "with their id in a column called 'student' or in the index."
        )
    return table.loc[grades.students]


def design_matrix(formulas: Mapping[str, str], table: pd.DataFrame) -> pd.DataFrame:
    """Centred predictors, one row a student, with columns (trait, term).

    Centring leaves each trait's mean where the model puts it, so there is no intercept.
    """
    blocks = {trait: _terms(trait, formula, table) for trait, formula in formulas.items()}
    return pd.concat(blocks, axis=1)


def _terms(trait: str, formula: str, table: pd.DataFrame) -> pd.DataFrame:
    import formulae

    where = f"The formula for {trait}, {formula!r},"
    if "|" in formula or "~" in formula:
        raise ValueError(f"{where} must be a plain right-hand side, with no '~' or '|'.")
    used = formulae.model_description(formula).var_names
    if unknown := sorted(used - set(table.columns)):
        raise ValueError(f"{where} names {some(unknown)}, which the covariates table lacks.")
    for column in sorted(used):
        if (blank := table[column].isna()).any():
            raise ValueError(f"The covariate {column} is blank for {some(table.index[blank])}.")
    common = formulae.design_matrices(formula, table.reset_index(drop=True)).common
    terms = common.as_dataframe().drop(columns="Intercept", errors="ignore").astype(float)
    if not np.isfinite(terms.to_numpy()).all():
        raise ValueError(f"{where} gives values that are not finite.")
    terms = (terms - terms.mean()).set_axis(table.index)
    if terms.shape[1] == 0 or np.linalg.matrix_rank(terms.to_numpy()) < terms.shape[1]:
        raise ValueError(f"{where} has a term that is constant or repeats the others.")
    return terms
