"""Who samples: this process's threads, any `concurrent.futures` executor, or a Dask cluster."""

import contextlib
import functools
import math
import os
import pickle
import sys
import time
import traceback
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from disloc.base import checks, limits, pickling
from disloc.base.errors import InputError, WorkerError
from disloc.execution import remote
from disloc.execution.stopping import Stopper
from disloc.execution.task import Ensemble, Task, TaskResult, perform
from disloc.interfaces import Plugin
from disloc.storage.reuse import package_versions

_RECOUNT_SECONDS = 1.0
_GROWTH = 3  # an adaptive cluster is shown enough work for this many times its size
_MOST_QUEUED, _MOST_QUEUED_BYTES = 2000, 2**28
_SAME_PACKAGES = "Give every worker the same packages as this process."


class WorkerDiedError(Exception):
    """The workers that held a task died, though perhaps through another task. Its cause is Dask's error."""


def thread_count(workers: object) -> int:
    """By default, the cores that this process may use: a batch job's share, and not the whole node."""
    if workers is not None:
        return checks.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workers_for(workers: int | None, executor: Any, physics: list[object]) -> "Workers":
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return Workers(workers, executor)
    if isinstance(executor, Executor):
        return RemoteWorkers(workers, executor, physics)
    if "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client):
        if executor.asynchronous:
            raise InputError(
                "executor is an asynchronous Dask client, but compare waits for its results. "
                "Make the client without asynchronous=True."
            )
        return Cluster(workers, executor, physics)
    raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}.")


class Workers:
    """The threads of `pool` solve and measure. They sample too, unless there is an executor to do that."""

    is_remote = False
    task_seconds = 0.1
    """The least that a task should last, to outweigh the cost of handing it out."""

    def __init__(self, workers: int | None, executor: Any) -> None:
        self.threads = self._slots = thread_count(workers)
        if executor is not None:
            self.threads = min(self.threads, thread_count(None))
            self._slots = workers or getattr(executor, "_max_workers", self._slots)  # no public way to ask
        self.pool = ThreadPoolExecutor(self.threads, thread_name_prefix="disloc")
        self._executor: Executor = executor or self.pool

    @property
    def slots(self) -> int:
        """How many samples can be under way at once."""
        return self._slots

    def wanted_tasks(self, task_seconds: float) -> int:
        """How many tasks to keep submitted, if each takes about so long."""
        return 2 * max(self.slots, 1)  # one runs while the next waits

    def check(self) -> None:
        """Raises before any work starts, if a worker is known to be unable to do it."""

    def submit(self, ensemble: Ensemble, task: Task, allowance: float, stopper: Stopper) -> Future[Any]:
        return self._executor.submit(
            perform, ensemble, task, allowance, stopper.deadline, stopper.stops_everything
        )

    def result_of(self, future: Future[Any], task: Task) -> TaskResult:
        with _as_worker_error():
            result: TaskResult = future.result()
        return result

    def withdraw(self, future: Future[Any]) -> bool:
        """Cancels a task, unless it may have begun."""
        return future.cancel()


class RemoteWorkers(Workers):
    """Workers in other processes. Each task carries its pickled model, and checks its worker first."""

    is_remote = True
    _call: Any = staticmethod(remote.checked_call)

    def __init__(self, workers: int | None, executor: Executor, physics: list[object]) -> None:
        super().__init__(workers, executor)
        self._shipments = [(_describe(item), _pack(item), package_versions(item)) for item in physics]
        self._packages = {name: version for *_, found in self._shipments for name, version in found.items()}
        self._deadline, self._clocks_agree = math.inf, True
        self._task_bytes = 1
        self._packed = functools.lru_cache(4)(_pack)

    def submit(self, ensemble: Ensemble, task: Task, allowance: float, stopper: Stopper) -> Future[Any]:
        packed, self._deadline = self._packed(ensemble), stopper.deadline
        timing = stopper.deadline - time.monotonic(), time.time() if self._clocks_agree else math.inf
        check = functools.partial(remote.inspect_worker, remote.VERSION)
        call = functools.partial(remote.perform_remotely, task, allowance, *timing)
        shipment, self._task_bytes = ("the model", packed, self._packages), len(packed)
        with _as_worker_error():
            return self._executor.submit(self._call, pickle.dumps(check), pickle.dumps(call), shipment)

    def result_of(self, future: Future[Any], task: Task) -> TaskResult:
        with _as_worker_error():
            if isinstance(answer := future.result(), str):
                raise WorkerError(f"{answer} {_SAME_PACKAGES}")
            result: TaskResult = pickle.loads(answer)
        if result.rest and not result.seconds and time.monotonic() < self._deadline - 1:
            self._clocks_agree = False  # a worker whose clock is ahead has turned a task down too early
        return result


