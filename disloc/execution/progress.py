"""The progress bar of a study."""

import contextlib
import importlib.util
import time
from collections.abc import Callable, Iterator, Sequence

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from disloc.execution.queue import SampleQueue

_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 60.0


def duration(seconds: float) -> str:
    """
    >>> duration(0.4), duration(100), duration(9000), duration(1e6)
    ('0.4 s', '1.7 min', '2.5 h', '12 days')
    """
    for unit, size in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 1.5 * size:
            return f"{_rounded(seconds / size)} {unit}"
    return f"{_rounded(seconds)} s"


def _rounded(value: float) -> str:
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}"


@contextlib.contextmanager
def progress_bar(
    queues: Sequence[SampleQueue], wanted: bool | None, slots: Callable[[], int]
) -> Iterator[Callable[[], None]]:
    """Gives a function to call often. By default it shows only in a terminal or a notebook.

    Where no bar can be drawn, as in the log of a batch job, it prints a line a minute.
    """
    console = Console(stderr=True)
    live = bool(importlib.util.find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    shown = live or console.is_jupyter if wanted is None else wanted
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    bar = Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not (shown and live)
    )
    row = bar.add_task("starting", total=1)
    began = last = time.monotonic()

    def update() -> None:
        nonlocal last
        now = time.monotonic()
        if shown and now - last >= (_REFRESH_SECONDS if live else _LOG_SECONDS):
            last = now
            share, text = status(queues, now - began)
            text += "" if slots() else ", waiting for a worker"
            if live:
                bar.update(row, completed=share, description=text, refresh=True)
            else:
                console.print(f"{share:.0%} after {duration(now - began)}: {text}", highlight=False)

    with bar if shown and live else contextlib.nullcontext():
        yield update


def status(queues: Sequence[SampleQueue], elapsed: float) -> tuple[float, str]:
    """The share of this run's work that is done, and a line with the time left.

    Each ensemble goes at its own measured pace, or at the mean pace until it has one.
    """
    finished, requested = sum(b.finished for b in queues), sum(b.point.samples for b in queues)
    count = f"{finished:,} of {requested:,} samples"
    spent, work = sum(b.seconds for b in queues), sum(b.work_done for b in queues)
    if finished == requested:
        return 1.0, f"{count}, measuring"
    if spent <= 0 or work <= 0:
        return 0.0, count
    left = sum(queue.seconds_left(spent / work) for queue in queues)
    return spent / (spent + left), f"{count}, about {duration(elapsed * left / spent)} left"
