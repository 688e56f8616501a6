"""How far `simulate` and `solve` have got, on stderr."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterator

import click

from disloc.base.display import display, duration

_QUIET_SECONDS = 2.0
# The pace is that between the oldest and the newest of these marks, which span ten seconds.
_MARK_SECONDS, _MARKS = 0.25, 40


@contextlib.contextmanager
def watching(plan: str, end: float) -> Iterator[Callable[[float], None]]:
    """Prints the plan, and gives a function to call with the time reached. A quick run prints no more."""
    click.echo(plan, err=True)
    began = time.monotonic()
    marks: deque[tuple[float, float]] = deque(maxlen=_MARKS)  # the model's time, and the clock's
    has_announced = False

    def seconds_left() -> float:
        (first, then), (t, now) = marks[0], marks[-1]
        return (end - t) * (now - then) / (t - first)

    def describe() -> tuple[float, str]:
        elapsed, left = time.monotonic() - began, seconds_left()
        return elapsed / (elapsed + left), f"t = {marks[-1][0]:.3g} of {end:g}, about {duration(left)} left"

    def reached(t: float) -> None:
        nonlocal has_announced
        now = time.monotonic()
        last, then = marks[-1] if marks else (0.0, began)
        if t > last and now > then + _MARK_SECONDS:
            marks.append((t, now))
        if not has_announced:
            if len(marks) < 2 or min(now - began, seconds_left()) < _QUIET_SECONDS:
                return
            click.echo(
                f"This will take about {duration(seconds_left())} more, at its present pace.", err=True
            )
            has_announced = True
        show(describe)

    with display(wanted=True) as show:
        yield reached
