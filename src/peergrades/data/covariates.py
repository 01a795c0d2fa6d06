"""Student-level predictors: from a table and formulas to a design matrix."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from peergrades.data.design import some
from peergrades.data.grades import Grades

# Text such as "1", "2", "3" may well name sections; dozens of such values are measurements.
MOST_NUMBERED_GROUPS = 8


def align_covariates(covariates: pd.DataFrame, grades: Grades) -> pd.DataFrame:
    """One row for each of ``grades.students``; ids come from a `student` column or the index."""
    if not isinstance(covariates, pd.DataFrame):
        raise TypeError("covariates must be a DataFrame with one row a student.")
    ids = [name for name in covariates if str(name).strip().lower() == "student"]
    table = covariates.set_index(ids[0]) if ids else covariates
    # Row numbers could pass for numeric ids, and give each student another's covariates.
    if table.index.name is None and pd.api.types.is_integer_dtype(table.index):
        raise ValueError(
            "The covariates table has no ids. Put them in a column called 'student', or in a "
            "named index."
        )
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
    if not isinstance(formula, str) or "|" in formula or "~" in formula:
        raise ValueError(f"{where} must be a plain right-hand side, with no '~' or '|'.")
    try:
        used = formulae.model_description(formula).var_names
    except Exception as error:  # the scanner, parser and resolver each have their own kind
        raise ValueError(f"{where} cannot be read: {error}") from error
    if unknown := sorted(used - set(table.columns)):
        raise ValueError(
            f"{where} names {some(unknown)}, which the covariates table lacks. "
            f"It has {some(table.columns, 20)}."
        )
    for column in sorted(used):
        _check_column(table[column])
    try:
        with np.errstate(all="ignore"):
            common = formulae.design_matrices(formula, table.reset_index(drop=True)).common
        terms = common.as_dataframe().drop(columns="Intercept", errors="ignore").astype(float)
    except Exception as error:
        raise ValueError(f"{where} cannot be worked out from the table: {error}") from error
    terms = terms.set_axis(table.index)
    if (infinite := ~np.isfinite(terms).all(axis=1)).any():
        raise ValueError(f"{where} is not a finite number for {some(table.index[infinite])}.")
    centred = terms - terms.mean()
    varies = terms.shape[1] > 0 and (terms.nunique() > 1).all()
    if not varies or np.linalg.matrix_rank((centred / terms.std()).to_numpy()) < terms.shape[1]:
        raise ValueError(f"{where} has a term that is constant or repeats the others.")
    return centred


def _check_column(column: pd.Series) -> None:
    """Refuse blanks, and numbers stored as text, each of which would become a category."""
    text = column.astype(str).str.strip()
    if (blank := column.isna() | (text == "")).any():
        raise ValueError(f"The covariate {column.name} is blank for {some(column.index[blank])}.")
    if pd.api.types.is_numeric_dtype(column) or isinstance(column.dtype, pd.CategoricalDtype):
        return
    is_number = pd.to_numeric(text.str.replace(",", "."), errors="coerce").notna()
    if text[is_number].nunique() > MOST_NUMBERED_GROUPS:
        example = text[~is_number].iloc[0] if not is_number.all() else text.iloc[0]
        raise ValueError(
            f"The covariate {column.name} looks like numbers but holds text, such as {example!r}. "
            "Convert it with pd.to_numeric or, if the values name groups, with .astype('category')."
        )
