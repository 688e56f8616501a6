"""One short piece of sampling, as any worker does it."""

import contextlib
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from disloc.base.errors import InputError
from disloc.execution.stopping import GRACE_SECONDS
from disloc.initial.data import FromDensities
from disloc.interfaces import CollisionRule
from disloc.interfaces.plugin import is_as_shipped
from disloc.particles.answers import Answers
from disloc.particles.cache import kept
from disloc.particles.forces import AnyTables, tables_of
from disloc.particles.model import Model
from disloc.particles.run import Run
from disloc.particles.sampler import Checkpoint, Sampler
from disloc.state import Configuration, geometry_of
from disloc.storage.batch import Batch
from disloc.storage.keys import single_use_key
from disloc.storage.record import Failure
from disloc.storage.reuse import forces_key
from disloc.storage.transcript import Excerpt, Transcript, transcribe

_SAMPLE_OVERHEAD_IN_HOPS = 10_000
_LEAST_SECONDS, _TIME_TO_FINISH = 0.05, 1.0
_building = threading.Lock()


def stored_key(tables: AnyTables) -> str:
    """`forces_key`, which is slow on a large lattice, worked out once for equal tables."""
    return kept(("stored key", tables.key), lambda: forces_key(tables))


@dataclass(eq=False)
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
    """The description of the ensemble that each of its files carries."""
    forces: str | None
    """The key of the tables of kernel and stress, if either is the user's."""
    drawn_from: FromDensities | None
    """The densities, if each sample has a random start."""
    scope: str | None = None
    """The name under which this process keeps the tables of a user's kernel or stress."""
    token: str = field(default_factory=single_use_key)
    """Differs from call to call, so that a worker never reuses the rule of an earlier call."""
    sampler: Sampler | None = None
    """Kept only while tasks remain. Its tables are slow to build, but too big to keep for every ensemble."""
    sampled_forces: str | None = None
    """The key of the sampler's own tables, which should be `forces`."""

    def __getstate__(self) -> dict[str, Any]:
        """Another process makes its own tables, which shows whether it has the same physics."""
        return vars(self) | {"scope": None}

    @property
    def terms(self) -> AnyTables | None:
        """The tables of a user's kernel or stress, which the plan has made."""
        return tables_of(self.model, self.scope) if self.scope else None

    @property
    def users_rule(self) -> CollisionRule | None:
        rule = self.model.rule
        return rule if isinstance(rule, CollisionRule) and not is_as_shipped(rule) else None

    @property
    def work(self) -> float:
        """The expected cost of one sample, in hops."""
        return self.model.expected_hops(self.times[-1]) + _SAMPLE_OVERHEAD_IN_HOPS

    def new_answers(self) -> Answers | None:
        """A record for the answers of a user's rule, or None for a built-in one."""
        return Answers(rule, geometry_of(self.model.lattice_size)) if (rule := self.users_rule) else None

    def new_sampler(self) -> Sampler:
        return Sampler(self.model, self.start, self.engine, drawn_from=self.drawn_from, terms=self.terms)

    def prepared(self) -> Sampler:
        with contextlib.nullcontext() if self.sampler else _building:
            if (sampler := self.sampler) is None:
                sampler = self.new_sampler()
                self.sampled_forces = stored_key(sampler.tables) if self.forces else None
                self.sampler = sampler
        return sampler

    def sample_once(self, sample: int) -> Run:
        run = self.new_sampler().sample(self.times, self.seed, self.stream(sample))
        assert isinstance(run, Run)
        return run

    def stream(self, sample: int) -> bytes:
        """With the seed, this alone picks a sample's random numbers."""
        return self.stream_prefix.encode() + sample.to_bytes(8, "little")


class Task(NamedTuple):
    """Some samples of one ensemble. The first goes on from `checkpoint`, which took `seconds` to reach."""

    samples: list[int]
    checkpoint: Checkpoint | None = None
    seconds: float = 0.0
    past_deadline: bool = False
    """Whether to make some progress even if the time is up, so that the shortest calls still advance."""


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


def perform(
    ensemble: Ensemble, task: Task, allowance: float, deadline: float, is_stopped: Callable[[], bool]
) -> TaskResult:
    """Samples for about `allowance` seconds or until `deadline`, and on to the next checkpoint.

    What was finished before an error is kept.
    """
    result, excerpt = TaskResult(), Excerpt()
    runs: list[Run] = []
    durations: list[float] = []

    def should_stop() -> bool:
        # The trajectory of a rule with a state has no checkpoint to go on to.
        grace = _TIME_TO_FINISH if "state" in sampler.rule.needs else GRACE_SECONDS
        return is_stopped() or time.monotonic() > deadline + grace

    def advance(sample: int, checkpoint: Checkpoint | None, seconds: float) -> Run | Checkpoint:
        options: dict[str, Any] = {
            "pause_after": seconds,
            "should_stop": should_stop,
            "on_collision": excerpt,
        }
        try:
            return sampler.sample(
                ensemble.times, ensemble.seed, ensemble.stream(sample), resume=checkpoint, **options
            )
        except InputError as error:
            if checkpoint is None:
                raise
            result.warnings.append(
                f"Sample {sample} starts again, since it cannot go on from its checkpoint: {error}"
            )
            return advance(sample, None, seconds)

    try:
        samples, checkpoint, spent, past_deadline = task
        if time.monotonic() >= deadline and not past_deadline:
            return TaskResult(rest=task)
        sampler = ensemble.prepared()
        began = now = time.monotonic()
        deadline = max(deadline, now + _LEAST_SECONDS)
        for done, sample in enumerate(samples):
            left = min(began + allowance, deadline) - now
            if (done and left <= 0) or should_stop():
                break
            outcome = advance(sample, checkpoint, left)
            before, now = now, time.monotonic()
            spent += now - before
            if isinstance(outcome, Checkpoint):
                checkpoint = outcome
                break
            runs.append(outcome)
            durations.append(spent)
            checkpoint, spent = None, 0.0
        result.seconds = now - began
        result.rest = Task(samples[len(runs) :], checkpoint, spent) if len(runs) < len(samples) else None
    except Exception as error:
        result.failure, result.error = Failure.of(f"sample {task.samples[len(runs)]}", error), error
    if runs or result.rest:
        result.transcript = transcribe(sampler.answers, excerpt) if ensemble.users_rule else None
        result.forces = ensemble.sampled_forces
        result.batch = Batch.of(runs, task.samples[: len(runs)], durations) if runs else None
    return result
