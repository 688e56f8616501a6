"""Progress bars, and the time that a study has left."""

import contextlib
import importlib.util
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from disloc.execution.queue import SampleQueue

_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 60.0

Describe = Callable[[], tuple[float, str]]
"""Gives the share of the work that is done, and a line of text."""


class Backlog(NamedTuple):
    """How far a study has got with its work other than sampling."""

    solved: int
    pdes: int
    measured: int
    samples: int


def duration(seconds: float) -> str:
    """A time in the unit that suits it.

    >>> duration(0.4), duration(100), duration(9000), duration(1e6)
    ('0.4 s', '1.7 min', '2.5 h', '12 days')
    """
    for unit, size in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{_rounded(seconds / size)} {unit}"
    return f"{_rounded(seconds)} s"


def _rounded(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}" if value < 1e6 else f"{value:.1e}"


@contextlib.contextmanager
def display(wanted: bool | None) -> Iterator[Callable[[Describe], None]]:
    """Gives a function to call often. By default it shows only in a terminal or a notebook.

    Where no bar can be drawn, as in the log of a batch job, it prints a line a minute.
    """
    console = Console(stderr=True)
    live = bool(importlib.util.find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    shown = (console.is_terminal or console.is_jupyter) if wanted is None else wanted
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    bar = Progress(*columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    row = bar.add_task("starting", total=1)
    began = last = time.monotonic()

    def show(describe: Describe) -> None:
        nonlocal last
        now = time.monotonic()
        if shown and now - last >= (_REFRESH_SECONDS if live else _LOG_SECONDS):
            last = now
            share, text = describe()
            if live:
                bar.start()
                bar.update(row, completed=share, description=text, refresh=True)
            else:
                console.print(f"{share:.0%} after {duration(now - began)}: {text}", highlight=False)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


def describe_study(
    queues: Sequence[SampleQueue], backlog: Backlog, elapsed: float, slots: int
) -> tuple[float, str]:
    """The share of a study that is done, and a line of text. PDEs and distances count a tenth each."""
    sampled, text = status(queues, elapsed, slots)
    solved, pdes, measured, samples = backlog
    share = 0.8 * sampled + 0.1 * solved / max(pdes, 1) + 0.1 * measured / samples
    if sampled < 1 and not slots:
        text += ", waiting for a worker"
    if solved < pdes:
        text += f"; solving PDE {solved + 1} of {pdes}"
    elif sampled == 1:
        text += f"; {measured:,} measured"
    return min(share, 0.99), text  # it is shown only while work remains, so it must not round to 100 %


def status(queues: Sequence[SampleQueue], elapsed: float, slots: int = 1) -> tuple[float, str]:
    """The share of this run's sampling that is done, and a line with the time left."""
    finished = sum(queue.finished for queue in queues)
    requested = sum(queue.point.samples for queue in queues)
    count = f"{finished:,} of {requested:,} samples"
    if finished == requested:
        return 1.0, count
    if (left := seconds_left(queues, elapsed, slots)) is None:
        return 0.0, count
    return elapsed / (elapsed + left), f"{count}, about {duration(left)} left"


def seconds_left(queues: Sequence[SampleQueue], elapsed: float, slots: int) -> float | None:
    """The time until all samples are made, or None before any task has reported.

    A point with no pace of its own yet takes that of the next larger n on its curve, or of another curve.
    """
    known = [queue for queue in queues if queue.pace]
    if not known or elapsed <= 0:
        return None
    paces: dict[object, float] = {}
    work, longest, unfinished = 0.0, 0.0, 0
    for queue in queues:  # the largest first
        paces[queue.curve] = pace = queue.pace or paces.get(queue.curve) or known[-1].pace
        if seconds := queue.seconds_left(pace):
            missing = queue.point.samples - queue.finished
            work, longest, unfinished = work + seconds, max(longest, seconds / missing), unfinished + missing
    # Slots are idle at times, as when the distances cannot keep up. So count how many were busy on average,
    # allowing for the tasks under way, which have not reported their seconds yet.
    slots = max(min(slots, unfinished), 1)
    unreported = slots * (max(queue.longest_task for queue in queues) or elapsed)
    busy = min(slots, (sum(queue.seconds for queue in queues) + unreported) / elapsed)
    return max(work / busy, longest)
