"""Sampling in other processes: on any `concurrent.futures` executor, or on a Dask cluster."""

import concurrent.futures
import contextlib
import functools
import importlib.metadata
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeAlias

from disloc._version import __version__
from disloc.base import pickling
from disloc.base.errors import InputError, WorkerError
from disloc.execution.task import Ensemble, Task, TaskResult, perform
from disloc.interfaces.plugin import Plugin
from disloc.particles.sampler import STREAM_VERSION
from disloc.storage.reuse import package_versions

Shipment: TypeAlias = tuple[str, bytes, dict[str, str | None]]
"""A description, the pickle, and the versions of the distributions that loading it needs."""

_VERSION = f"{__version__} (streams {STREAM_VERSION}) on Python {sys.version_info[0]}.{sys.version_info[1]}"
_RECOUNT_SECONDS = 5.0
_TIME_TO_PAUSE = 1.0
_unpacked = functools.lru_cache(3)(pickling.loads)  # an ensemble keeps its sampler from task to task
_unpacking = threading.Lock()


class Remote:
    """Sends tasks whole, so that workers need no shared disk and none of the user's files."""

    def __init__(self, executor: Any, physics: list[object], slots: int) -> None:
        self._client: Any = executor if is_dask_client(executor) else None
        # Dask would otherwise merge equal calls, and hash every argument to find them.
        self._executor: Executor = executor.get_executor(pure=False) if self._client else executor
        self._physics = physics
        self._packages = {
            name: version for item in physics for name, version in package_versions(item).items()
        }
        self._slots, self._counted = slots, -_RECOUNT_SECONDS
        self._shipment = functools.lru_cache(4)(self._pack)

    @property
    def slots(self) -> int:
        """How many tasks can run at once. A cluster grows and shrinks."""
        if self._client and time.monotonic() > self._counted + _RECOUNT_SECONDS:
            with _failing_cleanly():
                self._slots = max(1, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self._slots

    def check_workers(self, should_stop: Callable[[], bool]) -> None:
        """Waits for a first worker, and refuses if any could not do the same work as this process."""
        shipments = [(_describe(item), self._pack(item), package_versions(item)) for item in self._physics]
        with _failing_cleanly():
            probes: list[Future[Any]]
            if self._client:
                # Only a wait for a first worker. A task from disloc would kill one that cannot import it.
                probes = [self._executor.submit(os.getpid)]
            else:
                # The spare argument keeps the calls apart on an executor that merges equal ones.
                probes = [
                    self._executor.submit(inspect_worker, _VERSION, shipments, uuid.uuid4().hex)
                    for _ in range(self.slots)
                ]
            while concurrent.futures.wait(probes, timeout=0.1).not_done:
                if should_stop():
                    for probe in probes:
                        probe.cancel()
                    return
            answers = self._ask_cluster(shipments) if self._client else dict(map(Future.result, probes))
        problems = [f"The worker {name} {problem}." for name, problem in answers.items() if problem]
        if problems:
            raise WorkerError(
                f"{' '.join(problems[:5])} Give every worker the same packages as this process."
            )

    def _ask_cluster(self, shipments: list[Shipment]) -> dict[str, str]:
        answers = self._client.run(inspect_worker, _VERSION, shipments, None, on_error="return")
        return {
            address: f"cannot run disloc ({answer!r})" if isinstance(answer, BaseException) else answer[1]
            for address, answer in answers.items()
        }

    def submit(self, ensemble: Ensemble, task: Task, allowance: float, budget: float) -> Future[TaskResult]:
        shipment = "the model", self._shipment(ensemble), self._packages
        with _failing_cleanly():
            return self._executor.submit(perform_remotely, _VERSION, shipment, task, allowance, budget)

    def _pack(self, value: object) -> bytes:
        try:
            return pickling.dumps(value)
        except Exception as error:
            raise InputError(
                f"A part of the study, {_describe(value)}, cannot be sent to other processes ({error}). "
                "Keep locks, open files and the like out of it, or leave out executor."
            ) from error


def is_dask_client(executor: object) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def inspect_worker(version: str, shipments: list[Shipment], _nonce: object) -> tuple[str, str]:
    """This worker's name, and what is wrong with it, if anything. Every release keeps this signature."""
    name = f"{socket.gethostname()} (process {os.getpid()})"
    if version != _VERSION:
        return name, f"has disloc {_VERSION}, not {version}"
    for description, pickled, packages in shipments:
        try:
            with _unpacking:
                _unpacked(pickled)
            for package, wanted in packages.items():
                if (found := importlib.metadata.version(package)) != wanted:
                    return name, f"has {description} from {package} {found}, not {wanted}"
        except Exception as error:
            return name, f"cannot load {description} ({type(error).__name__}: {error})"
    return name, ""


inspect_worker.__module__ = "disloc.study.remote"  # a pickle names it by this path, which every release has


def perform_remotely(
    version: str, shipment: Shipment, task: Task, allowance: float, budget: float
) -> TaskResult:
    """`budget` is what is left of the study's time. It also stops a trajectory that cannot pause."""
    deadline = time.monotonic() + budget + _TIME_TO_PAUSE
    # Checked each time, since workers may join after the study has begun.
    name, problem = inspect_worker(version, [shipment], None)
    if problem:
        raise WorkerError(f"The worker {name} {problem}. Give it the same packages as the others.")
    result = perform(
        _unpacked(shipment[1]),
        task,
        min(allowance, budget),
        lambda: time.monotonic() > deadline,
    )
    result.error = None  # it may not survive pickling; the failure has its text
    return result


def lost_executor(error: BaseException) -> WorkerError:
    return WorkerError(
        f"The executor stopped working ({type(error).__name__}: {error}). "
        "A study with a store resumes when it is run again."
    )


@contextlib.contextmanager
def _failing_cleanly() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise lost_executor(error) from error


def _describe(item: object) -> str:
    return f"the {item.kind} {item.label}" if isinstance(item, Plugin) else "the stress"
