"""One short piece of sampling, as any worker does it."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from disloc.errors import DislocError, PluginError
from disloc.run import Run
from disloc.sampler import Checkpoint, Sampler
from disloc.study.batch import Batch
from disloc.study.plan import Ensemble
from disloc.study.record import Failure
from disloc.study.reuse import forces_key
from disloc.study.transcript import Excerpt, Transcript, transcribe


@dataclass(frozen=True)
class Task:
    """Some samples of one ensemble. The first goes on from `checkpoint`, which took `seconds` to reach."""

    samples: list[int]
    checkpoint: Checkpoint | None = None
    seconds: float = 0.0


@dataclass
class Harvest:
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
) -> Harvest:
    """Samples for about `allowance` seconds at most. What was finished before an error is kept."""
    harvest = Harvest()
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
                harvest.rest = Task(task.samples[done:], checkpoint, spent)
                break
            outcome = _advance(
                sampler, ensemble, sample, checkpoint, left, should_stop, harvest.warnings, excerpt
            )
            before, now = now, time.monotonic()
            spent += now - before
            if isinstance(outcome, Checkpoint):
                harvest.rest = Task(task.samples[done:], outcome, spent)
                break
            runs.append(outcome)
            durations.append(spent)
            checkpoint, spent = None, 0.0
        harvest.seconds = now - began
    except Exception as error:
        harvest.failure, harvest.error = Failure.of(f"sample {task.samples[len(runs)]}", error), error
    if sampler and (runs or harvest.rest):
        harvest.transcript = transcribe(sampler.answers, excerpt) if ensemble.users_rule else None
        harvest.forces = forces_key(sampler.tables) if ensemble.forces else None
    if runs:
        harvest.batch = Batch.of(runs, task.samples[: len(runs)], durations)
    return harvest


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
