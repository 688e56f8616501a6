"""When a study must stop early: its time is up, or it was told to."""

import contextlib
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any

# For this long after the time budget, running tasks may still return, and PDEs and distances be finished.
GRACE_SECONDS = 20.0
_HURRIED_GRACE_SECONDS = 1.0
_DEFAULT_HANDLERS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Stopper:
    """Two deadlines that any thread may read: one for sampling, and one for all other work."""

    def __init__(self, max_time: float | None) -> None:
        self.deadline = time.monotonic() + (math.inf if max_time is None else max_time)
        self._work_ends = self.deadline + GRACE_SECONDS
        self.signal: int | None = None

    def stops_sampling(self) -> bool:
        return time.monotonic() >= self.deadline

    def stops_everything(self) -> bool:
        return time.monotonic() >= self._work_ends

    def stops_waiting(self) -> bool:
        """Whether tasks that are still running are given up."""
        return time.monotonic() >= self._work_ends + _HURRIED_GRACE_SECONDS

    def stop_now(self) -> None:
        now = time.monotonic()
        self.deadline, self._work_ends = min(self.deadline, now), min(self._work_ends, now)

    @contextlib.contextmanager
    def deferring_signals(self) -> Iterator[None]:
        """Ctrl-C or SIGTERM asks for a stop, and takes effect after the block. A second one acts at once."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        taken = [
            number
            for number, default in _DEFAULT_HANDLERS.items()
            if in_main_thread and signal.getsignal(number) == default
        ]

        owner = os.getpid()

        def restore() -> None:
            for number in taken:
                signal.signal(number, _DEFAULT_HANDLERS[number])

        def on_signal(number: int, _frame: Any) -> None:
            restore()
            if os.getpid() != owner:  # this is a forked process of a pool, which has nothing to save
                signal.raise_signal(number)
            self.signal = number
            self.stop_now()

        for number in taken:
            signal.signal(number, on_signal)
        try:
            yield
        finally:
            restore()
            if self.signal is not None:
                signal.raise_signal(self.signal)
