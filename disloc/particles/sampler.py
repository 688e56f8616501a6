"""Prepares a model once, and samples any number of its trajectories on the compiled core."""

from __future__ import annotations  # numpy.random is imported only for a rule that needs it

import copy
import functools
import hashlib
import json
import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.initial.data import FromDensities
from disloc.interfaces import CollisionRule
from disloc.particles import tables
from disloc.particles.answers import Answers, CoreRule, Question, Thresholds
from disloc.particles.core import _kmc
from disloc.particles.forces import AnyTables, Method, backend_of, bounds_of, methods_of, tables_of
from disloc.particles.load import NO_LOAD, LoadSize, check_load, load_bytes, load_table
from disloc.particles.model import Model
from disloc.particles.paths import HopLog
from disloc.particles.plane.leap_tuning import choose_leaps, leaps_are_faster
from disloc.particles.plane.tables import PlaneTables
from disloc.particles.rule_state import RuleState, starting_state
from disloc.particles.run import Run
from disloc.registry import resolve
from disloc.state import Configuration, Vector, geometry_of
from disloc.state.geometry import is_large_plane

ENGINES = ("auto", "direct", "thinning", "leaps")
STREAM_VERSION = 3
"""Changes when a release maps a seed to another trajectory. The law of the trajectories never changes."""

_LEAST_FOR_THINNING = 8  # dislocations
_POLL_SECONDS = 0.05
_CHECKPOINT_SECONDS = 0.5

_Arrays: TypeAlias = dict[str, NDArray[Any]]
_Record: TypeAlias = tuple[NDArray[np.signedinteger], Sequence[int], RuleState | None]
"""At one time: the core's rows (index in the start, site, sign, locked), the slip, the rule's state."""


@dataclass(frozen=True)
class Checkpoint:
    """A trajectory between two epochs, with what it has recorded. Without arrays, it is at its start."""

    time: float
    arrays: _Arrays


def check_engine(engine: str, model: Model | None = None) -> None:
    """With a model, it also refuses an engine that cannot run on its lattice."""
    if engine not in ENGINES:
        raise InputError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}.")
    if model and engine == "leaps" and model.ndim == 1:
        raise InputError(
            'The engine "leaps" is for the plane. On the ring, use "auto", "thinning" or "direct".'
        )
    if model and engine == "thinning" and is_large_plane(model.lattice_size):
        raise InputError(
            f'In the plane, the engine "thinning" takes up to {limits.MAX_TABLE_SITES} sites a side, but '
            f'lattice_size is {model.lattice_size}. Use "auto", "leaps" or "direct".'
        )


def _faster_engine(terms: AnyTables, count: int, radius: int, load: LoadSize) -> str:
    if isinstance(terms, PlaneTables) and leaps_are_faster(terms, count, radius, load):
        return "leaps"
    is_thinned = terms.strongest_pair <= tables.STRONGEST_PAIR and count >= _LEAST_FOR_THINNING
    return "thinning" if is_thinned else "direct"


def memory_estimate(model: Model) -> int:
    """The bytes that a Sampler and one running trajectory take, at most."""
    return backend_of(model).table_bytes(model) + load_bytes(model) + 400 * model.n


def drawn_start(model: Model, densities: FromDensities, seed: int = 0, key: bytes = b"") -> Configuration:
    bits = _stream_words(seed, b"start " + key, model.n * model.ndim)
    return densities.drawn(model.n, model.lattice_size, ((bits >> 12) + 0.5) / 2**52)


