"""Carries out a plan. One thread hands out jobs and stores what comes back; the others do the work."""

import concurrent.futures
import functools
import math
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from disloc.base.display import display
from disloc.base.errors import DislocError, DislocWarning, PluginError, WorkerError
from disloc.execution.measuring import Case, Continuum
from disloc.execution.progress import Backlog, describe_study
from disloc.execution.queue import SampleQueue
from disloc.execution.stopping import Stopper
from disloc.execution.task import Ensemble, Task, TaskResult
from disloc.execution.workers import WorkerDiedError, Workers
from disloc.storage.batch import Batch
from disloc.storage.record import Failure

CHECKPOINT_SECONDS = 2.0
_SLOTS_A_CHECKPOINT = 40  # with more slots, tasks get longer so that one thread can store them all
_SAVE_SECONDS = 0.5
_MOST_WAITING_BATCHES = 64


class Execution:
    """There are three kinds of job: solve a PDE, sample, and measure samples against the solutions.

    Sampling does not wait for the PDEs. What arrives before they are solved is fetched from the store
    afterwards, just as what an earlier run left unmeasured.
    """

    def __init__(
        self, ensembles: list[Ensemble], continuum: Continuum, workers: Workers, stopper: Stopper
    ) -> None:
        self._continuum, self._record, self._store = continuum, continuum.record, continuum.store
        self._workers, self._stopper = workers, stopper
        points = self._record.largest_points()
        longest_first = sorted(ensembles, key=lambda ensemble: -ensemble.work)
        self.queues = [SampleQueue(ensemble, points[ensemble.key], self._store) for ensemble in longest_first]
        self.first_error: Exception | None = None
        # Jobs that solve or measure, each with the function to call when it is done.
        self._local: dict[Future[Any], Callable[[Future[Any]], None]] = {}
        self._sampling: dict[Future[Any], tuple[SampleQueue, Task]] = {}
        self._suspects: deque[tuple[SampleQueue, Task]] = deque()  # tasks whose workers died
        self._isolated: Future[Any] | None = None  # the suspect that now runs alone
        self._suspected: set[SampleQueue] = set()
        self._submitted = 0
        self._task_seconds = math.inf  # a running mean of how long a task takes
        self._with_tasks = deque(self.queues)  # those that may have a task left, longest first
        self._solved = False
        self._pdes = len(continuum.unsolved)
        self._unmeasured = 0  # samples, counted from when the PDEs are solved
        # Samples to measure: those that arrived since the PDEs were solved, and those from before.
        self._arrived: deque[tuple[SampleQueue, Batch, list[int]]] = deque()
        self._stored: Iterator[tuple[SampleQueue, Batch, list[int]]] = iter(())
        self._unsaved: set[SampleQueue] = set()
        self._next_flush = self._next_table_save = 0.0
        self._fatal: Exception | None = None
        self._began = time.monotonic()

    def run(self, progress: bool | None) -> None:
        try:
            with display(progress) as show:
                self._solve_next()
                while self._hand_out() and not self._stopper.stops_waiting():
                    self._collect()
                    self._save_if_due()
                    show(self._describe)
        finally:
            self._stopper.stop_now()
            for future in self._sampling:
                future.cancel()
            self._workers.pool.shutdown(wait=False, cancel_futures=True)
            self._store.flush()
            self._save_tables()
        for subject, error in self._continuum.errors.items():
            self._fail(Failure.of(subject, error), error)
        self._store.save_record(self._record)
        if self._fatal:
            raise self._fatal
        if unclear := [str(queue.point) for queue in self._suspected if queue.left and not queue.failed]:
            message = f"Workers died while they held samples of {'; '.join(sorted(unclear))}."
            fix = "The time was up before the cause was found: a run with more time will name it."
            warnings.warn(f"{message} {fix}", DislocWarning, stacklevel=2)

    def _describe(self) -> tuple[float, str]:
        elapsed = time.monotonic() - self._began
        return describe_study(self.queues, self._backlog(), elapsed, self._workers.slots)

    def _backlog(self) -> Backlog:
        samples = sum(queue.point.samples for queue in self.queues)
        if not self._solved:
            return Backlog(max(self._pdes - len(self._continuum.unsolved) - 1, 0), self._pdes, 0, samples)
        measured = sum(queue.finished for queue in self.queues) - self._unmeasured
        return Backlog(self._pdes, self._pdes, measured, samples)

    def _hand_out(self) -> bool:
        """Submits jobs until the threads and workers have enough. Returns whether any job is running."""
        workers, stopper = self._workers, self._stopper
        while len(self._local) < 2 * workers.threads and not stopper.stops_everything():
            if not self._measure_next():
                break
        # Each worker gets one task even if the time is up, so that the shortest call makes progress.
        first_round = self._submitted < workers.slots and not stopper.stops_everything()
        self._isolate_next()
        is_isolating = self._suspects or self._isolated in self._sampling
        if not is_isolating and (first_round or not stopper.stops_sampling()):
            room = workers.slots if stopper.stops_sampling() else workers.wanted_tasks(self._task_seconds)
            while (
                self._with_tasks and len(self._sampling) < room and len(self._arrived) < _MOST_WAITING_BATCHES
            ):
                if task := self._with_tasks[0].next_task(max(workers.slots, 1), workers.task_seconds):
                    self._submit(self._with_tasks[0], task)
                else:
                    self._with_tasks.popleft()
        if stopper.stops_sampling():
            for future, (_, task) in list(self._sampling.items()):
                if not (task.past_deadline and workers.slots) and workers.withdraw(future):
                    del self._sampling[future]
        return bool(self._local or self._sampling)

    def _isolate_next(self) -> None:
        """Dask blames a worker's death on every task that it held. Only one that dies alone is at fault."""
        while self._suspects and not self._sampling:
            queue, task = self._suspects.popleft()
            if not (queue.failed or self._stopper.stops_sampling()):
                self._isolated = self._submit(queue, task)

    def _collect(self) -> None:
        running = [*self._local, *self._sampling]
        concurrent.futures.wait(running, timeout=0.1, return_when=concurrent.futures.FIRST_COMPLETED)
        for future in filter(Future.done, running):
            if future in self._local:
                self._local.pop(future)(future)
            elif future in self._sampling:
                queue, task = self._sampling.pop(future)
                self._accept(queue, self._result_of(future, queue, task))

    def _solve_next(self) -> None:
        """One PDE at a time: NumPy's short calls would only compete for the GIL."""
        continuum = self._continuum
        if continuum.unsolved and not self._stopper.stops_everything():
            case = continuum.unsolved.pop(0)
            job = self._workers.pool.submit(continuum.solve, case, self._stopper.stops_everything)
            self._local[job] = functools.partial(self._after_solving, case)
            return
        continuum.compare_solutions()
        self._store.flush()
        self._store.save_record(self._record)
        wanted = {
            queue: continuum.unmeasured(queue.point, queue.table) & queue.sampled for queue in self.queues
        }
        self._stored = (
            (queue, batch, rows)
            for queue, samples in wanted.items()
            for batch, rows in self._store.selected_rows(queue.ensemble.key, samples)
        )
        self._unmeasured = sum(int(samples.sum()) for samples in wanted.values())
        self._solved = True
        if not continuum.solutions:
            self._stopper.stop_now()  # there is nothing to compare with

    def _after_solving(self, case: Case, job: Future[Any]) -> None:
        if isinstance(error := job.exception(), Exception):
            self._fail(Failure.of(str(case), error), error)
            unsolved = self._continuum.unsolved
            unsolved[:] = [
                other for other in unsolved if (other.scheme, other.needed) != (case.scheme, case.needed)
            ]
        elif (solution := job.result()) is not None:
            self._continuum.accept(case, solution)
        self._solve_next()

    def _measure_next(self) -> bool:
        """Submits the next batch to be measured. Returns whether there was one."""
        waiting = self._arrived.popleft() if self._arrived else next(self._stored, None)
        if waiting:
            queue, batch, rows = waiting
            arguments = queue.point, queue.table, batch, rows, self._stopper.stops_everything
            job = self._workers.pool.submit(self._continuum.measure, *arguments)
            self._local[job] = functools.partial(self._after_measuring, queue, len(rows))
        return waiting is not None

    def _after_measuring(self, queue: SampleQueue, samples: int, job: Future[None]) -> None:
        job.result()
        self._unmeasured -= samples
        self._unsaved.add(queue)

    def _submit(self, queue: SampleQueue, task: Task) -> Future[Any]:
        slots = self._workers.slots
        task = task._replace(past_deadline=self._submitted < slots)
        allowance = CHECKPOINT_SECONDS * max(1, slots / _SLOTS_A_CHECKPOINT)
        future = self._workers.submit(queue.ensemble, task, allowance, self._stopper)
        self._sampling[future] = queue, task
        self._submitted += 1
        return future

    def _result_of(self, future: Future[Any], queue: SampleQueue, task: Task) -> TaskResult:
        """Empty if the executor failed. The study then stops, and keeps what the other tasks bring."""
        try:
            return self._workers.result_of(future, task)
        except WorkerDiedError as error:
            return self._after_a_death(future, queue, task, error.__cause__)
        except WorkerError as error:
            if not self._stopper.stops_everything():
                self._fatal = error
                self._stopper.stop_now()
            return TaskResult()

    def _after_a_death(self, future: Future[Any], queue: SampleQueue, task: Task, error: Any) -> TaskResult:
        if future is self._isolated:
            return TaskResult(failure=Failure.of("a sample", error))
        self._suspects.append((queue, task))
        self._suspected.add(queue)
        for other, (other_queue, other_task) in list(self._sampling.items()):
            if other_queue is queue and other.cancel():  # each would kill workers in its turn
                del self._sampling[other]
                self._accept(queue, TaskResult(rest=other_task))
        return TaskResult()

    def _accept(self, queue: SampleQueue, result: TaskResult) -> None:
        if discrepancy := queue.discrepancy(result, remote=self._workers.is_remote):
            result = self._rejected(discrepancy)
        if result.seconds:
            self._task_seconds = min(self._task_seconds, 10 * result.seconds) * 0.8 + result.seconds * 0.2
        if (failure := result.failure) and not queue.failed:
            error = result.error or PluginError(f"{failure.error}\n\nOn the worker:\n{failure.traceback}")
            self._fail(replace(failure, subject=f"{queue.point}, {failure.subject}"), error)
        queue.enter(result)
        if result.batch and self._solved:
            self._arrived.append((queue, result.batch, list(range(result.batch.samples.size))))
            self._unmeasured += result.batch.samples.size
        if result.rest:
            self._with_tasks.appendleft(queue)
        for message in result.warnings:
            warnings.warn(f"{queue.point}: {message}", DislocWarning, stacklevel=2)

    def _rejected(self, discrepancy: str) -> TaskResult:
        error: DislocError = PluginError(
            f"While sampling, {discrepancy} than when asked again, so those samples were not kept. "
            "It must not draw random numbers or read anything that changes."
        )
        if self._workers.is_remote:
            self._fatal = error = WorkerError(
                f"On a worker, {discrepancy} than here, so its samples were not kept. Give every "
                "worker the same packages, files and environment variables as this process."
            )
            self._stopper.stop_now()
        return TaskResult(failure=Failure.of("a sample", error), error=error)

    def _fail(self, failure: Failure, error: Exception) -> None:
        self._record.failures.append(failure)
        self.first_error = self.first_error or error

    def _save_if_due(self) -> None:
        now = time.monotonic()
        if now >= self._next_flush:
            self._store.flush()
            self._next_flush = now + _SAVE_SECONDS
        if now >= self._next_table_save:
            # Saving rewrites whole tables, and a lost one is cheap to make again. So it gets 5 % of the time.
            began = time.monotonic()
            self._save_tables()
            self._next_table_save = began + max(_SAVE_SECONDS, 20 * (time.monotonic() - began))

    def _save_tables(self) -> None:
        while self._unsaved:
            queue = self._unsaved.pop()
            self._store.save_measurements(queue.ensemble.key, queue.table)
