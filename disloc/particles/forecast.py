"""What a trajectory will cost: the hops that the formula expects, times the cost of a hop in a short run."""

import functools
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from disloc.particles.load import load_table
from disloc.particles.model import Model
from disloc.particles.run import Run
from disloc.particles.sampler import Sampler
from disloc.particles.tables import LARGEST_FIELD, time_unit
from disloc.state import Configuration
from disloc.state.geometry import side_of

_MOST_TIMED_ON_RING = 20_000  # dislocations: the wait for the first hop grows as n², to minutes at n = 10⁶


class Trial(NamedTuple):
    """The beginning of a run, timed in CPU seconds."""

    reached: float
    """The model's time at which it was stopped."""
    seconds: float
    pace: float
    """The seconds for a unit of the model's time. It is that of the second half, which has no set-up."""


class Forecast(NamedTuple):
    seconds: float
    """The CPU time of one trajectory."""
    table_seconds: float
    """The CPU time of the tables, which all trajectories share."""
    hop_excess: float
    """How many times more hops the short run made than the formula expects. Strong forces cause that."""


def trial(advance: Callable[..., object], end: float, allowance: float) -> Trial:
    """Times `advance(should_stop=, on_progress=)` for about `allowance` seconds after its first step."""
    began, deadline = time.thread_time(), math.inf
    marks = [(0.0, 0.0)]
    was_stopped = False

    def on_progress(t: float) -> None:
        nonlocal deadline
        if t > marks[-1][0]:
            marks.append((t, time.thread_time() - began))
            deadline = min(deadline, time.monotonic() + allowance)

    def should_stop() -> bool:
        nonlocal was_stopped
        was_stopped = len(marks) > 2 and time.monotonic() > deadline
        return was_stopped

    advance(should_stop=should_stop, on_progress=on_progress)
    if not was_stopped:
        return Trial(end, time.thread_time() - began, 0.0)
    (halfway, then), (reached, now) = marks[len(marks) // 2], marks[-1]
    return Trial(reached, now, (now - then) / (reached - halfway))


def forecast(
    model: Model, start: Configuration, engine: str, end: float, allowance: float, **options: Any
) -> Forecast:
    """It takes about `allowance` seconds, and the set-up. `options` are those of `Sampler`."""
    if model.ndim == 1 and model.n > _MOST_TIMED_ON_RING:
        small, thinned = _thinned(model, start, _MOST_TIMED_ON_RING)
        found = forecast(small, thinned, engine, end, allowance, **options | {"terms": None})
        more_hops = model.expected_hops(1) / small.expected_hops(1)
        dearer_hops = model.n / small.n if engine == "direct" else 1
        return found._replace(seconds=found.seconds * more_hops * dearer_hops)
    began = time.thread_time()
    sampler = Sampler(model, start, engine, **options)
    table_seconds = time.thread_time() - began
    timed = trial(functools.partial(sampler.sample, end, 0, poll=allowance / 16), end, allowance / 2)
    if timed.reached >= end:
        return Forecast(timed.seconds, table_seconds, 1.0)
    # Strong forces add many hops at first, and then relax. A stopped run does not report its hops, so the
    # same trajectory is made again up to there.
    again = sampler.sample(timed.reached, 0)
    assert isinstance(again, Run)
    so_far, later = hop_gain(model, start, 0, timed.reached), hop_gain(model, start, timed.reached, end)
    excess = max(again.hops / (so_far * model.expected_hops(timed.reached)), 1.0)
    pace = timed.pace / excess * later / so_far
    return Forecast(timed.seconds + (end - timed.reached) * pace, table_seconds, excess)


def hop_gain(model: Model, start: Configuration, first: float, last: float) -> float:
    """Roughly how many times more hops free dislocations make under the load, between two times of a leg."""
    if (load := load_table(model, start)) is None:
        return 1.0
    first, last = first / time_unit(model), last / time_unit(model)
    shares = np.sort(np.arange(4096) * 0.6180339887 % 1)  # Even steps could keep to one phase of a cycle.
    drive = load.drive_at(first + shares * (last - first))
    rates = np.cosh(np.minimum(np.abs(drive), LARGEST_FIELD)).mean(axis=0) * load.mobility
    if load.size.spring:  # A hop takes from the load, so the drive can force only so many.
        taken_up = drive[:1] if first else 0  # At the start of a leg, all of the drive is still to relax.
        forced = np.abs(np.diff(drive, axis=0, prepend=taken_up))
        forced_rates = forced.sum(axis=0) / load.size.spring / (2 * model.n * (last - first))
        rates = np.minimum(rates, np.hypot(load.mobility, forced_rates))
    return float(rates.sum() / sum(load.mobility))


def _thinned(model: Model, start: Configuration, n: int) -> tuple[Model, Configuration]:
    """A ring with only n dislocations, and the same coupling, densities and sites per dislocation."""
    side = side_of(model.lattice_size)
    size = max(round(side * n / model.n), 2)
    count = math.ceil(len(start) * n / model.n)
    by_sign_and_site = np.lexsort((start.sites, start.signs, start.locked))
    kept = by_sign_and_site[np.linspace(0, len(start) - 1, count).astype(int)]
    sites = start.sites[kept] * size // side
    state = Configuration(
        sites, start.signs[kept], size, locked=start.locked[kept], n=n, time=start.time, slip=start.slip
    )
    return replace(model, n=n, lattice_size=size, beta=model.coupling * n), state
