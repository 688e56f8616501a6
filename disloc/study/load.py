"""`disloc.load`."""

from __future__ import annotations

import contextlib
import itertools
import os
import warnings
from typing import Any

from disloc import registry
from disloc.base.errors import DislocError, DislocWarning, InputError, StoreError
from disloc.execution.measuring import Continuum
from disloc.interfaces import Metric, PDEScheme
from disloc.interfaces.plugin import Plugin, is_as_shipped
from disloc.interfaces.scheme import needs_in_study
from disloc.registry.discovery import BUILT_IN
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import RECORD_NAME, folder_path, read_record
from disloc.storage.record import Record
from disloc.storage.store import Store
from disloc.study import grid
from disloc.study.plan import check_schemes, check_size
from disloc.study.plugins import LabelledPlugins, Specs
from disloc.study.result import Comparison


def load(
    folder: str | os.PathLike[str],
    *,
    schemes: Specs[PDEScheme] | None = None,
    metrics: Specs[Metric] | None = None,
) -> Comparison:
    """Open the study that last ran in a result folder, as far as it has got.

    No plugin of that study is needed, and nothing is sampled. The folder is never changed, and may be in use
    by a run.

    Parameters
    ----------
    folder : str or path
        The `store` of `compare`, or the ``--out`` of ``disloc run``.
    schemes : str, PDEScheme or list of them, optional
        Further schemes to solve and measure the stored samples against. One of yours that the study
        already had is solved again, as it is now.
    metrics : str, Metric or list of them, optional
        Further metrics, likewise.

    Returns
    -------
    Comparison
        The study, marked as `partial` if it is unfinished or a file is damaged.

    Raises
    ------
    DislocError
        If the folder holds no study or one of a newer format, or an added scheme or metric fails.

    Examples
    --------
    >>> import tempfile
    >>> import disloc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = disloc.compare("annihilation", n=10, samples=4, cells=64, store=folder)
    ...     disloc.load(folder, metrics="sobolev").summary["metric"].unique().tolist()
    ['wasserstein', 'sobolev']
    """
    path = folder_path("folder", folder)
    try:
        record = read_record(path)
    except DamagedFileError as error:
        raise StoreError(f"{error} Run the study again: that rewrites it, and keeps the samples.") from error
    if record is None:
        raise StoreError(f"{path} is not a result folder: it has no {RECORD_NAME}. `disloc run` makes one.")
    store = Store(path, record)
    _warn_of_moved_obstacles(record, store)
    continuum = Continuum(record, store, *_add(record, schemes, metrics))
    check_size(record.points, len(record.times), len(record.schemes) * len(record.metrics), stored=True)
    for case in continuum.unsolved:
        if (solution := continuum.solve(case)) is not None:
            continuum.accept(case, solution)
    if schemes is not None or metrics is not None:
        continuum.compare_solutions()
    tables = {}
    for ensemble, point in record.largest_points().items():
        table, stored = store.measurements(point)
        for batch, rows in store.selected_rows(ensemble, stored & continuum.unmeasured(point, table)):
            continuum.measure(point, table, batch, rows, should_stop=lambda: False)
        tables[ensemble] = table
    if continuum.errors and (schemes is not None or metrics is not None):
        raise next(iter(continuum.errors.values()))
    return Comparison(record, tables, continuum.solutions, store)


def _warn_of_moved_obstacles(record: Record, store: Store) -> None:
    """A folder of an earlier release does not keep its start, so its samples must show the locks."""
    if record.has_obstacles is not None or record.subcell_share < 1:  # which listed dislocations never have
        return
    batches = (store.batches(ensemble) for ensemble in record.largest_points())
    if any(batch.locked.any() for each in batches for batch in itertools.islice(each, 1)):
        warnings.warn(
            f"The samples in {store.path} have locked dislocations, and disloc {record.versions['disloc']} "
            "moved those of the initial data in the PDEs. If the initial data had any, the solutions and "
            "distances are wrong. Run the study again: that solves the PDEs anew, and keeps the samples.",
            DislocWarning,
            stacklevel=3,
        )


def _add(record: Record, schemes: Any, metrics: Any) -> tuple[dict[str, PDEScheme], dict[str, Metric]]:
    """Adds schemes and metrics to the record. Returns those whose code this process has."""
    solvers = LabelledPlugins(PDEScheme, record.ndim, _usable(PDEScheme, schemes, record.schemes))
    distances = LabelledPlugins(Metric, record.ndim, _usable(Metric, metrics, record.metrics))
    if any(record.schemes.get(label) != key for label, key in solvers.keys.items()):
        # A new solution has no stored distances, so the study's own metrics are then needed too.
        for label in [label for label in record.metrics if label not in distances.plugins]:
            distances.enter(label)
    record.schemes |= solvers.keys
    record.metrics |= distances.keys
    on_ring = bool(record.has_obstacles) and record.ndim == 1
    record.needs |= {label: needs_in_study(scheme, on_ring) for label, scheme in solvers.plugins.items()}
    check_schemes(record, solvers.plugins)
    entries = [*record.plugins, *solvers.identities.values(), *distances.identities.values()]
    record.plugins = list({(item["kind"], item["label"]): item for item in entries}.values())
    return solvers.plugins, _built_in_metrics(record) | distances.plugins


def _usable(interface: type[Plugin], specs: Any, stored: dict[str, str]) -> list[Any]:
    """The plugins to compute with. A stored label is left out, unless a user's plugin here has that label."""

    def is_stored(spec: object) -> bool:
        if not (isinstance(spec, str) and spec in stored):
            return False
        with contextlib.suppress(InputError):
            return is_as_shipped(registry.resolve(interface, spec))
        return True

    given = [] if specs is None else grid.listed(f"{interface.kind}s", specs)
    return [spec for spec in given if not is_stored(spec)]


def _built_in_metrics(record: Record) -> dict[str, Metric]:
    """The study's built-in metrics, with which `load` measures what a killed run left unmeasured."""
    found = {}
    for item in record.plugins:
        if item["kind"] == "metric" and item["origin"] == BUILT_IN.source and item["fingerprint"]:
            with contextlib.suppress(DislocError):
                if is_as_shipped(metric := registry.resolve(Metric, item["label"])):
                    found[item["label"]] = metric
    return found
