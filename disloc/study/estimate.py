"""What a study will cost on this machine, from short trials."""

import contextlib
import functools
import time
from collections import Counter
from dataclasses import dataclass

import numpy as np

from disloc.analysis.diagnostics import dipole_fraction
from disloc.analysis.distances import distance
from disloc.execution.measuring import Continuum
from disloc.execution.queue import SampleQueue
from disloc.execution.task import Ensemble
from disloc.execution.workers import thread_count
from disloc.particles.forecast import Forecast, forecast, trial
from disloc.particles.model import Model
from disloc.particles.sampler import memory_estimate
from disloc.state import SignedMeasure, geometry_of
from disloc.state.geometry import is_large_plane
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import read_record
from disloc.storage.record import Point, Record
from disloc.storage.store import Store
from disloc.study.plan import Plan

_ALL_TRIALS_SECONDS = 6.0
_TRIAL_SECONDS = 0.04, 2.0  # the least and the most for one point
_SOLVING_TRIAL_SECONDS = 0.15
_SLOW_DISTANCE_SECONDS = 0.5
_DISTANCES_FOR_A_PDE_ERROR = 5
_LIBRARY_BYTES = 150 * 2**20  # Python with NumPy, SciPy and pandas
_BYTES_A_ROW = 250  # of `Comparison.samples`, while it is built and summarised
_BYTES_A_POSITION = 10
_BYTES_A_CELL = 32  # two densities, with the coarser grids


@dataclass(frozen=True)
class Estimate:
    points: dict[Point, tuple[int, float, float]]
    """For each point: the samples that are finished, and the hops and CPU seconds that the others need."""
    seconds: float
    """The time that the study takes with all threads."""
    hop_excess: float
    """The largest `Forecast.hop_excess` of any point."""
    threads: int
    memory: int
    """In bytes, as is `disk`."""
    disk: int


def estimate(plan: Plan) -> Estimate:
    """What the folder already holds costs nothing. Nothing is written to it."""
    record, threads = plan.record, thread_count(plan.workers)
    if plan.folder:
        with contextlib.suppress(DamagedFileError):
            read_record(plan.folder)  # refuses a newer format
    store = Store(plan.folder, record)
    ensembles = {ensemble.key: ensemble for ensemble in plan.ensembles_in(store)}
    queues = [SampleQueue(ensembles[key], point, store) for key, point in record.largest_points().items()]
    forecasts = _forecasts([queue for queue in queues if queue.left])

    # The distances are timed at the smallest and the largest n, and interpolated between them.
    by_n = {queue.point.n: queue.ensemble for queue in queues}
    ends = sorted({min(by_n), max(by_n)})
    measuring = [_measuring_seconds(plan, by_n[n]) * len(record.times) for n in ends]
    costs = {}
    for queue in queues:
        sampling, tables, _ = forecasts.get(queue, (0.0, 0.0, 1.0))
        seconds = queue.left * (sampling + float(np.interp(queue.point.n, ends, measuring))) + tables
        hops = queue.left * queue.ensemble.model.expected_hops(record.times[-1])
        costs[queue.point] = queue.finished, hops, seconds
    if solving := _solving_seconds(plan, store):
        distances_to_other_schemes = (len(record.schemes) - 1) / 2
        solving += measuring[0] * (_DISTANCES_FOR_A_PDE_ERROR + distances_to_other_schemes)

    # Threads share the work, but PDEs, tables and single trajectories each take one thread.
    shared = (sum(seconds for *_, seconds in costs.values()) + solving) / threads
    all_tables = sum(found.table_seconds for found in forecasts.values())
    longest = max((found.seconds + found.table_seconds for found in forecasts.values()), default=0.0)
    return Estimate(
        points={point: costs[point] for point in record.points if point in costs},
        seconds=plan.seconds + max(shared, solving, all_tables, longest),
        hop_excess=max((found.hop_excess for found in forecasts.values()), default=1.0),
        threads=threads,
        memory=_memory(plan, list(ensembles.values()), threads),
        disk=_disk(record, list(costs)),
    )


def _memory(plan: Plan, ensembles: list[Ensemble], threads: int) -> int:
    record = plan.record
    samplers = sum(sorted(memory_estimate(ensemble.model) for ensemble in ensembles)[-threads:])
    rows = sum(point.samples for point in record.points) * len(record.schemes) * len(record.metrics)
    results = (rows * _BYTES_A_ROW + 2 * _solution_bytes(record)) * len(record.times)
    points = max(point.n for point in record.points) + 2 * record.cells**record.ndim
    metrics = plan.metrics.plugins.values()
    distances = threads * max((metric._working_bytes(points, record.ndim) for metric in metrics), default=0)
    return _LIBRARY_BYTES + plan.own_forces.kept_bytes + samplers + results + distances


