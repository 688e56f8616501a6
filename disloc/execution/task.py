"""One short piece of sampling, as any worker does it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from disloc.base.errors import DislocError, PluginError
from disloc.interfaces import CollisionRule
from disloc.particles.model import Model
from disloc.particles.run import Run
from disloc.particles.sampler import Checkpoint, Sampler
from disloc.state import Configuration
from disloc.storage.batch import Batch
from disloc.storage.keys import single_use_key
from disloc.storage.record import Failure
from disloc.storage.reuse import forces_key, is_as_shipped
from disloc.storage.transcript import Excerpt, Transcript, transcribe


@dataclass(frozen=True)
class Task:
    """Some samples of one ensemble. The first goes on from `checkpoint`, which took `seconds` to reach."""

    samples: list[int]
    checkpoint: Checkpoint | None = None
    seconds: float = 0.0


@dataclass
class TaskResult:
    """What came of a task."""

    batch: Batch | None = None
    rest: Task | None = None
    """What was left when its time was up."""
    seconds: float = 0.0
    failure: Failure | None = None
    error: Exception | None = None
    """What the failure raised, unless that was in another process."""
    warnings: list[str] = field(default_factory=list)
    transcript: Transcript | None = None
    """What a user's rule answered."""
    forces: str | None = None
    """The key of the tables that a user's kernel or stress gave."""


class Samplers:
    """The samplers of the last few ensembles: tables are too slow to build anew, and too big to keep all."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._recent: dict[str, tuple[threading.Lock, list[Sampler]]] = {}
        self._lock = threading.Lock()

    def get(self, ensemble: Ensemble) -> Sampler:
        with self._lock:
            entry = self._recent.pop(ensemble.token, None) or (threading.Lock(), [])
            self._recent = dict([*self._recent.items(), (ensemble.token, entry)][-self._capacity :])
        building, built = entry
        with building:
            if not built:
                built.append(Sampler(ensemble.model, ensemble.start, ensemble.engine))
        return built[0]

    def release(self, ensemble: Ensemble) -> None:
        with self._lock:
            self._recent.pop(ensemble.token, None)


def perform(
    ensemble: Ensemble,
    task: Task,
    allowance: float,
    samplers: Samplers,
    should_stop: Callable[[], bool] | None = None,
) -> TaskResult:
    """Samples for about `allowance` seconds at most. What was finished before an error is kept."""
    result = TaskResult()
    runs: list[Run] = []
    durations: list[float] = []
    sampler = None
    excerpt = Excerpt()
    try:
        sampler = samplers.get(ensemble)
        began = now = time.monotonic()
        checkpoint, spent = task.checkpoint, task.seconds
        for done, sample in enumerate(task.samples):
            left = began + allowance - now
            if (done and left <= 0) or (should_stop and should_stop()):
                result.rest = Task(task.samples[done:], checkpoint, spent)
                break
            outcome = _advance(
                sampler, ensemble, sample, checkpoint, left, should_stop, result.warnings, excerpt
            )
            before, now = now, time.monotonic()
            spent += now - before
            if isinstance(outcome, Checkpoint):
                result.rest = Task(task.samples[done:], outcome, spent)
                break
            runs.append(outcome)
            durations.append(spent)
            checkpoint, spent = None, 0.0
        result.seconds = now - began
    except Exception as error:
        result.failure, result.error = Failure.of(f"sample {task.samples[len(runs)]}", error), error
    if sampler and (runs or result.rest):
        result.transcript = transcribe(sampler.answers, excerpt) if ensemble.users_rule else None
        result.forces = forces_key(sampler.tables) if ensemble.forces else None
    if runs:
        result.batch = Batch.of(runs, task.samples[: len(runs)], durations)
    return result


def _advance(
    sampler: Sampler,
    ensemble: Ensemble,
    sample: int,
    checkpoint: Checkpoint | None,
    seconds: float,
    should_stop: Callable[[], bool] | None,
    warnings: list[str],
    excerpt: Excerpt,
) -> Run | Checkpoint:
    try:
        return sampler.sample(
            ensemble.times,
            ensemble.seed,
            ensemble.stream(sample),
            resume=checkpoint,
            pause_after=seconds,
            should_stop=should_stop,
            on_collision=excerpt,
        )
    except DislocError as error:
        if checkpoint is None or isinstance(error, PluginError):
            raise
        warnings.append(f"Sample {sample} starts again, since it cannot go on from its checkpoint: {error}")
        return _advance(sampler, ensemble, sample, None, seconds, should_stop, warnings, excerpt)


_SAMPLE_OVERHEAD_IN_HOPS = 10_000


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The trajectories of one model from one start."""

    key: str
    """Samples under one key are those of one model and start."""
    model: Model
    start: Configuration
    engine: str
    seed: int
    stream_prefix: str
    times: list[float]
    identity: dict[str, Any]
    """What each of its files says about it."""
    forces: str | None
    """The key of the tables of kernel and stress, if either is the user's."""
    token: str = field(default_factory=single_use_key)
    """Tells it from an ensemble of an earlier call, whose rule a worker may still hold."""

    @property
    def users_rule(self) -> CollisionRule | None:
        rule = self.model.rule
        return rule if isinstance(rule, CollisionRule) and not is_as_shipped(rule) else None

    @property
    def work(self) -> float:
        """The expected cost of one sample, in hops."""
        return self.model.expected_hops(self.times[-1]) + _SAMPLE_OVERHEAD_IN_HOPS

    def stream(self, sample: int) -> bytes:
        """With the seed, this alone picks a sample's random numbers."""
        return self.stream_prefix.encode() + sample.to_bytes(8, "little")
