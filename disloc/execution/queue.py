"""How far one ensemble has got, and what to hand out next."""

import math
from collections import deque

import numpy as np

from disloc.execution.task import Ensemble, Task, TaskResult
from disloc.storage.record import Point
from disloc.storage.store import Store
from disloc.storage.transcript import agrees, is_repeatable, rows_to_add

_FIRST_GUESS_SECONDS_A_HOP = 3e-8
_TASK_POSITIONS = 200_000  # the most that one task should send back


class SampleQueue:
    def __init__(self, ensemble: Ensemble, point: Point, store: Store) -> None:
        self.ensemble = ensemble
        self.point = point
        self.table, self.sampled = store.measurements(point)
        self.table.drop_single_use_columns()
        self.failed = False
        self._store = store
        self._answers = ensemble.new_answers()
        self._transcripts = store.transcripts(ensemble.key) or []
        self._transcribed = False
        self._missing = int((~self.sampled[: point.samples]).sum())
        self._begun: deque[Task] = deque()
        self._reached: dict[int, float] = {}  # for each begun sample, the share of its time that is done
        untouched = ~self.sampled[: point.samples]
        for sample, (checkpoint, seconds) in store.checkpoints(ensemble.key).items():
            if sample < self.sampled.size and self.sampled[sample]:
                store.drop_checkpoint(ensemble.key, sample)
            elif sample < point.samples:
                untouched[sample] = False
                self._put_back(Task([sample], checkpoint, seconds))
        self._untouched = np.flatnonzero(untouched)
        self._left_at_start = self.left
        self.seconds = 0.0
        """The time that workers have spent on this ensemble in this run."""
        self.longest_task = 0.0
        self.curve = point.curve
        """The same for points that differ only in n."""

    @property
    def finished(self) -> int:
        return self.point.samples - self._missing

    @property
    def left(self) -> float:
        """The samples still to do, counting those under way in part."""
        return self._missing - sum(self._reached.values())

    @property
    def pace(self) -> float:
        """The seconds that a unit of `Ensemble.work` has taken in this run, or 0 before any is done."""
        done = self._left_at_start - self.left
        return self.seconds / done / self.ensemble.work if done > 0 else 0.0

    def seconds_left(self, usual_pace: float = _FIRST_GUESS_SECONDS_A_HOP) -> float:
        return 0.0 if self.failed else self.left * self._sample_seconds(usual_pace)

    def _sample_seconds(self, usual_pace: float = _FIRST_GUESS_SECONDS_A_HOP) -> float:
        return self.ensemble.work * (self.pace or usual_pace)

    def next_task(self, slots: int, seconds: float) -> Task | None:
        """Enough samples to outweigh the cost of a task, and few enough to share out evenly."""
        if self.failed:
            return None
        if self._begun:
            return self._begun.popleft()
        if not self._untouched.size:
            return None
        size = min(
            seconds / max(self._sample_seconds(), 1e-6),
            _TASK_POSITIONS / (self.point.n * len(self.ensemble.times)),
            self.point.samples / slots,
        )
        chosen, self._untouched = np.split(self._untouched, [math.ceil(size)])
        return Task(chosen.tolist())

    def discrepancy(self, result: TaskResult, *, remote: bool) -> str | None:
        """Says how a task's physics differed from this process's, or else stores the rule's answers."""
        if result.forces not in (None, self.ensemble.forces):
            return "the kernel or the stress gave other values"
        if result.transcript is None or (answers := self._answers) is None:
            return None
        is_excerpt = bool(answers.rule.needs)
        new = rows_to_add(self._transcripts, result.transcript, is_excerpt=is_excerpt)
        # An excerpt from a thread needs no check, since this very rule has just made it. A rule that draws
        # random numbers cannot be checked, since it never repeats its answers.
        checked = new if not is_excerpt else result.transcript if remote else new[:0]
        if not (answers.draws or agrees(answers, checked)) and (
            not is_excerpt or is_repeatable(answers, checked)
        ):
            return f"the rule {answers.rule.label} gave other answers"
        if new.size or not self._transcribed:
            self._transcripts += [new] if new.size else []
            self._store.save_transcripts(self.ensemble.key, self._transcripts)
            self._transcribed = True
        return None

    def enter(self, result: TaskResult) -> None:
        """Stores what a task has finished, and queues the rest of it."""
        self.seconds += result.seconds
        self.longest_task = max(self.longest_task, result.seconds)
        self.failed |= result.failure is not None
        if result.batch:
            samples = result.batch.samples
            self._store.add(self.ensemble.key, result.batch, self.ensemble.identity)
            self.sampled[samples] = True
            self._missing -= samples.size
            self._reached.pop(int(samples[0]), None)
        if result.rest:
            # The samples that waited behind a slow one go back to the queue, for any worker to take.
            first, *others = result.rest.samples
            self._untouched = np.concatenate([others, self._untouched]) if others else self._untouched
            self._put_back(result.rest._replace(samples=[first], past_deadline=False))
            if result.seconds and (checkpoint := result.rest.checkpoint) and checkpoint.arrays:
                self._store.save_checkpoint(self.ensemble.key, first, checkpoint, result.rest.seconds)
        if self.failed or not self.left:
            self.ensemble.sampler = None

    def _put_back(self, task: Task) -> None:
        self._begun.append(task)
        if task.checkpoint and self.ensemble.times[-1]:
            self._reached[task.samples[0]] = task.checkpoint.time / self.ensemble.times[-1]
