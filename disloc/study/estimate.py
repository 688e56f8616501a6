"""What a study will cost on this machine, from short trials."""

import contextlib
import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from disloc.analysis.distances import distance
from disloc.continuum.solver import default_step
from disloc.execution.measuring import Continuum
from disloc.execution.queue import SampleQueue
from disloc.execution.task import Ensemble
from disloc.execution.workers import thread_count
from disloc.particles.sampler import Checkpoint, memory_estimate
from disloc.storage.archive import DamagedFileError
from disloc.storage.folder import read_record
from disloc.storage.record import Point
from disloc.storage.store import Store
from disloc.study.plan import Plan

_ALL_TRIALS_SECONDS = 3.0
_LONGEST_TRIAL_SECONDS = 0.3
_TRIAL_STEPS = 50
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
    store = Store(plan.folder, record.times)
    ensembles = {ensemble.key: ensemble for ensemble in plan.ensembles_in(store)}
    queues = [SampleQueue(ensembles[key], point, store) for key, point in record.largest_points().items()]
    curves = defaultdict(list)
    for queue in sorted(queues, key=lambda queue: queue.point.n):
        point = queue.point
        if queue.left:
            curves[point.rule, point.alpha_eps, point.alpha_beta, point.coupling].append(queue)
    allowance = min(_LONGEST_TRIAL_SECONDS, _ALL_TRIALS_SECONDS / max(1, len(curves)))
    each = {queue: seconds for curve in curves.values() for queue, seconds in _trials(curve, allowance)}
    measuring = _distance_seconds(plan, queues[0].ensemble) * len(record.times) * len(record.schemes)
    costs = {
        queue.point: (
            queue.finished,
            queue.left * queue.ensemble.model.expected_hops(record.times[-1]),
            queue.left * (each.get(queue, 0.0) + measuring),
        )
        for queue in queues
    }
    solving = _solving_seconds(plan, store)
    shared = (sum(seconds for *_, seconds in costs.values()) + solving) / threads
    rows = sum(point.samples for point in record.points) * len(record.schemes) * len(record.metrics)
    tables = sorted(memory_estimate(ensemble.model) for ensemble in ensembles.values())[-threads:]
    solutions = 2 * 32 * record.cells * len(record.schemes)
    return Estimate(
        points={point: costs[point] for point in record.points if point in costs},
        threads=threads,
        seconds=max(shared, solving, *each.values()),
        memory=_LIBRARY_BYTES + sum(tables) + (rows * _BYTES_A_ROW + solutions) * len(record.times),
        disk=(sum(p.n * p.samples for p in costs) * _BYTES_A_POSITION + solutions // 2) * len(record.times),
    )


def _trials(curve: list[SampleQueue], allowance: float) -> Iterator[tuple[SampleQueue, float]]:
    """The seconds of one sample at each n. Once the allowance is spent, a hop costs what it last did."""
    pace = 0.0
    deadline = time.perf_counter() + allowance
    for queue in curve:
        ensemble = queue.ensemble
        if not pace or time.perf_counter() < deadline:
            pace = _trial(ensemble, allowance) / ensemble.work
        yield queue, pace * ensemble.work


def _trial(ensemble: Ensemble, allowance: float) -> float:
    """The seconds of one sample, extrapolated if it takes longer than the allowance."""
    sampler = ensemble.new_sampler()
    reached = [0.0]
    began = time.perf_counter()
    outcome = sampler.sample(
        ensemble.times,
        ensemble.seed,
        should_stop=lambda: reached[-1] > 0 and time.perf_counter() > began + allowance,
        on_progress=reached.append,
    )
    seconds = time.perf_counter() - began
    return seconds * ensemble.times[-1] / reached[-1] if isinstance(outcome, Checkpoint) else seconds


def _distance_seconds(plan: Plan, ensemble: Ensemble) -> float:
    """Of one sample against one solution, in all metrics."""
    particles = ensemble.start.measure()
    densities = plan.problem.starts[plan.record.cells].measure()
    best = math.inf
    for _ in range(2):  # the first round pays for imports
        began = time.perf_counter()
        for metric in plan.metrics.plugins.values():
            distance(particles, densities, metric)
        best = min(best, time.perf_counter() - began)
    return best


def _solving_seconds(plan: Plan, store: Store) -> float:
    end = plan.record.times[-1]
    rates: dict[tuple[str, int], float] = {}
    continuum = Continuum(plan.record, store, plan.schemes.plugins, plan.metrics.plugins, plan.problem)
    for case in continuum.unsolved:
        if end and (case.scheme, case.cells) not in rates:
            span, began = min(end, _TRIAL_STEPS * default_step(case.cells)), time.perf_counter()
            continuum.solve(case, t=span)
            rates[case.scheme, case.cells] = (time.perf_counter() - began) / span
    return end * sum(rates.get((case.scheme, case.cells), 0.0) for case in continuum.unsolved)
