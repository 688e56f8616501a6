"""Who does a study's work."""

import os
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from disloc.base import checks, limits
from disloc.base.errors import InputError
from disloc.execution.remote import Remote, is_dask_client


def thread_count(workers: object) -> int:
    """By default, the cores that this process may use: a batch job's share, and not the whole node."""
    if workers is not None:
        return checks.whole_number("workers", workers, 1, limits.MAX_WORKERS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Local `threads` solve and measure. They sample too, unless there is an executor to do that."""

    def __init__(self, workers: object, executor: Any, physics: list[object]) -> None:
        if not (executor is None or isinstance(executor, Executor) or is_dask_client(executor)):
            raise InputError(
                f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
            )
        self.threads = self._slots = thread_count(workers)
        if executor is not None:
            self.threads = min(self.threads, thread_count(None))
            if workers is None:
                self._slots = getattr(executor, "_max_workers", self._slots)  # there is no public way to ask
        self.own_threads = executor if isinstance(executor, ThreadPoolExecutor) else None
        """The user's thread pool: it shares this process, so nothing has to be sent."""
        self.remote = None if executor is None or self.own_threads else Remote(executor, physics, self._slots)

    @property
    def slots(self) -> int:
        """How many samples can be under way at once."""
        return self.remote.slots if self.remote else self._slots
