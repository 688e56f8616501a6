"""A trajectory and its epochs. The loops and their parts are in _core/, and docs/engines.md explains them.

Here time is counted in units of βε², and the field of a dislocation is φ = b·βεF/2: it steps b sites at the
rate e^φ, and back at e^-φ. In the plane it has a field for each axis, and the rates are times the mobility.

A run is a chain of epochs. Each starts from the dislocations, the generator and the clock alone, and builds
all else anew, so that those three are a whole checkpoint. It begins with the first engine. One that turns
out unfit hands the rest of the epoch to the next.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from disloc._core.plane cimport Bounds, NearTable, Slot, add_bounds, exchange_near, highest_bound
from disloc._core.vector cimport (
    BLOCK, DISLOC_CHECKED, LANES, TABLE_PADDING, WIDEST, Band, Interval, Kernels, PairKernels, Pairs, Shift,
    choose_kernels, highest_bit, likely_true, multiply_wide, prefetch,
)

import numpy as np

include "_core/memory.pxi"
include "_core/random.pxi"
include "_core/clock.pxi"
include "_core/outcomes.pxi"
include "_core/engine.pxi"
include "_core/ring/ring.pxi"
include "_core/ring/collisions.pxi"
include "_core/ring/engine.pxi"
include "_core/ring/direct.pxi"
include "_core/ring/thinning.pxi"
include "_core/ring/weights.pxi"
include "_core/ring/anchors.pxi"
include "_core/ring/decisions.pxi"
include "_core/ring/walk.pxi"
include "_core/ring/by_slot.pxi"
include "_core/ring/sum_tree.pxi"
include "_core/ring/cells.pxi"
include "_core/ring/lattice.pxi"
include "_core/ring/vetoes.pxi"
include "_core/ring/by_site.pxi"
include "_core/ring/audit.pxi"
include "_core/plane/torus.pxi"
include "_core/plane/cells.pxi"
include "_core/plane/collisions.pxi"
include "_core/plane/engine.pxi"
include "_core/plane/direct.pxi"
include "_core/plane/near.pxi"
include "_core/plane/far.pxi"
include "_core/plane/far_vetoes.pxi"
include "_core/plane/groups.pxi"
include "_core/plane/thinning.pxi"
include "_core/plane/audit.pxi"
include "_core/arithmetic.pxi"

CHECKED_BUILD = DISLOC_CHECKED
RANDOM_WORDS = 8 * LANES


cdef double monotonic() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


cdef class Trajectory:
    cdef Random random
    cdef Clock clock
    cdef Outcomes outcomes
    cdef object tables  # the engines point into its arrays
    cdef object methods  # of thinning, in the order to try them. Each returns its tables when called
    cdef list engines  # those of the methods that have been needed so far, and then the direct one
    cdef Engine engine
    cdef int rank, method_count  # the first is its place among them
    cdef object log_hop
    cdef bint checked, in_epoch, is_built

    def __init__(
        self, tables, methods, rule, dislocations, random_state, clock, counters,
        *, portable, checked, log_hop,
    ):
        self.tables = tables
        self.random = Random()
        self.clock = Clock(*clock, self.random)
        self.random.kernels = choose_kernels(portable)
        self.random.load(random_state)
        self.outcomes = self.place(dislocations, counters, rule)
        self.log_hop, self.checked = log_hop, checked or DISLOC_CHECKED
        self.methods, self.method_count, self.engines = methods, len(methods), []

    cdef Outcomes place(self, dislocations, counters, rule):
        """Sets up the geometry's dislocations and collisions."""

    cdef int32_t count(self) noexcept nogil:
        """Of the slots."""

    cdef bint is_frozen(self) noexcept nogil:
        """Whether none can move."""

    cdef void order_slots(self) noexcept nogil:
        """Before an epoch."""

    cdef Engine new_engine(self, bounds):
        """That of a method, or for None the direct one."""

    @property
    def random_state(self):
        return self.random.save()

    @property
    def clock_state(self):
        return self.clock.high, self.clock.low

    def advance(self, double time, double seconds, bint stop_between_epochs):
        """Runs until the next hop would be later than `time`, or for about `seconds` of wall time."""
        cdef int status = RUNNING
        cdef double deadline = monotonic() + seconds
        cdef int rounds = 0
        cdef bint is_slow = self.checked or self.log_hop is not None
        cdef int rounds_per_check = 1 if is_slow else 1 + 4096 // (self.count() + 64)
        with nogil:
            while status == RUNNING:
                status = self.work(time)
                if status == BETWEEN_EPOCHS and not stop_between_epochs:
                    status = RUNNING
                rounds += 1
                if rounds >= rounds_per_check or self.outcomes.calls:
                    if monotonic() > deadline:
                        break
                    rounds = self.outcomes.calls = 0
        return Status(status)

    cdef int work(self, double time) except -1 nogil:
        """Does one short piece of work: about a block of proposals, or the building of as many slots."""
        if self.is_frozen() or time == 0:
            return REACHED_TIME
        if not self.in_epoch:
            self.order_slots()
            self.begin_epoch(0)
        if not self.is_built:
            self.is_built = self.engine.build()
            if self.engine.is_unfit():
                self.begin_epoch(self.rank + 1)
            return RUNNING
        cdef int status = self.engine.run(time)
        if status != BLOCK_ENDED:
            return status
        self.clock.carry()
        self.engine.take_stock()
        if self.engine.is_unfit():
            self.begin_epoch(self.rank + 1)
        elif self.engine.is_spent():
            self.in_epoch = False
        return RUNNING if self.in_epoch else BETWEEN_EPOCHS

    cdef int begin_epoch(self, int rank) except -1 nogil:
        cdef int64_t cost_in_vain = self.engine.cost_in_vain + 3 * self.engine.building_cost() if rank else 0
        if rank != self.rank or self.engine is None:
            with gil:
                self.engine, self.rank = self.engine_of(rank), rank
        self.in_epoch, self.is_built = True, False
        self.random.discard_draws()
        self.engine.cost_in_vain = cost_in_vain
        self.engine.is_last_method = rank + 1 == self.method_count
        self.engine.reset()
        return 0

    cdef Engine engine_of(self, int rank):
        if rank == len(self.engines):
            self.engines.append(self.new_engine(self.methods[rank]() if rank < self.method_count else None))
        return self.engines[rank]


include "_core/ring/trajectory.pxi"
include "_core/plane/trajectory.pxi"
