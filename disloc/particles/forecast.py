"""What a trajectory will cost, from short trials.

Its first instants mislead: later on, dipoles crowd or dislocations annihilate. A small stand-in with the same
coupling and the same sites per dislocation has the same local physics, and reaches the end at once. Copies of
its states, side by side, are states of the real size, in which the real engine is timed.
"""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from disloc.base.errors import DislocError
from disloc.interfaces import CollisionRule
from disloc.particles.forces import AnyTables
from disloc.particles.model import Model
from disloc.particles.run import Run
from disloc.particles.sampler import Sampler
from disloc.registry import resolve
from disloc.state import Configuration, Vector
from disloc.state.geometry import side_of

_STAGES = 4  # of a trajectory, each timed in its middle
_STAND_IN_N = (32, 256)
_LEAST_GAP = 8  # sites per dislocation
_FIRST_N = 1000
_LEGS = 16
_LEAST_CPU_SHARE = 0.1  # a rule that waits for something must not hold up a trial
_PATCH = 4  # dislocations that are copied together


@dataclass(frozen=True)
class Forecast:
    seconds: float
    """Of one trajectory, in CPU time."""
    times: Vector
    shares: Vector
    """Of those seconds, spent by each of the times."""
    preparation: float = 0.0
    """The seconds that the plane's tables take, once for all trajectories."""

    def share(self, t: float) -> float:
        return float(np.interp(t, self.times, self.shares))

    def corrected(self, done: float, spent: float) -> float:
        """The seconds of a trajectory, once `done` of them took `spent`. The first third counts in part."""
        return spent / done if 3 * done >= 1 else 3 * spent + (1 - 3 * done) * self.seconds


class _Trial(NamedTuple):
    set_up: float
    """The seconds before the first hop."""
    pace: float
    """The seconds for each unit of the model's time."""
    finished: bool


def forecast(
    model: Model,
    start: Configuration,
    engine: str,
    end: float,
    allowance: float,
    terms: AnyTables | None = None,
) -> Forecast:
    """It takes about `allowance` seconds. An error at the start of the model is passed on."""
    if model.ndim == 2:
        return _from_the_start(model, start, engine, end, allowance, terms)
    brief = allowance / (2 * _STAGES + 2)
    sampler, first, growth = _largest_affordable(model, start, engine, end, allowance, brief, terms)
    times, costs = np.array([0, end]), np.array([0, first.pace])
    if not first.finished:
        with contextlib.suppress(DislocError):  # a rule or a kernel may suit only the model's own lattice
            times, costs = _course(sampler, end, first.pace, brief)
    set_up = first.set_up * (model.n / sampler.model.n) ** 2
    return Forecast(set_up + float(costs[-1]) * growth * end, times, costs / (costs[-1] or 1))


def _from_the_start(
    model: Model, start: Configuration, engine: str, end: float, allowance: float, terms: AnyTables | None
) -> Forecast:
    """In the plane a stand-in would need tables of its own, and the pace changes less than on the ring."""
    began = time.thread_time()
    sampler = Sampler(model, start, engine, terms=terms)
    preparation = time.thread_time() - began
    trial = _trial(sampler, end, allowance / 2, patience=allowance)
    return Forecast(trial.set_up + trial.pace * end, np.array([0, end]), np.array([0.0, 1.0]), preparation)


def forecast_beside_run(
    model: Model,
    start: Configuration,
    engine: str,
    end: float,
    allowance: float,
    terms: AnyTables | None = None,
) -> Forecast | None:
    """None for a rule with `needs`: it may keep a log, which must hold the collisions of the run alone."""
    with contextlib.suppress(DislocError):  # the run itself will report it
        if not resolve(CollisionRule, model.rule).needs:
            return forecast(model, start, engine, end, allowance, terms)
    return None


def _course(sampler: Sampler, end: float, first_pace: float, brief: float) -> tuple[Vector, Vector]:
    """Times from 0 to `end`, and the seconds spent by each, over `end`."""
    hops = 2 * brief * sampler.model.expected_hops(1) / first_pace
    times, states = _stand_in(sampler, end, hops, 4 * brief)
    mobile = np.array([_mobile_share(state) for state in states])
    # The time that mobile dislocations live through. The last state stands for all later ones.
    lived = np.diff(times) * (mobile[:-1] + mobile[1:]) / 2
    progress = np.cumsum(lived) / max(lived.sum(), 1e-300)
    legs = np.searchsorted(progress, (np.arange(_STAGES) + 0.5) / _STAGES).clip(max=lived.size - 1)
    speeds = {0.0: _mobile_share(sampler.start) / first_pace}
    for index in np.unique(legs + 1):
        state = _enlarged(states[index], sampler.model)
        if not (trial := _trial(sampler.starting_from(state), end, brief)).finished:
            speeds[float(times[index])] = _mobile_share(state) / trial.pace
    # Speeds rather than paces, since a costly burst of annihilation at the start is soon over.
    speed = np.interp((times[:-1] + times[1:]) / 2, list(speeds), list(speeds.values()))
    return times, np.cumsum([0, *lived / end / speed])


def _mobile_share(state: Configuration) -> float:
    return np.count_nonzero(~state.locked) / state.n


