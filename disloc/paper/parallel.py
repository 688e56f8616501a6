"""Runs jobs that hold the GIL on several cores, in forked copies of this process."""

import gc
import multiprocessing
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

_jobs: Sequence[Callable[[], Any]] = ()  # Set only in the copies.


def run_jobs(jobs: Sequence[Callable[[], Any]], workers: int) -> list[Any]:
    """The result of each. A copy has the study and the imports already, where a new process would not.

    Forking is safe only on Linux, and with no other threads. Elsewhere the jobs run one after another.
    """
    if workers == 1 or sys.platform != "linux" or threading.active_count() > 1:
        return [job() for job in jobs]
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(min(workers, len(jobs)), context, _start_copy, (jobs,)) as pool:
        return list(pool.map(_run, range(len(jobs))))


def _start_copy(jobs: Sequence[Callable[[], Any]]) -> None:
    global _jobs
    _jobs = jobs
    gc.freeze()  # Looking through the parent's objects would copy their memory, and find nothing to free.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C, and cancels the other jobs.


def _run(index: int) -> Any:
    return _jobs[index]()
