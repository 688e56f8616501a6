"""Progress bars, and the time that a study has left."""

import contextlib
import importlib.util
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from disloc.execution.queue import SampleQueue
from disloc.particles.forecast import forecast_beside_run

_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 60.0
_SECONDS_BEFORE_TRIALS = 3.0
_TRIAL_SECONDS = 0.1, 1.0
_FEW_HOPS = 1e6
_TRIAL_SHARE = 0.05  # of the time that a point seems to need

Describe = Callable[[], tuple[float, str]]
"""Gives the share of the work that is done, and a line of text."""


class Backlog(NamedTuple):
    """How far a study has got with its work other than sampling."""

    solved: int
    pdes: int
    measured: int
    samples: int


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
    return f"{value:.1f}" if value < 10 else f"{value:,.0f}" if value < 1e6 else f"{value:.1e}"


def _is_shown(wanted: bool | None) -> bool:
    console = Console(stderr=True)
    return console.is_terminal or console.is_jupyter if wanted is None else wanted


@contextlib.contextmanager
def display(wanted: bool | None) -> Iterator[Callable[[Describe], None]]:
    """Gives a function to call often. By default it shows only in a terminal or a notebook.

    Where no bar can be drawn, as in the log of a batch job, it prints a line a minute.
    """
    console = Console(stderr=True)
    live = bool(importlib.util.find_spec("ipywidgets")) if console.is_jupyter else console.is_terminal
    shown = _is_shown(wanted)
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


@contextlib.contextmanager
def progress_bar(
    queues: Sequence[SampleQueue],
    wanted: bool | None,
    slots: Callable[[], int],
    backlog: Callable[[], Backlog],
) -> Iterator[Callable[[], None]]:
    """The `display` of a study. One that lasts gets its forecasts from a thread."""
    began, over = time.monotonic(), threading.Event()
    trials = threading.Thread(target=_make_forecasts, args=(queues, over), daemon=True)

    def describe() -> tuple[float, str]:
        share, text = with_backlog(*status(queues, time.monotonic() - began, slots()), backlog())
        return share, text + ("" if slots() else ", waiting for a worker")

    with display(wanted) as show:
        if _is_shown(wanted):
            trials.start()
        try:
            yield lambda: show(describe)
        finally:
            over.set()


def _make_forecasts(queues: Sequence[SampleQueue], over: threading.Event) -> None:
    pause, (least, most) = _SECONDS_BEFORE_TRIALS, _TRIAL_SECONDS
    for queue in queues:
        if over.wait(pause):
            return
        ensemble, pause = queue.ensemble, 0.0
        if queue.samples_done < 1 and queue.left * ensemble.work > _FEW_HOPS:
            allowance = min(max(_TRIAL_SHARE * queue.seconds_left(), least), most)
            arguments = ensemble.model, ensemble.typical_start(), ensemble.engine, ensemble.times[-1]
            queue.forecast, pause = forecast_beside_run(*arguments, allowance, ensemble.terms), 3 * allowance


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


def with_backlog(sampled: float, text: str, backlog: Backlog) -> tuple[float, str]:
    """Adds the PDEs and the distances to the `status` of the sampling. Each has a tenth of the bar."""
    solved, pdes, measured, samples = backlog
    share = 0.8 * sampled + 0.1 * solved / max(pdes, 1) + 0.1 * measured / samples
    if solved < pdes:
        text += f"; solving PDE {solved + 1} of {pdes}"
    elif sampled == 1:
        text += f"; {measured:,} measured"
    return min(share, 0.99), text  # it is shown only while work remains, so it must not round to 100 %


def seconds_left(queues: Sequence[SampleQueue], elapsed: float, slots: int) -> float | None:
    """On the clock. An ensemble with no pace or forecast of its own goes like the nearest that has one."""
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
    # Tasks under way have not reported their seconds yet. Slots idle where the distances cannot keep up.
    slots = max(min(slots, unfinished), 1)
    unreported = slots * (max(queue.longest_task for queue in queues) or elapsed)
    busy = min(slots, (sum(queue.seconds for queue in queues) + unreported) / elapsed)
    return max(work / busy, longest)
