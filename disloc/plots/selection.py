"""The rows of a study's summary that a plot is to show, whether from a result or from CSV files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from disloc.analysis.statistics import as_summary
from disloc.base.errors import DislocWarning, InputError
from disloc.storage.csvfiles import read_csv
from disloc.storage.folder import RECORD_NAME
from disloc.study.load import load
from disloc.study.result import Comparison
from disloc.study.result_tables import tables_are_current

Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]
Source: TypeAlias = Comparison | Table
"""A result, a summary as a table or a CSV file, or a folder with a report's CSV files."""


@dataclass(frozen=True)
class Selection:
    rows: pd.DataFrame
    yardsticks: pd.DataFrame | None
    floors: pd.DataFrame | None
    partial: bool


def select(
    source: Source,
    where: Mapping[str, Any],
    *,
    one_of: tuple[str, ...] = ("metric", "t"),
    yardsticks: Table | None = None,
    floors: Table | None = None,
) -> Selection:
    """The rows that match `where`. Of the columns in `one_of` it takes the first metric and the last time,
    unless `where` chooses."""
    if isinstance(source, str | os.PathLike):
        source = _current(Path(source))
    if isinstance(source, Comparison):
        summary, known = source.summary, {"yardsticks": source.yardsticks, "floors": source.floors}
    elif isinstance(source, str | os.PathLike) and Path(source).is_dir():
        files = {name: Path(source, f"{name}.csv") for name in ("yardsticks", "floors")}
        known = {name: read_csv(path) for name, path in files.items() if path.exists()}
        summary = read_csv(Path(source, "summary.csv"))
    else:
        summary, known = _table(source), {}
    if summary.empty:
        raise InputError("There is nothing to plot: the study has no finished samples.")
    rows = matching(as_summary(summary) if "distance" in summary else summary, where)
    for name in one_of:
        if name in rows and name not in where:
            rows = rows[rows[name] == (rows[name].max() if name == "t" else rows[name].iloc[0])]
    lacks_samples = "partial" in rows and bool(rows["partial"].any())
    return Selection(
        rows,
        known.get("yardsticks") if yardsticks is None else _table(yardsticks),
        known.get("floors") if floors is None else _table(floors),
        lacks_samples or (isinstance(source, Comparison) and source.partial),
    )


def matching(table: pd.DataFrame, where: Mapping[str, Any]) -> pd.DataFrame:
    """The rows in which each named column has the given value, or one of the given values."""
    for name, wanted in where.items():
        if name not in table:
            raise InputError(f"There is no option or column {name!r}. The columns are: {list(table)}.")
        values = wanted if pd.api.types.is_list_like(wanted) else [wanted]
        kept = table[name].isin([getattr(value, "label", value) for value in values])
        if not kept.any():
            present = ", ".join(map(str, table[name].dropna().unique())) or "no value"
            raise InputError(f"No row has {name} = {wanted!r}. The rows have {present}.")
        table = table[kept]
    return table


def coupling_of(rows: pd.DataFrame) -> pd.Series[float]:
    """γ = β/n, from whichever of coupling, alpha_beta and beta the rows have."""
    given = rows.reindex(columns=["coupling", "alpha_beta", "beta"]).astype(float)
    scaled = (rows["n"] ** (given["alpha_beta"] - 1)).where(given["alpha_beta"].notna())
    coupling: pd.Series[float] = given["coupling"].fillna(scaled).fillna(given["beta"] / rows["n"])
    if not np.isfinite(coupling).all():
        raise InputError("Each row needs a value in one of the columns coupling, alpha_beta and beta.")
    return coupling


def _current(path: Path) -> Comparison | Path:
    """The path, or the study of its result folder if the summary there is stale."""
    folder = path.parent if path.name == "summary.csv" else path
    if not (folder / RECORD_NAME).is_file():
        return path
    result = load(folder)
    if tables_are_current(result, folder):
        return path
    if path != folder and path.exists():
        message = f"{path} is not the summary of the study that {folder} now holds. That study is drawn."
        warnings.warn(message, DislocWarning, stacklevel=4)
    return result


def _table(table: Table) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, str | os.PathLike):
        return read_csv(table)
    raise InputError(f"Expected a result of compare, a table or a path, not a {type(table).__name__}.")
