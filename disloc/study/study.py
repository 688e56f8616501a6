"""A study from its arguments to its result, for `compare` and `disloc run` alike."""

from __future__ import annotations

import contextlib
import warnings
from pathlib import Path
from typing import Any

from disloc.base import checks
from disloc.base.errors import DislocWarning
from disloc.execution.scheduler import Execution
from disloc.execution.stopping import Stopper
from disloc.execution.workers import Workers, thread_count
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import Folder, folder_path, locked, read_record
from disloc.storage.keys import variant_key
from disloc.storage.record import Record
from disloc.storage.store import Store
from disloc.study.estimate import Estimate, estimate
from disloc.study.plan import make_plan
from disloc.study.result import Comparison
from disloc.study.result_tables import refresh_tables


class Study:
    """Takes the arguments of `compare`, but for the executor, and checks them all. Its clock starts here.

    `stored` says that it will run with a folder, even if none is named yet.
    """

    def __init__(
        self,
        *,
        workers: int | None = None,
        store: object = None,
        max_time: float | None = None,
        progress: bool | None = None,
        stored: bool = False,
        **physics: Any,
    ) -> None:
        self._stopper = Stopper(None if max_time is None else checks.positive_number("max_time", max_time))
        self._workers, self._progress = workers, progress
        self.threads = thread_count(workers)
        self.folder = None if store is None else folder_path("store", store)
        self.plan = make_plan(**physics, stored=stored or store is not None)

    def estimate(self) -> Estimate:
        if self.folder:
            with contextlib.suppress(DamagedFileError):
                read_record(self.folder)  # refuses a newer format
        store = self._open(writable=False)
        return estimate(self.plan.matched_with(store), store, self.threads)

    def run(self, executor: Any = None) -> Comparison:
        workers = Workers(self._workers, executor, self.plan.physics)
        with (
            self._stopper.deferring_signals(),
            locked(self.folder) if self.folder else contextlib.nullcontext() as earlier,
        ):
            if workers.remote:
                workers.remote.check_workers(self._stopper.stops_sampling)
            store = self._open(writable=True)
            plan = self.plan = self.plan.matched_with(store)
            record = plan.record
            if earlier and self.folder:
                _warn_of_changes(earlier, record, self.folder)
            store.save_record(record)
            if isinstance(store, Folder):
                store.drop_single_use_solutions()
                if store.pde_arrays(record.problem) is None:
                    store.save_pde_arrays(record.problem, plan.problem.arrays())
            execution = Execution(plan, store, workers, self._stopper)
            execution.run(self._progress)
            tables = {queue.ensemble.key: queue.table for queue in execution.queues}
            kept = self._open(writable=False) if self.folder else store
            result = Comparison(record, tables, execution.continuum.solutions, kept)
            if self.folder:
                refresh_tables(result, self.folder)
        measured = any(table.has(column).any() for table in tables.values() for column in table.distances)
        if execution.errors and not measured:
            raise execution.errors[0]
        return result

    def _open(self, *, writable: bool) -> Store:
        times = self.plan.record.times
        return Folder(self.folder, times, writable=writable) if self.folder else Store(times)


def _warn_of_changes(earlier: Record, record: Record, folder: Path) -> None:
    """Says why points that the folder seems to hold are not taken from it."""
    before = {str(point): point.ensemble for point in earlier.points}
    changed = [point for point in record.points if before.get(str(point), point.ensemble) != point.ensemble]
    if not changed:
        return
    keys = {(item["kind"], item["label"]): item["fingerprint"] for item in earlier.plugins}
    other_answers = {
        point.rule
        for point in changed
        if variant_key(point.ensemble, 0) == variant_key(before[str(point)], 0)
    }
    causes = [
        f"the {item['kind']} {item['label']}"
        for item in record.plugins
        if item["kind"] in ("rule", "kernel")
        if keys.get((item["kind"], item["label"]), item["fingerprint"]) != item["fingerprint"]
        or (item["kind"] == "rule" and item["label"] in other_answers)
    ]
    if earlier.versions["disloc"] == "0.1.0":
        causes = ["disloc, which cannot check what version 0.1.0 sampled with your own plugins or stress"]
    settings = ("seed", "engine", "kernel", "stress", "initial")
    causes += [name for name in settings if getattr(earlier, name) != getattr(record, name)]
    causes += ["the last time t"] * (earlier.times[-1] != record.times[-1])
    unknown = "the initial data, the kernel or the stress"
    warnings.warn(
        f"Changed since the last run in {folder}: {', '.join(causes) or unknown}. "
        f"That run's samples are not used for {len(changed)} of these points. They stay in the folder.",
        DislocWarning,
        stacklevel=4,
    )
