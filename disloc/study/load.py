"""`disloc.load`."""

from __future__ import annotations

import contextlib
import os
from typing import Any

from disloc.errors import DislocError, StoreError
from disloc.interfaces import Metric, PDEScheme
from disloc.study import grid
from disloc.study.archive import DamagedFileError
from disloc.study.backlog import stored_rows, take_stock
from disloc.study.continuum import Continuum
from disloc.study.folder import RECORD_NAME, Folder, folder_path, read_record
from disloc.study.plan import check_size
from disloc.study.problem import Problem
from disloc.study.record import Record
from disloc.study.result import Comparison
from disloc.study.roster import Roster, Specs


def load(
    folder: str | os.PathLike[str],
    *,
    schemes: Specs[PDEScheme] | None = None,
    metrics: Specs[Metric] | None = None,
) -> Comparison:
    """The study that last ran in a result folder, as far as it has got. No plugin of that study is needed.

    `schemes` and `metrics` are added to the study's own, and measured on the stored configurations with
    no new sampling. The folder is never changed, and may be in use by a run.
    """
    path = folder_path("folder", folder)
    try:
        record = read_record(path)
    except DamagedFileError as error:
        raise StoreError(f"{error} Run the study again: that rewrites it, and keeps the samples.") from error
    if record is None:
        raise StoreError(f"{path} is not a result folder: it has no {RECORD_NAME}. `disloc run` makes one.")
    store = Folder(path, record.times, writable=False)
    continuum = Continuum(record, store, *_add(record, schemes, metrics))
    check_size(record.points, len(record.times), len(record.schemes) * len(record.metrics), stored=True)
    if continuum.unsolved:
        if (arrays := store.pde_arrays(record.problem)) is None:
            raise StoreError(f"{path} lacks the initial densities. Run the study again to restore them.")
        problem = Problem.from_arrays(arrays)
        for case in continuum.unsolved:
            if (solution := continuum.solve(problem, case, None)) is not None:
                continuum.accept(case, solution)
    if schemes is not None or metrics is not None:
        continuum.compare_solutions()
    tables = {}
    for ensemble, point in record.largest_points().items():
        table, stored = take_stock(store, point)
        for batch, rows in stored_rows(store, ensemble, stored & continuum.unmeasured(point, table)):
            continuum.measure(point, table, batch, rows, should_stop=lambda: False)
        tables[ensemble] = table
    if continuum.errors and (schemes is not None or metrics is not None):
        raise next(iter(continuum.errors.values()))
    return Comparison(record, tables, continuum.solutions, store)


def _add(record: Record, schemes: Any, metrics: Any) -> tuple[dict[str, PDEScheme], dict[str, Metric]]:
    """Enters new schemes and metrics in the record, and gives the plugins that are at hand."""
    solvers: Roster[PDEScheme] = Roster(PDEScheme, _new("schemes", schemes, record.schemes))
    # A new solution has no stored distances, so the study's own metrics are then needed too.
    needed = list(record.metrics) if solvers.plugins else []
    gauges: Roster[Metric] = Roster(Metric, needed + _new("metrics", metrics, record.metrics))
    record.schemes |= solvers.fingerprints
    record.metrics |= gauges.fingerprints
    record.needs_beta += [label for label, scheme in solvers.plugins.items() if scheme.needs]
    record.plugins += [
        item for item in solvers.identities() + gauges.identities() if item not in record.plugins
    ]
    return solvers.plugins, _unchanged_metrics(record) | gauges.plugins


def _new(name: str, specs: Any, stored: dict[str, str]) -> list[Any]:
    """A label that the folder knows stands for what it has stored."""
    given = [] if specs is None else grid.listed(name, specs)
    return [spec for spec in given if not (isinstance(spec, str) and spec in stored)]


def _unchanged_metrics(record: Record) -> dict[str, Metric]:
    """Those that this process knows too: they can measure what a killed run left unmeasured."""
    found = {}
    for label, mark in record.metrics.items():
        with contextlib.suppress(DislocError):
            roster: Roster[Metric] = Roster(Metric, [label])
            if roster.fingerprints == {label: mark}:
                found[label] = roster.plugins[label]
    return found
