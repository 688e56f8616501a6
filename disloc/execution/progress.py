"""How far a study has got, and the time that it has left."""

from collections.abc import Sequence
from typing import NamedTuple

from disloc.base.display import duration
from disloc.execution.queue import SampleQueue


class Backlog(NamedTuple):
    """How far a study has got with its work other than sampling."""

    solved: int
    pdes: int
    measured: int
    samples: int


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
