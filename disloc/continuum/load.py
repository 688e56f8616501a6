"""A `Loading` as the solver meets it: one linear piece after another, each with its limit on the step."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from disloc.interfaces.flow import Flow
from disloc.interfaces.loading import Loading, corners
from disloc.interfaces.stress import Mobility
from disloc.state import Vector

# A change of the load takes one step for this many cells of a side, so that its error falls with theirs.
_CELLS_FOR_A_STEP = 4


@dataclass(frozen=True)
class Ramp:
    """The load between two corners. Each step lies within one ramp, so no stage can look past a jump."""

    start: float
    end: float
    first: Vector
    """The value of s at `start`. In the plane it is a pair."""
    rise: Vector
    stiffness: float
    mobility: Vector

    def velocity(self, clock: float, slip: Vector) -> Vector:
        """What the load adds to the velocity, in a shape that can be added to that on the faces."""
        share = (clock - self.start) / (self.end - self.start) if self.rise.any() else 0.0
        velocity = self.mobility * (self.first + share * self.rise - self.stiffness * slip)
        return np.asarray(velocity[:, None, None] if velocity.ndim else velocity)

    def speed_gained(self, h: float) -> float:
        """The most that s can add to a speed within the time h."""
        return float(np.abs(self.mobility * self.rise).sum()) * min(h / (self.end - self.start), 1)

    def step_rate(self, flow: Flow, slip_rate: Vector | None, order: int) -> float:
        """The steps that a unit of time takes, for a method of this order in time to follow the load.

        `slip_rate` is that of the last step, or None at the start of the ramp. Errors are measured against
        the change of the stress, or against 1 if the change is smaller.
        """
        steps = 1 / (flow.dx * _CELLS_FOR_A_STEP)
        duration, change = self.end - self.start, float(np.abs(self.rise).max())
        # A method of higher order integrates a linear load exactly.
        of_ramp = steps * min(change, 1) / duration if order == 1 else 0.0
        if not self.stiffness:
            return of_ramp
        relaxation = self.stiffness * float(self.mobility.max() * (flow.plus.mean() + flow.minus.mean()))
        # The stress relaxes to a steady value. Once it is there, the steps need only be stable.
        still_to_relax = 1.0
        if slip_rate is not None and relaxation > 0:
            stress_rate = (self.rise / duration - self.stiffness * slip_rate) * (self.mobility > 0)
            still_to_relax = min(float(np.abs(stress_rate).max()) / relaxation, 1)
            of_ramp = min(of_ramp, steps * relaxation * still_to_relax)
        return float(max(of_ramp, relaxation * max(steps * still_to_relax ** (1 / order), 1)))


def ramps(loading: Loading, mobility: Mobility, clock: float) -> Iterator[Ramp]:
    """The ramp that the clock is in, and all later ones. At a corner, the clock is in the later ramp."""
    factors = np.array(mobility or 1.0)
    for (start, first), (end, last) in itertools.pairwise(_points(loading, factors.ndim + 1, clock)):
        if end > max(start, clock):
            yield Ramp(start, end, first, last - first, loading.stiffness, factors)


def _points(loading: Loading, ndim: int, clock: float) -> Iterator[tuple[float, Vector]]:
    """The time and the value of each corner, from one before the clock on."""
    times, values = corners(loading, ndim)
    if not loading.period:
        yield from zip([-math.inf, *times.tolist(), math.inf], [values[0], *values, values[-1]], strict=True)
        return
    for cycle in itertools.count(math.floor((clock - times[0]) / loading.period) - 1):
        # One cycle must end exactly where the next begins, whatever the rounding.
        begins, ends = (times[0] + count * loading.period for count in (cycle, cycle + 1))
        shifted = np.minimum(begins + (times - times[0]), ends)
        shifted[times == times[-1]] = ends
        yield from zip(shifted.tolist(), values, strict=True)


def steps_for_cycles(loading: Loading, clock: float, cells: int, order: int) -> float:
    """About the fewest steps that the load's cycles take, from its first point to this clock."""
    if not loading.period:
        return 0
    times, values = corners(loading, 2)
    changes = np.abs(np.diff(values, axis=0)).max(axis=1)[np.diff(times) > 0]
    steps = (changes.clip(max=1) * cells / _CELLS_FOR_A_STEP * (order == 1)).clip(min=1)
    return float(steps.sum()) * abs(clock - loading.times[0]) / loading.period