class Cluster(RemoteWorkers):
    """A Dask cluster, which may grow and shrink.

    The client's own executor gives ordinary futures, so one loop can wait for them and for the local threads.
    """

    task_seconds = 1.0
    _call = staticmethod(remote.by_value(remote.checked_call))

    def __init__(self, workers: int | None, client: Any, physics: list[object]) -> None:
        import dask

        # Dask would otherwise merge equal calls, and hash every argument to find them.
        super().__init__(workers, client.get_executor(pure=False), physics)
        self._client, self._counted = client, -math.inf
        adaptive = getattr(client.cluster, "_adaptive", None)
        target = getattr(adaptive, "target_duration", None) or dask.config.get(
            "distributed.adaptive.target-duration"
        )
        self._target_seconds = float(dask.utils.parse_timedelta(target))

    @property
    def slots(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            with _as_worker_error():
                self._slots = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._slots

    def wanted_tasks(self, task_seconds: float) -> int:
        """An adaptive cluster takes the size that would finish the queued tasks in its target duration."""
        shown = _GROWTH * self.slots * max(self._target_seconds / task_seconds, 1)
        return super().wanted_tasks(task_seconds) + int(
            min(shown, _MOST_QUEUED, _MOST_QUEUED_BYTES / self._task_bytes)
        )

    def check(self) -> None:
        with _as_worker_error():
            answers = self._client.run(
                remote.inspect_worker, remote.VERSION, self._shipments, None, on_error="return"
            )
        problems = [
            f"The worker {address} {f'cannot run disloc ({answer!r})' if failed else answer[1]}."
            for address, answer in answers.items()
            if (failed := isinstance(answer, BaseException)) or answer[1]
        ]
        if problems:
            raise WorkerError(f"{' '.join(problems[:5])} {_SAME_PACKAGES}")

    def result_of(self, future: Future[Any], task: Task) -> TaskResult:
        from distributed import KilledWorker

        with _as_worker_error():
            error = future.exception()
        if isinstance(error, KilledWorker):
            raise WorkerDiedError from error
        if _is_lost_result(error):
            return TaskResult(rest=task)
        return super().result_of(future, task)

    def withdraw(self, future: Future[Any]) -> bool:
        """Only a cluster without workers is sure not to have begun it. Dask would cancel it in mid-run."""
        return not self.slots and future.cancel()


def _is_lost_result(error: BaseException | None) -> bool:
    """Recognises a fault of Dask's executor, which arises when a worker dies just after sending a result.

    The executor then takes the result for an exception, and fails to unpack it.
    """
    if not isinstance(error, ValueError) or "to unpack" not in str(error):
        return False
    return [frame.name for frame in traceback.extract_tb(error.__traceback__)][-1:] == ["_cascade_future"]


@contextlib.contextmanager
def _as_worker_error() -> Iterator[None]:
    """Turns any error of the executor into a `WorkerError` that says what to do."""
    try:
        yield
    except WorkerError:
        raise
    except Exception as error:
        raise WorkerError(
            f"The executor stopped working ({type(error).__name__}: {error}). If a worker died, look for a "
            "plugin that crashes, or for a lack of memory. A study with a store resumes when run again."
        ) from error


def _pack(value: object) -> bytes:
    try:
        return pickling.dumps(value)
    except Exception as error:
        raise InputError(
            f"A part of the study, {_describe(value)}, cannot be sent to other processes ({error}). "
            "Keep locks, open files and the like out of it, or leave out executor."
        ) from error


def _describe(item: object) -> str:
    return f"the {item.kind} {item.label}" if isinstance(item, Plugin) else "the stress"
