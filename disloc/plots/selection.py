"""The rows of a study's summary that a plot is to show, whether from a result or from CSV files."""

import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from disloc.analysis.statistics import require_columns, summarise
from disloc.base.errors import DislocWarning, InputError
from disloc.continuum.solution import Solution
from disloc.plots import styling
from disloc.registry.choosing import choose
from disloc.registry.registration import KINDS
from disloc.storage.csvfiles import read_csv
from disloc.storage.folder import RECORD_NAME
from disloc.storage.record import Record
from disloc.study.load import load
from disloc.study.result import Comparison
from disloc.study.result_tables import tables_are_current

Table: TypeAlias = pd.DataFrame | str | os.PathLike[str]
Source: TypeAlias = Comparison | Table
"""A result, a summary as a table or a CSV file, or a folder with a report's CSV files."""


class Selection(NamedTuple):
    rows: pd.DataFrame
    pde_distances: pd.DataFrame | None
    pde_errors: pd.DataFrame | None
    partial: bool
    summary: pd.DataFrame
    """All rows, the chosen ones among them."""


def select(
    source: Source, where: Mapping[str, Any], *columns: str, one_of: tuple[str, ...] = ("metric", "t")
) -> Selection:
    """The rows that match `where`, which must have `columns`.

    Of the columns in `one_of` it takes the first value, or the last time, unless `where` chooses.
    """
    if isinstance(source, str | os.PathLike):
        source = _current(Path(source))
    pde_distances = pde_errors = record = None
    if isinstance(source, Comparison):
        summary, pde_distances, pde_errors = source.summary, source.pde_distances, source.pde_errors
        record = source._record
    elif isinstance(source, Path) and source.is_dir():
        pde_distances = _first_table(source, "pde_distances.csv", "yardsticks.csv")
        pde_errors = _first_table(source, "pde_errors.csv", "floors.csv")
        summary = read_csv(source / "summary.csv")
    else:
        summary = as_table(source)
    if summary.empty:
        raise InputError("There is nothing to plot: the study has no finished samples.")
    summary = summarise(summary) if "distance" in summary else summary
    rows = matching(summary, where, record)
    for name in one_of:
        if name in rows and name not in where:
            rows = rows[rows[name] == (rows[name].max() if name == "t" else rows[name].iloc[0])]
    lacks_samples = "partial" in rows and bool(rows["partial"].any())
    require_columns(rows, *columns)
    partial = lacks_samples or (isinstance(source, Comparison) and source.partial)
    return Selection(rows, pde_distances, pde_errors, partial, summary)


def _first_table(folder: Path, *names: str) -> pd.DataFrame | None:
    return next((read_csv(folder / name) for name in names if (folder / name).exists()), None)


def solutions_for(
    result: Comparison, rows: pd.DataFrame, schemes: Iterable[str]
) -> list[tuple[str, Solution]]:
    """The solutions that the points of these rows were measured against, each with its legend entry."""
    record, found = result._record, {}
    shown = set(rows[result._point_columns].fillna(-1).itertuples(index=False, name=None))
    points = [
        point
        for point, row in zip(
            record.points, result.points[result._point_columns].fillna(-1).to_numpy(), strict=True
        )
        if tuple(row) in shown
    ]
    for scheme, point in itertools.product(schemes, points):
        if (key := record.solution_key(scheme, point)) in result._solutions_by_key:
            needed = {name: float(f"{value:.3g}") for name, value in record.needed(scheme, point).items()}
            label = styling.literal(scheme, beside_math=bool(needed))
            details = ", ".join(filter(None, ["PDE", styling.describe(needed)]))
            found[key] = f"{label} ({details})", result._solutions_by_key[key]
    return list(found.values())


def matching(table: pd.DataFrame, where: Mapping[str, Any], record: Record | None = None) -> pd.DataFrame:
    """The rows in which each named column has the given value, or one of the given values."""
    rows, ndim = table, 2 if "slip_y" in table else 1
    for name in sorted(where, key=lambda name: name not in KINDS):
        if name not in table:
            raise InputError(f"There is no option or column {name!r}. The columns are: {list(table)}.")
        wanted = where[name]
        several = pd.api.types.is_list_like(wanted) and not isinstance(wanted, Mapping)
        # A label is chosen among all of the study's, so that a missing namesake does not go unnoticed.
        present = (table if name in KINDS else rows)[name].dropna().unique().tolist()
        present += [
            plugin["label"] for plugin in (record.plugins if record else []) if plugin["kind"] == name
        ]
        values = list(wanted) if several else [wanted]
        chosen = [choose(name, value, present, ndim) for value in values]
        kept = rows[name].isin(chosen) & rows[name].notna()
        if any(pd.isna(value) is True for value in values):
            kept |= rows[name].isna()
        if not kept.any():
            raise InputError(f"No row has {name} = {wanted!r}. {_listing(rows, name)}")
        for value, found in zip(values, chosen, strict=True):
            if found is None and pd.isna(value) is not True:
                message = f"No row has {name} = {value!r}, so it is not drawn. {_listing(rows, name)}"
                warnings.warn(message, DislocWarning, stacklevel=4)
        rows = rows[kept]
    return rows


def _listing(rows: pd.DataFrame, name: str) -> str:
    return f"The rows have {', '.join(map(str, rows[name].dropna().unique())) or 'no value'}."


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


def as_table(table: Table) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, str | os.PathLike):
        return read_csv(table)
    raise InputError(f"Expected a result of compare, a table or a path, not a {type(table).__name__}.")