def _disk(record: Record, points: list[Point]) -> int:
    positions = sum(point.n * point.samples for point in points)
    return (positions * _BYTES_A_POSITION + _solution_bytes(record)) * len(record.times)


def _solution_bytes(record: Record) -> int:
    """The size of all PDE solutions at one time."""
    solutions = sum(len(record.distinct_points(scheme)) for scheme in record.schemes)
    return solutions * _BYTES_A_CELL * int(record.cells**record.ndim)


def _forecasts(queues: list[SampleQueue]) -> dict[SampleQueue, Forecast]:
    """Points get a trial each until the time for trials is spent. The others go by a timed one."""
    # The largest point of each curve comes first, then the second largest, and so on.
    seen: Counter[object] = Counter()
    rank = {}
    for queue in sorted(queues, key=lambda queue: -queue.ensemble.work):
        rank[queue] = seen[queue.curve] = seen[queue.curve] + 1
    allowance = float(np.clip(_ALL_TRIALS_SECONDS / max(len(queues), 1), *_TRIAL_SECONDS))
    deadline = time.thread_time() + _ALL_TRIALS_SECONDS
    forecasts: dict[SampleQueue, Forecast] = {}
    timed: list[SampleQueue] = []
    tables_made = set()
    for queue in sorted(rank, key=rank.__getitem__):
        ensemble, point = queue.ensemble, queue.point
        if not timed or time.thread_time() < deadline:
            arguments = ensemble.model, ensemble.start, ensemble.engine, ensemble.times[-1], allowance
            found = forecast(*arguments, drawn_from=ensemble.drawn_from, terms=ensemble.terms)
            timed.append(queue)
        else:
            nearest = next((other for other in reversed(timed) if other.curve == queue.curve), timed[-1])
            dearest = max(timed, key=lambda other: forecasts[other].table_seconds)
            share_of_sites = _tabulated(ensemble.model) / _tabulated(dearest.ensemble.model)
            seconds = forecasts[nearest].seconds * ensemble.work / nearest.ensemble.work
            found = Forecast(seconds, forecasts[dearest].table_seconds * share_of_sites, 1.0)
        scales = point.n, point.lattice_size, point.beta  # rules at the same scales share their tables
        forecasts[queue] = found._replace(table_seconds=0.0) if scales in tables_made else found
        tables_made.add(scales)
    return forecasts


def _tabulated(model: Model) -> int:
    """The sites that the time of the tables grows with. Patches take about as long as a table of 2048²."""
    return 2048**2 if is_large_plane(model.lattice_size) else geometry_of(model.lattice_size).site_count


def _measuring_seconds(plan: Plan, ensemble: Ensemble) -> float:
    """The time to measure one sample at one recorded time, against all schemes and in all metrics."""
    start = plan.problem.starts[plan.record.cells].measure()
    # A wave fills the empty cells, as the PDE soon does. A transport problem is slower then.
    wave = np.sin(2 * np.pi * start.positions).reshape(start.weights.size, -1).sum(axis=1)
    spread = SignedMeasure(start.positions, start.weights + 0.1 * wave / wave.size)
    for _ in range(2):  # the first round pays for imports
        began = time.thread_time()
        for metric in plan.metrics.plugins.values():
            distance(ensemble.start, spread, metric)
        measured = time.thread_time()
        dipole_fraction(ensemble.start)
        seconds = (measured - began) * len(plan.record.schemes) + time.thread_time() - measured
        if measured - began > _SLOW_DISTANCE_SECONDS and ensemble.model.ndim == 2:
            break  # in the plane the plan has made those imports already
    return seconds


def _solving_seconds(plan: Plan, store: Store) -> float:
    continuum = Continuum(plan.record, store, plan.schemes.plugins, plan.metrics.plugins, plan.problem)
    # Of a scheme's solutions at several β only the lowest is timed. It diffuses most, and so is the slowest.
    cases = sorted(continuum.unsolved, key=lambda case: case.needed.get("beta", 0))
    seconds: dict[tuple[str, int], float] = {}
    for case in cases:
        if (case.scheme, case.cells) not in seconds:
            solver = plan.problem.solver(plan.schemes.plugins[case.scheme], case.cells, case.needed)
            start, end = plan.problem.starts[case.cells], plan.record.times[-1]
            timed = trial(functools.partial(solver.solve, start, end), end, _SOLVING_TRIAL_SECONDS)
            seconds[case.scheme, case.cells] = timed.seconds + (end - timed.reached) * timed.pace
    return sum(seconds[case.scheme, case.cells] for case in cases)
