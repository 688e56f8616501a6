"""A result's tables as CSV files in a folder."""

from pathlib import Path

import numpy as np

from disloc.base.errors import InputError
from disloc.storage.csvfiles import read_csv, write_csv
from disloc.storage.record import Record
from disloc.study.result import Comparison

# The last two repeat the two before them, under the names that older scripts read.
_TABLES = ("samples", "summary", "fits", "verdicts", "pde_distances", "pde_errors", "yardsticks", "floors")


def write_tables(result: Comparison, folder: Path) -> None:
    for name in _TABLES:
        write_csv(getattr(result, name), folder / f"{name}.csv")


def tables_are_current(result: Comparison, folder: Path) -> bool:
    """Whether summary.csv holds this result. Schemes and metrics that a report added are ignored."""
    own = result.summary
    numbers = [*result._point_columns[1:], "t", "samples", "requested", "mean_distance"]
    try:
        stored = read_csv(folder / "summary.csv")
        stored = stored[stored["scheme"].isin(own["scheme"]) & stored["metric"].isin(own["metric"])]
        same_labels = all(list(stored[name]) == list(own[name]) for name in ("rule", "scheme", "metric"))
        values = stored[numbers].to_numpy(float), own[numbers].to_numpy(float)
    except (InputError, KeyError, ValueError):
        return False
    return not own.empty and same_labels and np.allclose(*values, rtol=1e-9, atol=0, equal_nan=True)


def refresh_tables(result: Comparison, folder: Path, earlier: Record | None) -> None:
    """Renews the tables of an earlier study, and removes its report. They would look like this study's."""
    record = result._record
    dropped = earlier and (earlier.schemes.keys() - record.schemes or earlier.metrics.keys() - record.metrics)
    upgraded = earlier and earlier.versions["disloc"] != record.versions["disloc"]
    if (folder / "summary.csv").exists() and (dropped or upgraded or not tables_are_current(result, folder)):
        write_tables(result, folder)
        for name in ("report.html", "claims.csv"):
            (folder / name).unlink(missing_ok=True)
