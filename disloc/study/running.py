"""A study from its plan to its result, for `compare` and `disloc run` alike."""

import contextlib
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from disloc.base.errors import DislocWarning
from disloc.execution.measuring import Continuum
from disloc.execution.scheduler import Execution
from disloc.execution.workers import workers_for
from disloc.storage.folder import locked
from disloc.storage.keys import variant_key
from disloc.storage.record import Record
from disloc.storage.store import Store
from disloc.study.plan import Plan
from disloc.study.result import Comparison
from disloc.study.result_tables import refresh_tables


def run_study(plan: Plan, executor: Any = None) -> Comparison:
    record, folder, stopper = plan.record, plan.folder, plan.stopper
    workers = workers_for(plan.workers, executor, plan.physics)
    with stopper.deferring_signals(), locked(folder) if folder else contextlib.nullcontext() as earlier:
        store = Store(folder, record, writable=True)
        ensembles = plan.ensembles_in(store)
        continuum = Continuum(record, store, plan.schemes.plugins, plan.metrics.plugins, plan.problem)
        execution = Execution(ensembles, continuum, workers, stopper)
        if any(queue.left for queue in execution.queues):
            workers.check()
        if earlier and folder:
            _warn_of_changes(earlier, record, folder)
            _warn_of_corrected_rate(earlier, record)
        store.save_record(record)
        store.drop_single_use_solutions()
        if folder and store.pde_arrays(record.problem) is None:
            store.save_pde_arrays(record.problem, plan.problem.arrays())
        execution.run(plan.progress)
        store.writable = False
        tables = {queue.ensemble.key: queue.table for queue in execution.queues}
        result = Comparison(record, tables, continuum.solutions, store)
        if folder:
            refresh_tables(result, folder, earlier)
    if record.loading and record.loading.stiffness:
        at_start = record.applied_stress(np.zeros(1), np.zeros((1, 2) if record.ndim == 2 else 1))
        applied: list[Any] = [at_start, *(solution.applied_stress for solution in result.solutions.values())]
        plan.warn_of_strong_stress(np.concatenate(applied) - record.constant_stress)
    if execution.first_error and not any(
        table.has(key).any() for table in tables.values() for key in table.distances
    ):
        raise execution.first_error
    return result


def _warn_of_changes(earlier: Record, record: Record, folder: Path) -> None:
    """If the folder's samples of some points cannot be reused, says what has changed."""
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
    settings = ("seed", "engine", "kernel", "stress", "loading", "mobility", "initial", "placement")
    changed_settings = [name for name in settings if getattr(earlier, name) != getattr(record, name)]
    changed_settings += ["the last time t"] * (earlier.times[-1] != record.times[-1])
    if earlier.versions["disloc"] == "0.1.0" and (
        causes or not (changed_settings or re.match(r"-?\d", record.stress))
    ):
        causes = ["disloc, which cannot check what version 0.1.0 sampled with your own plugins or stress"]
    causes = causes + changed_settings if earlier.ndim == record.ndim else ["the dimension"]
    unknown = "the initial data, the kernel or the stress"
    warnings.warn(
        f"Changed since the last run in {folder}: {', '.join(causes) or unknown}. "
        f"That run's samples are not used for {len(changed)} of these points. They stay in the folder.",
        DislocWarning,
        stacklevel=4,
    )


def _warn_of_corrected_rate(earlier: Record, record: Record) -> None:
    has_default_rate = "recombination" in earlier.schemes.keys() & record.schemes
    if has_default_rate and earlier.versions["disloc"] == "0.2.0" and max(record.mobility or [1]) != 1:
        warnings.warn(
            "disloc 0.2.0 solved recombination at the rate 4π, whatever the mobility μ. The distances are "
            "measured again at 4πμ. For the earlier ones, give the scheme 'recombination:rate=12.566371'.",
            DislocWarning,
            stacklevel=4,
        )
