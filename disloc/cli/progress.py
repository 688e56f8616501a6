"""How far `simulate` and `solve` have got, on stderr."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator

import click

from disloc.execution.progress import display, duration
from disloc.particles.forecast import Forecast

_QUIET_SECONDS = 2.0
_MARK_SECONDS, _MARKS = 0.25, 40


@contextlib.contextmanager
def watching(
    plan: str, end: float, foresee: Callable[[], Forecast | None] = lambda: None
) -> Iterator[Callable[[float], None]]:
    """Prints the plan, and gives a function to call with the time reached. A quick run prints no more.

    Without a forecast, the pace of the last seconds is taken to hold.
    """
    click.echo(plan, err=True)
    began, began_cpu, trials_cpu = time.monotonic(), time.thread_time(), 0.0
    marks: deque[tuple[float, float]] = deque(maxlen=_MARKS)
    forecast: Forecast | None = None
    has_foreseen = has_spoken = False

    def status() -> tuple[float, float]:
        """The share that is done, and the seconds left."""
        elapsed = time.monotonic() - began
        if forecast:
            share, cpu = forecast.share(marks[-1][0] if marks else 0), time.thread_time() - began_cpu
            return share, (1 - share) * forecast.corrected(share, cpu - trials_cpu) * elapsed / cpu
        (first, then), (t, now) = marks[0], marks[-1]
        left = (end - t) * (now - then) / (t - first)
        return elapsed / (elapsed + left), left

    def describe() -> tuple[float, str]:
        share, left = status()
        return share, f"t = {marks[-1][0] if marks else 0:.3g} of {end:g}, about {duration(left)} left"

    def reached(t: float) -> None:
        nonlocal forecast, has_foreseen, has_spoken, trials_cpu
        now = time.monotonic()
        last, then = marks[-1] if marks else (0.0, began)
        if t > last and now > then + _MARK_SECONDS:
            marks.append((t, now))
        if not has_spoken:
            if now < began + _QUIET_SECONDS or (len(marks) > 1 and status()[1] < _QUIET_SECONDS):
                return
            if not has_foreseen:
                before = time.thread_time()
                forecast, has_foreseen = foresee(), True
                trials_cpu = time.thread_time() - before
            if not (has_spoken := bool(forecast) or len(marks) > 1):
                return
            click.echo(f"This will take about {duration(status()[1])} more.", err=True)
        show(describe)

    with display(wanted=True) as show:
        yield reached