class Sampler:
    """The tables of one model and one start. Threads may share it.

    With `drawn_from`, each trajectory has a start of its own, drawn from those densities. `terms` are the
    model's tables, if they are at hand. `methods` overrides the engine's tuning, and `checked`
    audits every proposal.
    """

    def __init__(
        self,
        model: Model,
        start: Configuration,
        engine: str = "auto",
        *,
        drawn_from: FromDensities | None = None,
        terms: AnyTables | None = None,
        methods: Sequence[Method] | None = None,
        checked: bool = False,
    ) -> None:
        check_engine(engine, model)
        if (start.n, start.lattice_size) != (model.n, model.lattice_size):
            raise InputError(
                f"The initial configuration has n = {start.n} and lattice_size = {start.lattice_size}, but "
                f"the model has n = {model.n} and lattice_size = {model.lattice_size}. Make them agree."
            )
        self.model, self.drawn_from, self._checked = model, drawn_from, checked
        self._lattice = geometry_of(model.lattice_size)
        # A site of a large plane needs 64 bits. Its checkpoints have the version 2, and all others still 1.
        is_large = is_large_plane(model.lattice_size)
        self._row_type = np.dtype("int64" if is_large else "int32")
        self._checkpoint_version = 2 if is_large else 1
        self._time_unit = tables.time_unit(model)
        self.rule = resolve(CollisionRule, model.rule)
        self.answers = Answers(self.rule, self._lattice)
        self._radius = min(int(self.rule.radius), self._lattice.size)
        self.tables = terms or tables_of(model)
        self._load = load_table(model, start)
        load = self._load.size if self._load else NO_LOAD
        self._trajectory_class: type[_kmc.Trajectory] = getattr(_kmc, backend_of(model).trajectory_class)
        self.engine = (
            _faster_engine(self.tables, len(start), self._radius, load) if engine == "auto" else engine
        )
        if self.engine == "direct":
            methods = ()
        elif methods is None and isinstance(self.tables, PlaneTables) and self.engine == "leaps":
            methods = choose_leaps(self.tables, len(start), self._radius, load)
        elif methods is None:
            methods = methods_of(model, self.tables, len(start), self._radius, load)
        # The sampler holds on to its bounds, since the cache may drop them.
        bounds = functools.cache(functools.partial(bounds_of, model, self.tables))
        self._methods = [functools.partial(bounds, method) for method in methods]
        if methods:  # The later methods get their bounds when a trajectory first needs them.
            bounds(methods[0])
        self._start_from(start)

    def starting_from(self, start: Configuration) -> Sampler:
        """A copy that shares the tables. Other threads go on with the original."""
        other = copy.copy(self)
        other._start_from(start)
        if (start.time, start.slip) != (self.start.time, self.start.slip):
            other._load = load_table(self.model, start)
        return other

    def _start_from(self, start: Configuration) -> None:
        self.start, sites = start, self._lattice.flatten(start.sites)
        columns = np.array([np.arange(len(start)), sites, start.signs, start.locked], self._row_type)
        self._rows = columns.T.take(sites.argsort(kind="stable"), axis=0)

    def sample(
        self,
        times: ArrayLike,
        seed: int,
        key: bytes = b"",
        *,
        resume: Checkpoint | None = None,
        pause_after: float | None = None,
        should_stop: Callable[[], bool] | None = None,
        on_progress: Callable[[float], None] | None = None,
        poll: float = _POLL_SECONDS,
        keep_paths: bool = False,
        keep_rule_state: bool = False,
        on_collision: Callable[[Question], None] | None = None,
    ) -> Run | Checkpoint:
        """The trajectory of (seed, key).

        It returns a checkpoint instead in two cases: at the first chance after `pause_after` seconds, and as
        soon as `should_stop()` is true. A checkpoint cannot hold a rule's `state`. So the trajectory of such
        a rule never pauses, and starts again if it was stopped. Every `poll` seconds, `on_progress` is told
        the time that has been reached.
        """
        if self.drawn_from:
            self = self.starting_from(drawn_start(self.model, self.drawn_from, seed, key))
        times = self._checked_times(times)
        check_load(self.model, self.start, self._load, times[-1])
        log = HopLog(self.model, times[-1]) if keep_paths else None
        latest = resume or Checkpoint(0.0, {})
        # Each leg of a run gets other random numbers, even with one seed.
        if self.start.time is not None and not self.start._is_fresh:
            key += b" from " + self.start.time.hex().encode()
        words = _stream_words(seed, key, _kmc.RANDOM_WORDS + 4)
        rng = _rule_generator(words[-4:], latest.arrays) if "rng" in self.rule.needs else None
        state = starting_state(self.rule, self.start, self.answers.new_state)
        core, records = self._open(words, self._asker(rng, state, on_collision), latest.arrays, log)
        began = time.monotonic()
        pause_at = math.inf if pause_after is None else began + pause_after
        save_at = began + _CHECKPOINT_SECONDS if should_stop else math.inf
        while len(records) < times.size:
            wants_checkpoint = "state" not in self.rule.needs and time.monotonic() >= min(pause_at, save_at)
            try:
                status = core.advance(times[len(records)] / self._time_unit, poll, wants_checkpoint)
            except _kmc.RateOverflow:
                raise tables.overflow_error(self.model) from None
            if status == _kmc.Status.REACHED_TIME:
                kept = RuleState.of(self.rule, state) if keep_rule_state else None
                records.append((core.dislocations.astype(self._row_type), core.counters[1:], kept))
                if len(records) == times.size:
                    break
            elif status == _kmc.Status.BETWEEN_EPOCHS:
                latest = self._checkpoint(core, rng, records)
                if time.monotonic() >= pause_at:
                    return latest
                save_at = time.monotonic() + _CHECKPOINT_SECONDS
            if on_progress:
                on_progress(core.clock_state[0] * self._time_unit)
            if should_stop and should_stop():
                return latest
        slips = self._slips(records) / (self.model.n * self._lattice.size)
        return Run(
            model=self.model,
            times=times,
            configurations=tuple(map(self._configuration, records, times.tolist(), slips)),
            slip=slips,
            hops=core.counters[0],
            seed=seed,
            engine=self.engine,
            paths=log.paths(self.start, self._time_unit, times[-1]) if log else None,
        )

    def _slips(self, records: list[_Record]) -> NDArray[np.int64]:
        return np.array([slip for _, slip, _ in records], np.int64).reshape(-1, *self._lattice.vector_shape)

    def _checked_times(self, t: ArrayLike) -> Vector:
        times = checks.output_times(t)
        if times.size * self.model.n > limits.MAX_RECORDED_VALUES:
            raise InputError(
                f"t asks for {times.size:,} configurations of {self.model.n:,} dislocations, past the limit "
                f"of {limits.MAX_RECORDED_VALUES:,} recorded positions. Record fewer times."
            )
        return times

    def _asker(
        self, rng: np.random.Generator | None, state: Any, on_collision: Callable[[Question], None] | None
    ) -> Callable[..., Thresholds]:
        """The function by which the core asks the rule. It converts the core's times and indices."""
        if not self.rule.needs:
            return lambda *question: self.answers(question, None, None)
        ids, began, unit = self.start.ids.tolist(), self.start.time or 0.0, self._time_unit

        def ask(*told: Any) -> Thresholds:
            *situation, time, site, direction, mover, partner = told
            question = (*situation, began + time * unit, site, direction, ids[mover], ids[partner])
            if on_collision:
                on_collision(question)
            return self.answers(question, rng, state)

        return ask

    def _open(
        self, words: NDArray[np.uint64], ask: Callable[..., Thresholds], saved: _Arrays, log: HopLog | None
    ) -> tuple[_kmc.Trajectory, list[_Record]]:
        needs = self.rule.needs
        rule = CoreRule(ask, self._radius, not needs, "ids" in needs)
        records = self._resumed_records(saved) if saved else []
        core = self._trajectory_class(
            self.tables,
            self._load,
            self._methods,
            rule,
            saved.get("dislocations", self._rows),
            saved.get("random", words),
            saved.get("clock", (0.0, 0.0)),
            saved.get("counters", (0,) * (1 + self.model.ndim)),
            portable=os.environ.get("DISLOC_PORTABLE") == "1",
            checked=self._checked,
            log_hop=log,
        )
        if not saved and self.start._is_fresh:
            core.meet_at_start()
        return core, records

    def _resumed_records(self, saved: _Arrays) -> list[_Record]:
        """What a checkpoint has recorded, after checking that it fits this model."""
        if saved.get("version") != self._checkpoint_version:
            raise InputError("This checkpoint is of an unknown version. Upgrade disloc to resume it.")
        index, sites, signs, _ = saved["dislocations"].T
        fits = (
            (index >= 0) & (index < len(self.start)) & (sites >= 0) & (sites < self._lattice.site_count)
        ).all()
        fits = fits and np.array_equal(signs, self.start.signs[index])
        fits = fits and saved["counters"].shape == (1 + self.model.ndim,)
        if not fits or saved["random"].shape != (_kmc.RANDOM_WORDS,):
            raise InputError("This checkpoint belongs to another model. Start the trajectory anew.")
        recorded = np.split(saved["recorded"], np.cumsum(saved["recorded_counts"]))[:-1]
        return [
            (*pair, None)
            for pair in zip(
                recorded, saved["recorded_slip"].reshape(-1, self.model.ndim).tolist(), strict=True
            )
        ]

    def _checkpoint(
        self, core: _kmc.Trajectory, rng: np.random.Generator | None, records: list[_Record]
    ) -> Checkpoint:
        arrays = {
            "version": np.array(self._checkpoint_version),
            "dislocations": core.dislocations.astype(self._row_type),
            "random": core.random_state,
            "clock": np.array(core.clock_state),
            "counters": np.array(core.counters, np.int64),
            "recorded": np.concatenate([self._rows[:0], *(rows for rows, _, _ in records)]),
            "recorded_counts": np.array([len(rows) for rows, _, _ in records], np.int64),
            "recorded_slip": self._slips(records),
        }
        if rng:
            arrays["rule_random"] = np.frombuffer(json.dumps(rng.bit_generator.state).encode(), np.uint8)
        return Checkpoint(core.clock_state[0] * self._time_unit, arrays)

    def _configuration(self, record: _Record, t: float, slip: ArrayLike) -> Configuration:
        rows, _, rule_state = record
        index, sites, _, locked = rows.take(rows[:, 0].argsort(), axis=0).T
        return self.start._moved(index, self._lattice.unflatten(sites), locked, t, rule_state, slip)


def _rule_generator(words: NDArray[np.uint64], saved: _Arrays) -> np.random.Generator:
    bits = np.random.PCG64(words)
    if "rule_random" in saved:
        bits.state = json.loads(saved["rule_random"].tobytes())
    return np.random.Generator(bits)


def _stream_words(seed: int, key: bytes, count: int) -> NDArray[np.uint64]:
    """Generator states from a hash, so that seeds of any length stay whole and streams are unrelated."""
    digest = hashlib.shake_256(b"disloc %x " % seed + key).digest(8 * count)
    return np.frombuffer(digest, "<u8").astype(np.uint64)
