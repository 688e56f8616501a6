"""Progress bars, and times in words."""

import contextlib
import importlib.util
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_REFRESH_SECONDS = 0.25
_LOG_SECONDS = 60.0

Describe = Callable[[], tuple[float, str]]
"""Gives the share of the work that is done, and a line of text."""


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
