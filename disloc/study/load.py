"""`disloc.load`."""

from __future__ import annotations

import contextlib
import os
from typing import Any

from disloc import registry
from disloc.base.errors import DislocError, InputError, StoreError
from disloc.execution.measuring import Continuum
from disloc.execution.problem import Problem
from disloc.execution.queue import stored_rows, take_stock
from disloc.interfaces import Metric, PDEScheme
from disloc.interfaces.plugin import Plugin
from disloc.registry.discovery import BUILT_IN
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import RECORD_NAME, Folder, folder_path, read_record
from disloc.storage.record import Record
from disloc.storage.reuse import is_as_shipped
from disloc.study import grid
from disloc.study.plan import check_size
from disloc.study.plugins import LabelledPlugins, Specs
from disloc.study.result import Comparison


def load(
    folder: str | os.PathLike[str],
    *,
    schemes: Specs[PDEScheme] | None = None,
    metrics: Specs[Metric] | None = None,
) -> Comparison:
    """The study that last ran in a result folder, as far as it has got. No plugin of that study is needed.

    `schemes` and `metrics` are added to the study's own, and measured on the stored configurations with
    no new sampling. One of yours that the study had is computed again, as it is now. The folder is
    never changed, and may be in use by a run.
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
    """Enters schemes and metrics in the record, and gives the plugins that are at hand."""
    solvers: LabelledPlugins[PDEScheme] = LabelledPlugins(
        PDEScheme, _usable(PDEScheme, schemes, record.schemes)
    )
    gauges: LabelledPlugins[Metric] = LabelledPlugins(Metric, _usable(Metric, metrics, record.metrics))
    if any(record.schemes.get(label) != key for label, key in solvers.keys.items()):
        # A new solution has no stored distances, so the study's own metrics are then needed too.
        for label in [label for label in record.metrics if label not in gauges.plugins]:
            gauges.enter(label)
    record.schemes |= solvers.keys
    record.metrics |= gauges.keys
    record.needs_beta = [label for label in record.needs_beta if label not in solvers.plugins]
    record.needs_beta += [label for label, scheme in solvers.plugins.items() if scheme.needs]
    entries = [*record.plugins, *solvers.identities(), *gauges.identities()]
    record.plugins = list({(item["kind"], item["label"]): item for item in entries}.values())
    return solvers.plugins, _built_in_metrics(record) | gauges.plugins


def _usable(interface: type[Plugin], specs: Any, stored: dict[str, str]) -> list[Any]:
    """A label that the folder knows stands for what it has stored, unless a user's plugin here has it."""

    def is_stored(spec: object) -> bool:
        if not (isinstance(spec, str) and spec in stored):
            return False
        with contextlib.suppress(InputError):
            return is_as_shipped(registry.resolve(interface, spec))
        return True

    given = [] if specs is None else grid.listed(f"{interface.kind}s", specs)
    return [spec for spec in given if not is_stored(spec)]


def _built_in_metrics(record: Record) -> dict[str, Metric]:
    """These can measure what a killed run left unmeasured."""
    found = {}
    for item in record.plugins:
        if item["kind"] == "metric" and item["origin"] == BUILT_IN.source and item["fingerprint"]:
            with contextlib.suppress(DislocError):
                if is_as_shipped(metric := registry.resolve(Metric, item["label"])):
                    found[item["label"]] = metric
    return found
