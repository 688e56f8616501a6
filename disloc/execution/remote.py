"""What runs on a worker in another process. It needs no shared disk and none of the user's files."""

import functools
import importlib.metadata
import os
import socket
import sys
import threading
import time
from collections.abc import Callable
from types import FunctionType
from typing import TypeAlias

from disloc._version import __version__
from disloc.base import pickling
from disloc.execution.task import Task, TaskResult, perform
from disloc.particles.sampler import STREAM_VERSION

Shipment: TypeAlias = tuple[str, bytes, dict[str, str | None]]
"""A description, the pickle, and the versions of the distributions that loading it needs."""

VERSION = f"{__version__} (streams {STREAM_VERSION}) on Python {sys.version_info[0]}.{sys.version_info[1]}"
_unpacked = functools.lru_cache(3)(pickling.loads)  # an ensemble keeps its sampler from task to task
_unpacking = threading.Lock()


def inspect_worker(version: str, shipments: list[Shipment], _unused: object) -> tuple[str, str]:
    """This worker's name, and what is wrong with it, if anything. Every release keeps this signature."""
    name = f"{socket.gethostname()} (process {os.getpid()})"
    if version != VERSION:
        return name, f"has disloc {VERSION}, not {version}"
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
    task: Task, allowance: float, seconds_left: float, sent: float, ensemble: bytes
) -> TaskResult:
    """The study had `seconds_left` at the time of day `sent`. The wait in the queue since then counts too."""
    deadline = time.monotonic() + seconds_left - max(time.time() - sent, 0)
    with _unpacking:
        unpacked = _unpacked(ensemble)
    result = perform(unpacked, task, allowance, deadline, lambda: False)
    result.error = None  # it may not survive pickling; the failure has its text
    return result


def checked_call(check: bytes, call: bytes, shipment: Shipment) -> bytes | str:
    """The pickled result of a pickled call, or what is wrong with this worker.

    A worker without disloc may join at any time, and Dask would end it if it could not unpickle a task.
    So this function uses nothing of disloc, and is sent `by_value`.
    """
    import os
    import pickle
    import socket

    try:
        name, problem = pickle.loads(check)([shipment], None)
    except Exception as error:
        name, problem = f"{socket.gethostname()} (process {os.getpid()})", f"cannot run disloc ({error!r})"
    return f"The worker {name} {problem}." if problem else pickle.dumps(pickle.loads(call)(shipment[1]))


def by_value(function: Callable[..., bytes | str]) -> Callable[..., bytes | str]:
    """A copy that no module holds, so that cloudpickle sends its code."""
    return FunctionType(function.__code__, {"__name__": "__main__"}, "disloc_sample")
