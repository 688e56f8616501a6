"""What a study will cost on this machine, from short trials."""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from disloc.analysis.diagnostics import dipole_fraction
from disloc.analysis.distances import distance
from disloc.continuum.solver import Solver
from disloc.execution.measuring import Continuum
from disloc.execution.queue import SampleQueue
from disloc.execution.task import Ensemble
from disloc.execution.workers import thread_count
from disloc.particles.forecast import forecast
from disloc.particles.sampler import memory_estimate
from disloc.state import Densities, SignedMeasure
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import read_record
from disloc.storage.record import Point
from disloc.storage.store import Store
from disloc.study.plan import Plan

_ALL_TRIALS_SECONDS = 6.0
_TRIAL_SECONDS = 0.04, 2.0
_SOLVING_TRIAL_SECONDS = 0.15
_SLOW_DISTANCE_SECONDS = 0.5
_DISTANCES_OF_A_FLOOR = 5
_LIBRARY_BYTES = 150 * 2**20  # Python with NumPy, SciPy and pandas
_BYTES_A_ROW = 250  # of `Comparison.samples`, while it is built and summarised
_BYTES_A_POSITION = 10


@dataclass(frozen=True)
class Estimate:
    points: dict[Point, tuple[int, float, float]]
    """The finished samples; and of the others, the hops of free walkers and the seconds on one thread."""
    seconds: float
    """On the clock, with all threads."""
    threads: int
    memory: int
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
    each = dict(_sample_seconds([queue for queue in queues if queue.left]))
    preparing = _preparing_seconds(list(each))
    by_n = {queue.point.n: queue.ensemble for queue in queues}
    ends = sorted({min(by_n), max(by_n)})
    measuring = [_measuring_seconds(plan, by_n[n]) * len(record.times) for n in ends]
    costs = {
        queue.point: (
            queue.finished,
            queue.left * queue.ensemble.model.expected_hops(record.times[-1]),
            queue.left * (each.get(queue, 0.0) + float(np.interp(queue.point.n, ends, measuring)))
            + preparing.get(queue, 0.0),
        )
        for queue in queues
    }
    if solving := _solving_seconds(plan, store):
        solving += measuring[0] * (
            _DISTANCES_OF_A_FLOOR + (len(record.schemes) - 1) / 2
        )  # and the yardsticks
    shared = (sum(seconds for *_, seconds in costs.values()) + solving) / threads
    longest = [seconds + preparing.get(queue, 0.0) for queue, seconds in each.items()]
    rows = sum(point.samples for point in record.points) * len(record.schemes) * len(record.metrics)
    tables = sorted(memory_estimate(ensemble.model) for ensemble in ensembles.values())[-threads:]
    solutions = (
        2
        * 32
        * record.cells**record.ndim
        * sum(len(record.distinct_points(scheme)) for scheme in record.schemes)
    )
    return Estimate(
        points={point: costs[point] for point in record.points if point in costs},
        threads=threads,
        seconds=plan.seconds + max(shared, solving, sum(preparing.values()), *longest),
        memory=_LIBRARY_BYTES
        + plan.own_forces.kept_bytes
        + sum(tables)
        + (rows * _BYTES_A_ROW + solutions) * len(record.times),
        disk=(sum(p.n * p.samples for p in costs) * _BYTES_A_POSITION + solutions // 2) * len(record.times),
    )


def _sample_seconds(queues: list[SampleQueue]) -> Iterator[tuple[SampleQueue, float]]:
    """Of one sample at each point. Once the time for trials is spent, a hop costs what it does nearby."""
    least, most = _TRIAL_SECONDS
    deadline = time.thread_time() + _ALL_TRIALS_SECONDS
    # The largest point of each curve comes first, then the second largest, and so on.
    ranks: Counter[object] = Counter()
    order = {}
    for queue in sorted(queues, key=lambda queue: -queue.ensemble.work):
        order[queue] = ranks[queue.curve] = ranks[queue.curve] + 1
    paces: dict[object, float] = {}
    pace = 0.0
    for done, queue in enumerate(sorted(order, key=order.__getitem__)):
        ensemble, spare = queue.ensemble, deadline - time.thread_time()
        if spare > 0:
            allowance = min(max(spare / min(len(order) - done, 2 * len(ranks) + 2), least), most)
            start, end = ensemble.typical_start(), ensemble.times[-1]
            queue.forecast = forecast(ensemble.model, start, ensemble.engine, end, allowance, ensemble.terms)
            pace = paces[queue.curve] = queue.pace
        yield queue, paces.get(queue.curve, pace) * ensemble.work + _drawing_seconds(ensemble)


def _preparing_seconds(queues: list[SampleQueue]) -> dict[SampleQueue, float]:
    """Of the tables, which rules share. Without a trial, they cost as much for each site as the largest."""
    timed = {queue: queue.forecast.preparation for queue in queues if queue.forecast}
    if not timed:
        return {}
    slowest = max(timed, key=timed.__getitem__)
    seconds, seen = {}, set()
    for queue in queues:
        point = queue.point
        scaled = timed[slowest] * (point.lattice_size / slowest.point.lattice_size) ** 2
        scales = point.n, point.lattice_size, point.beta
        seconds[queue] = timed.get(queue, 0.0 if scales in seen else scaled)
        seen.add(scales)
    return seconds


def _drawing_seconds(ensemble: Ensemble) -> float:
    """Of one random start, which at small n costs more than the trajectory."""
    began = time.thread_time()
    ensemble.typical_start()
    return time.thread_time() - began


def _measuring_seconds(plan: Plan, ensemble: Ensemble) -> float:
    """Of one sample at one time, against all schemes in all metrics."""
    start = plan.problem.starts[plan.record.cells].measure()
    # Later on no cell is empty, which slows a transport problem.
    wave = np.sin(2 * np.pi * start.positions).reshape(start.weights.size, -1).sum(axis=1)
    spread = SignedMeasure(start.positions, start.weights + 0.1 * wave / wave.size)
    for _ in range(2):  # the first round pays for imports
        began = time.thread_time()
        for metric in plan.metrics.plugins.values():
            distance(ensemble.start, spread, metric)
        measured = time.thread_time()
        dipole_fraction(ensemble.start)
        seconds = (measured - began) * len(plan.record.schemes) + time.thread_time() - measured
        if measured - began > _SLOW_DISTANCE_SECONDS and ensemble.model.ndim == 2:  # the plan has imported
            break
    return seconds


def _solving_seconds(plan: Plan, store: Store) -> float:
    continuum = Continuum(plan.record, store, plan.schemes.plugins, plan.metrics.plugins, plan.problem)
    # Where β matters, the lowest diffuses most and stands for the others.
    cases = sorted(continuum.unsolved, key=lambda case: case.needed.get("beta", 0))
    seconds: dict[tuple[str, int], float] = {}
    for case in cases:
        if (case.scheme, case.cells) not in seconds:
            solver = plan.problem.solver(plan.schemes.plugins[case.scheme], case.cells, case.needed)
            seconds[case.scheme, case.cells] = _solving_trial(
                solver, plan.problem.starts[case.cells], plan.record.times[-1]
            )
    return sum(seconds[case.scheme, case.cells] for case in cases)


def _solving_trial(solver: Solver, start: Densities, end: float) -> float:
    """At the pace of the trial's second half, since tall peaks make the first steps short."""
    began = time.thread_time()
    marks = [(0.0, 0.0)]
    if solver.solve(
        start,
        end,
        should_stop=lambda: len(marks) > 2 and marks[-1][1] > _SOLVING_TRIAL_SECONDS,
        on_progress=lambda t: marks.append((t, time.thread_time() - began)),
    ):
        return time.thread_time() - began
    (first, then), (last, now) = marks[len(marks) // 2], marks[-1]
    return now + (end - last) * (now - then) / (last - first)
