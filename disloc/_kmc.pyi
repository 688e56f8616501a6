import enum
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from disloc.particles.answers import CoreRule
from disloc.particles.forces import AnyTables
from disloc.particles.load import LoadTable
from disloc.particles.plane.bounds import PlaneBounds
from disloc.particles.plane.leap_bounds import LeapBounds
from disloc.particles.plane.patches import Patches as PatchArrays
from disloc.particles.ring.site_bounds import SiteBounds
from disloc.particles.ring.slot_bounds import SlotBounds

CHECKED_BUILD: bool
RANDOM_WORDS: int

class RateOverflow(ArithmeticError): ...

class Status(enum.IntEnum):
    RUNNING = 0
    REACHED_TIME = 1
    BETWEEN_EPOCHS = 2

class Patches:
    def __init__(self, patches: PatchArrays, size: int) -> None: ...
    def at_sites(self, sites: NDArray[np.int32]) -> NDArray[np.float64]: ...
    def deviations(self, boxes: NDArray[np.int32], slopes: NDArray[np.float64]) -> NDArray[np.float64]: ...

class Trajectory:
    def __init__(
        self,
        tables: AnyTables,
        load: LoadTable | None,
        methods: Sequence[Callable[[], SlotBounds | SiteBounds | PlaneBounds | LeapBounds]],
        rule: CoreRule,
        dislocations: NDArray[np.signedinteger],
        random_state: NDArray[np.uint64],
        clock: ArrayLike,
        counters: ArrayLike,
        *,
        portable: bool,
        checked: bool,
        log_hop: Callable[[float, int, int], None] | None,
    ) -> None: ...
    @property
    def dislocations(self) -> NDArray[np.signedinteger]: ...
    @property
    def random_state(self) -> NDArray[np.uint64]: ...
    @property
    def clock_state(self) -> tuple[float, float]: ...
    @property
    def counters(self) -> tuple[int, ...]: ...
    def meet_at_start(self) -> None: ...
    def advance(self, time: float, seconds: float, stop_between_epochs: bool) -> Status: ...

class RingTrajectory(Trajectory): ...
class PlaneTrajectory(Trajectory): ...
