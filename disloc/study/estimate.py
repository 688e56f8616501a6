"""What a study will cost on this machine, from short trials."""

from __future__ import annotations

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
from disloc.particles.sampler import Checkpoint, Sampler, memory_estimate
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
class PointCost:
    point: Point
    finished: int
    hops: float
    """Of the samples still to do, if all were free walkers."""
    seconds: float
    """On one thread."""


@dataclass(frozen=True)
class Estimate:
    points: list[PointCost]
    seconds: float
    """On the clock, with all threads."""
    memory: int
    disk: int


def estimate(plan: Plan, store: Store, threads: int) -> Estimate:
    """What `store` already holds costs nothing. Nothing is written to it."""
    record = plan.record
    queues = [
        SampleQueue(plan.ensembles[key], point, store) for key, point in record.largest_points().items()
    ]
    curves = defaultdict(list)
    for queue in sorted(queues, key=lambda queue: queue.point.n):
        point = queue.point
        if queue.left:
            curves[point.rule, point.alpha_eps, point.alpha_beta, point.coupling].append(queue)
    allowance = min(_LONGEST_TRIAL_SECONDS, _ALL_TRIALS_SECONDS / max(1, len(curves)))
    each = {queue: seconds for curve in curves.values() for queue, seconds in _trials(curve, allowance)}
    measuring = _distance_seconds(plan) * len(record.times) * len(record.schemes)
    costs = {
        queue.point: PointCost(
            queue.point,
            queue.finished,
            queue.left * queue.ensemble.model.expected_hops(record.times[-1]),
            queue.left * (each.get(queue, 0.0) + measuring),
        )
        for queue in queues
    }
    solving = _solving_seconds(plan, store)
    shared = (sum(cost.seconds for cost in costs.values()) + solving) / threads
    rows = sum(point.samples for point in record.points) * len(record.schemes) * len(record.metrics)
    tables = sorted(memory_estimate(ensemble.model) for ensemble in plan.ensembles.values())[-threads:]
    solutions = 2 * 32 * record.cells * len(record.schemes)
    return Estimate(
        points=[costs[point] for point in record.points if point in costs],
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
    sampler = Sampler(ensemble.model, ensemble.start, ensemble.engine)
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


def _distance_seconds(plan: Plan) -> float:
    """Of one sample against one solution, in all metrics."""
    particles = next(iter(plan.ensembles.values())).start.measure()
    densities = plan.problem.starts[plan.record.cells].measure()
    best = math.inf
    for _ in range(2):  # the first round pays for imports
        began = time.perf_counter()
        for metric in plan.metrics.values():
            distance(particles, densities, metric)
        best = min(best, time.perf_counter() - began)
    return best


def _solving_seconds(plan: Plan, store: Store) -> float:
    end = plan.record.times[-1]
    rates: dict[tuple[str, int], float] = {}
    unsolved = Continuum(plan.record, store, plan.schemes, plan.metrics).unsolved
    for case in unsolved:
        if end and (case.scheme, case.cells) not in rates:
            solver = plan.problem.solver(plan.schemes[case.scheme], case.cells, case.beta)
            span = min(end, _TRIAL_STEPS * default_step(case.cells))
            began = time.perf_counter()
            solver.solve(plan.problem.starts[case.cells], span)
            rates[case.scheme, case.cells] = (time.perf_counter() - began) / span
    return end * sum(rates.get((case.scheme, case.cells), 0.0) for case in unsolved)