def _largest_affordable(
    model: Model,
    start: Configuration,
    engine: str,
    end: float,
    allowance: float,
    brief: float,
    terms: AnyTables | None,
) -> tuple[Sampler, _Trial, float]:
    """The model, or a smaller one if its set-up is too slow; its trial; and how much more the model costs."""
    sizes = [model.n]
    while sizes[-1] > 2 * _FIRST_N:
        sizes.append(sizes[-1] // 2)
    hop_seconds: dict[int, float] = {}
    for n in reversed(sizes):
        shrunk = _shrunk(model, start, n, side_of(model.lattice_size) / model.n)
        tried = Sampler(*shrunk, engine, terms=terms if n == model.n else None)
        trial = _trial(tried, end, brief, patience=allowance * (n == model.n))
        hop_seconds[n] = max(trial.pace, 1e-300) / tried.model.expected_hops(1)
        if len(hop_seconds) == 1 or trial.finished or _STAGES * trial.set_up < allowance / 2:
            sampler, first = tried, trial
        if len(hop_seconds) > 1 and 4 * trial.set_up > allowance:  # it goes as the square of n
            break
    growth = hop_seconds[n] / hop_seconds[sampler.model.n]
    # Further on, a hop costs the same at any n, unless it was seen to grow like a pass over all dislocations.
    if n < model.n and (power := math.log(hop_seconds[n] / hop_seconds[sizes[-1]], n / sizes[-1])) > 0.5:
        growth *= (model.n / n) ** min(power, 1)
    return sampler, first, growth * model.expected_hops(1) / sampler.model.expected_hops(1)


def _timer(seconds: float) -> Callable[[], bool]:
    """Tells whether so much CPU time has passed."""
    cpu, clock = time.thread_time() + seconds, time.monotonic() + seconds / _LEAST_CPU_SHARE
    return lambda: time.thread_time() > cpu or time.monotonic() > clock


def _trial(sampler: Sampler, end: float, seconds: float, patience: float = 0.0) -> _Trial:
    """Hops for `seconds`, or to the end if that seems to take less than `patience`."""
    began = time.thread_time()
    marks: list[tuple[float, float]] = []
    timers: list[Callable[[], bool]] = []

    def mark(t: float) -> None:
        if t > (marks[-1][0] if marks else 0):
            marks.append((t, time.thread_time() - began))
            timers[:] = timers or [_timer(seconds), _timer(patience)]

    def pace() -> float:
        return max(marks[-1][1] - marks[0][1], 1e-9) / (marks[-1][0] - marks[0][0])

    def has_seen_enough() -> bool:
        if len(marks) < 2 or not timers[0]():
            return False
        return timers[1]() or marks[-1][1] + pace() * (end - marks[-1][0]) > patience / 2

    outcome = sampler.sample(end, 0, should_stop=has_seen_enough, on_progress=mark, poll=seconds / 8)
    if isinstance(outcome, Run):
        spent = time.thread_time() - began
        return _Trial(0.0, spent / end, True) if end else _Trial(spent, 0.0, True)
    return _Trial(max(marks[0][1] - pace() * marks[0][0], 0), pace(), False)


def _stand_in(real: Sampler, end: float, hops: float, seconds: float) -> tuple[Vector, list[Configuration]]:
    """The states of a model that needs about so many hops, at times from 0 to `end`."""
    model = real.model
    # The hops go as the square of n, and as the square of the gap.
    affordable = model.n * math.sqrt(hops / model.expected_hops(end))
    n = min(int(np.clip(affordable, *_STAND_IN_N)), model.n)
    n = model.n // round(model.n / n)  # so that whole copies make up the model
    gap = side_of(model.lattice_size) / model.n
    small, state = _shrunk(model, real.start, n, min(gap, max(gap * affordable / n, _LEAST_GAP)))
    sampler = Sampler(small, state)
    times, states = [0.0], [state]
    is_late = _timer(seconds)
    while times[-1] < end and not state.locked.all() and not is_late():
        leg = min(end / _LEGS, max(hops / _LEGS / small.expected_hops(1), times[-1] / 2))
        outcome = sampler.starting_from(state).sample(leg, 0, should_stop=is_late, poll=seconds / 8)
        if not isinstance(outcome, Run):
            break
        times.append(min(times[-1] + leg, end))
        states.append(state := outcome.final)
    return np.array([*times, end]), [*states, state]


def _shrunk(model: Model, start: Configuration, n: int, gap: float) -> tuple[Model, Configuration]:
    """The same coupling and the same densities, with n dislocations and `gap` sites for each."""
    size = max(round(n * gap), 2)
    if (n, size) == (model.n, model.lattice_size):
        return model, start
    count = math.ceil(len(start) * n / model.n)
    chosen = np.lexsort((start.sites, start.signs, start.locked))
    chosen = chosen[((np.arange(count) + 0.5) * len(start) / max(count, 1)).astype(int)]
    sites = start.sites[chosen] * size // side_of(model.lattice_size)
    state = Configuration(sites, start.signs[chosen], size, locked=start.locked[chosen], n=n, time=start.time)
    return replace(model, n=n, lattice_size=size, beta=model.coupling * n), state


def _enlarged(state: Configuration, model: Model) -> Configuration:
    """Each short patch of the ring is repeated, which keeps both the dipoles and the densities."""
    copies = model.n // state.n
    patches = max(state.n // _PATCH, 1)
    patch, within = np.divmod(state.sites * patches / side_of(state.lattice_size), 1)
    positions = (patch + (np.arange(copies)[:, None] + within) / copies).ravel() / patches
    size = side_of(model.lattice_size)
    sites = np.rint(positions * size) % size
    signs, locked = np.tile(state.signs, copies), np.tile(state.locked, copies)
    return Configuration(sites, signs, model.lattice_size, locked=locked, n=model.n, time=state.time)
