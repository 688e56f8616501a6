"""The compiled core: a trajectory and its epochs. _core/README.md is the map of the files that it includes.

A run is a chain of epochs. Each starts from the dislocations, the generator and the clock alone, and builds
everything else anew, so those three are a whole checkpoint. An epoch begins with the first engine. If that
gives up, the next one finishes the epoch.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport (
    INFINITY, M_PI, asinh, cbrt, ceil, cos, cosh, exp, expm1, fabs, floor, ldexp, log, log1p, nextafter,
    remainder, rint, sqrt,
)
from libc.stdint cimport (
    INT32_MAX, INT32_MIN, int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t,
)
from libc.stdlib cimport abs, calloc, free, llabs
from libc.string cimport memcpy, memmove, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from disloc._core.plane.kernels cimport (
    TABLE_PADDING, TIMES, Bounds, NearTable, PlaneKernels, Shift, Slot, Steps, add_bounds, exchange_near,
    highest_bound, keyed_number, plane_kernels,
)
from disloc._core.ring.kernels cimport (
    BASE, MAX_LEVELS, NEAR_REACH, NO_MOVERS, PREVIEW_ERROR, RATE_BITS, ROW, WIDEST, Band, Charge, Interval,
    PairKernels, Pairs, Preview, RingKernels, Sites, Spread, add_interval, follow_stress, rate_bound,
    ring_kernels, step_near, sum_near,
)
from disloc._core.vector cimport (
    BLOCK, DISLOC_CHECKED, LANES, Kernels, choose_kernels, highest_bit, is_avx2, likely_true, multiply_wide,
    prefetch,
)

import math

import numpy as np

include "_core/memory.pxi"
include "_core/random.pxi"
include "_core/clock.pxi"
include "_core/load.pxi"
include "_core/outcomes.pxi"
include "_core/dislocations.pxi"
include "_core/engine.pxi"
include "_core/audit.pxi"
include "_core/direct.pxi"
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
    cdef Load load
    cdef Outcomes outcomes
    cdef Dislocations slots
    cdef object tables  # kept alive, since the engines point into its arrays
    cdef object methods  # a function for each method of thinning, which returns its bounds
    cdef int method_count
    cdef list engines  # one for each method and then the direct one, each made when it is first needed
    cdef Engine engine  # the one that runs, which is engines[rank]
    cdef int rank
    cdef object log_hop
    cdef bint checked, in_epoch, is_built

    def __init__(
        self, tables, load, methods, rule, dislocations, random_state, clock, counters,
        *, portable, checked, log_hop,
    ):
        self.tables = tables
        self.random = Random()
        self.clock = Clock(*clock, self.random)
        self.random.kernels = choose_kernels(portable)
        self.random.load(random_state)
        self.place(dislocations, rule)
        self.load = self.slots.load = Load(load, self.clock)
        self.slots.hops = counters[0]
        for axis, slip in enumerate(counters[1:]):
            self.slots.slip[axis] = slip
        self.log_hop, self.checked = log_hop, checked or DISLOC_CHECKED
        self.methods, self.method_count, self.engines = methods, len(methods), []

    cdef place(self, dislocations, rule):
        """Sets `slots` and `outcomes` to those of the geometry."""

    cdef Engine new_engine(self, bounds):
        """The engine that reads these bounds. For None, the direct engine."""

    @property
    def dislocations(self):
        return self.slots.rows()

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
        cdef int rounds_per_check = 1 if is_slow else 1 + 4096 // (self.slots.count + 64)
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
        """Does one short piece of work: a block of proposals, or a part of the building of an epoch."""
        if self.slots.mobile_count == 0 or time == 0:
            return REACHED_TIME
        if not self.in_epoch:
            self.slots.order_slots()
            self.begin_epoch(0)
        if not self.is_built:
            self.is_built = self.engine.build()
            if self.engine.gives_up():
                self.begin_epoch(self.rank + 1)
            elif self.is_built and self.load.is_on:
                self.renew_load()
            return RUNNING
        cdef int status = self.engine.run(min(time, self.load.end))
        if status == REACHED_TIME and self.load.end < time:
            self.engine.wait_until(self.load.end)
            return self.renew_load()
        if status == LEFT_BAND:
            self.clock.carry()
            return self.renew_load()
        if status != BLOCK_ENDED:
            return status
        self.clock.carry()
        self.engine.end_block()
        if self.engine.gives_up():
            self.engine.catch_up()
            self.begin_epoch(self.rank + 1)
        elif self.engine.is_epoch_over():
            self.engine.catch_up()
            self.in_epoch = False
        return RUNNING if self.in_epoch else BETWEEN_EPOCHS

    cdef int renew_load(self) except -1 nogil:
        self.engine.renew_load()
        if self.engine.gives_up():
            self.engine.catch_up()
            self.begin_epoch(self.rank + 1)
        return RUNNING

    cdef int begin_epoch(self, int rank) except -1 nogil:
        """Starts the engine of this rank: 0 for a new epoch, or the next one after an engine gave up."""
        cdef int64_t wasted_cost = self.engine.wasted_cost + 3 * self.engine.building_cost() if rank else 0
        if rank != self.rank or self.engine is None:
            with gil:
                self.engine, self.rank = self.engine_of(rank), rank
        self.in_epoch, self.is_built = True, False
        self.random.discard_draws()
        self.engine.wasted_cost = wasted_cost
        self.engine.is_last_method = rank + 1 == self.method_count
        self.load.reset(self.slots.slip)
        self.engine.reset()
        return 0

    cdef Engine engine_of(self, int rank):
        if rank == len(self.engines):
            self.engines.append(self.new_engine(self.methods[rank]() if rank < self.method_count else None))
        return self.engines[rank]


include "_core/ring/ring.pxi"
include "_core/ring/collisions.pxi"
include "_core/ring/hop.pxi"
include "_core/ring/direct.pxi"
include "_core/ring/thinning.pxi"
include "_core/ring/weights.pxi"
include "_core/ring/anchors.pxi"
include "_core/ring/decisions.pxi"
include "_core/ring/walk.pxi"
include "_core/ring/by_slot.pxi"
include "_core/ring/sum_tree.pxi"
include "_core/ring/cells.pxi"
include "_core/ring/site_fields.pxi"
include "_core/ring/vetoes.pxi"
include "_core/ring/by_site.pxi"
include "_core/ring/audit.pxi"
include "_core/ring/trajectory.pxi"

include "_core/plane/patches.pxi"
include "_core/plane/torus.pxi"
include "_core/plane/cells.pxi"
include "_core/plane/collisions.pxi"
include "_core/plane/hop.pxi"
include "_core/plane/direct.pxi"
include "_core/plane/near.pxi"
include "_core/plane/far.pxi"
include "_core/plane/far_vetoes.pxi"
include "_core/plane/facets.pxi"
include "_core/plane/groups.pxi"
include "_core/plane/thinning.pxi"
include "_core/plane/audit.pxi"
include "_core/plane/queue.pxi"
include "_core/plane/flights.pxi"
include "_core/plane/balls.pxi"
include "_core/plane/leap_load.pxi"
include "_core/plane/leaps.pxi"
include "_core/plane/leaps_audit.pxi"
include "_core/plane/trajectory.pxi"
