"""A trajectory and its epochs. The loops and their parts are in _core/, and docs/engines.md explains them.

Here time is counted in units of βε², and the field of a dislocation is φ = b·βεF/2: it steps b sites at the
rate e^φ, and back at e^-φ.

A run is a chain of epochs. Each starts from the dislocations, the generator and the clock alone, and builds
all else anew, so that those three are a whole checkpoint.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport llabs
from libc.string cimport memcpy
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from disloc._core.vector cimport (
    BLOCK, DISLOC_CHECKED, LANES, Interval, Kernels, choose_kernels, likely_true, multiply_wide, prefetch,
)

import numpy as np

include "_core/memory.pxi"
include "_core/random.pxi"
include "_core/ring.pxi"
include "_core/collisions.pxi"
include "_core/engine.pxi"
include "_core/direct.pxi"
include "_core/groups.pxi"
include "_core/bounds.pxi"
include "_core/decisions.pxi"
include "_core/thinning.pxi"
include "_core/audit.pxi"
include "_core/arithmetic.pxi"

CHECKED_BUILD = DISLOC_CHECKED
RANDOM_WORDS = 8 * LANES

cdef enum:
    FAR_WORK_RATIO = 2  # an epoch ends when its far sums have cost this many times its building
    EMPTY_SLOT_COST = 150  # of one proposal to an empty slot, in pairs
    EPOCH_OVERHEAD = 200  # the cost of building one slot beside its pairs, in pairs


cdef double monotonic() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


@cython.final
cdef class Trajectory:
    cdef Ring ring
    cdef Random random
    cdef Clock clock
    cdef Collisions collisions
    cdef Direct direct
    cdef Thinning thinning  # None if the tables have no levels
    cdef object tables  # the engines point into its arrays
    cdef bint in_epoch, is_thinning
    cdef int32_t built
    cdef int64_t blocks_left, waste, hops_seen

    def __init__(
        self, tables, rule, dislocations, random_state, clock, counters, *, portable, checked, log_hop
    ):
        self.tables = tables
        self.ring = Ring(len(tables.pair) // 2, rule.radius, dislocations)
        self.ring.hops, self.ring.slip_offset = counters[0], counters[1] - self.ring.moment()
        self.random, self.clock = Random(), Clock(*clock)
        self.random.kernels = choose_kernels(portable)
        self.random.load(random_state)
        self.collisions = Collisions(self.ring, self.random, self.clock, rule)
        self.direct = Direct(self.collisions, log_hop, checked or DISLOC_CHECKED, tables)
        if tables.levels:
            self.thinning = Thinning(self.collisions, log_hop, checked or DISLOC_CHECKED, tables)

    @property
    def dislocations(self):
        return self.ring.dislocations()

    @property
    def random_state(self):
        return self.random.save()

    @property
    def clock_state(self):
        return self.clock.high, self.clock.low

    @property
    def counters(self):
        """The hops made, and the slip in sites."""
        return self.ring.hops, self.ring.slip_offset + self.ring.moment()

    def meet_at_start(self):
        """Lets opposite signs that start within the radius collide. A pair meets once, not once each way."""
        cdef int32_t slot, site, charge
        cdef uint8_t[::1] met = np.zeros(self.ring.count, np.uint8)
        cdef Engine engine = Engine(self.collisions, self.direct.log_hop, False)
        for slot in range(self.ring.count):
            site, charge = self.ring.site[slot], self.ring.charge[slot]
            if met[slot] or not self.ring.mobile[slot] or not self.ring.count_near(site, -charge, False):
                continue
            outcome = self.collisions.resolve(slot, 0)
            if self.collisions.partner == NOBODY:
                self.collisions.find_partner(slot, site, -charge)
            met[self.collisions.partner] = True
            if outcome >= ANNIHILATE:
                engine.end_pair(slot, outcome)
            PyErr_CheckSignals()

    def advance(self, double time, double seconds, bint stop_between_epochs):
        """Runs until the next hop would be later than `time`, or for about `seconds` of wall time."""
        cdef int status = RUNNING
        cdef double deadline = monotonic() + seconds
        cdef int rounds = 0
        cdef bint is_slow = self.direct.checked or self.direct.logs
        cdef int rounds_per_check = 1 if is_slow else 1 + 4096 // (self.ring.count + 64)
        with nogil:
            while status == RUNNING:
                status = self.work(time)
                if status == BETWEEN_EPOCHS and not stop_between_epochs:
                    status = RUNNING
                rounds += 1
                if rounds >= rounds_per_check or self.collisions.calls:
                    if monotonic() > deadline:
                        break
                    rounds = self.collisions.calls = 0
        return Status(status)

    cdef int work(self, double time) except -1 nogil:
        """Does one short piece of work: about a block of proposals, or the building of as many slots."""
        if self.ring.mobile_count == 0:
            return REACHED_TIME
        if not self.in_epoch:
            self.ring.sort()
            self.begin_epoch(self.thinning is not None)
        if self.built < self.ring.count:
            return self.build()
        cdef int status = self.thinning.run(time) if self.is_thinning else self.direct.run(time)
        if status != BLOCK_ENDED:
            return status
        self.blocks_left -= 1
        if self.is_thinning and (self.thinning.bounds.overflowed or self.is_wasteful()):
            self.clock.carry()
            self.begin_epoch(False)
        elif self.epoch_is_spent():
            self.clock.carry()
            self.in_epoch = False
        return RUNNING if self.in_epoch else BETWEEN_EPOCHS

    cdef void begin_epoch(self, bint thinning) noexcept nogil:
        self.in_epoch, self.is_thinning = True, thinning
        self.built = self.waste = 0
        self.hops_seen = self.ring.hops
        self.random.discard_draws()
        if thinning:
            self.thinning.reset()
            self.blocks_left = 1 + 32 * self.building_cost() // BLOCK
        else:
            self.direct.reset()
            self.blocks_left = 1 + 4 * self.ring.count // BLOCK

    cdef int build(self) except -1 nogil:
        cdef int32_t slot, last = min(self.built + BLOCK, self.ring.count)
        for slot in range(self.built, last):
            if self.is_thinning:
                self.thinning.bounds.build(slot)
            else:
                self.direct.build(slot)
        self.built = last
        if self.is_thinning and self.thinning.bounds.overflowed:
            self.begin_epoch(False)  # fields past the fixed-point range are the direct engine's
        elif not self.is_thinning and last == self.ring.count:
            self.direct.refresh()
        return RUNNING

    cdef bint epoch_is_spent(self) noexcept nogil:
        if not self.is_thinning:
            return self.blocks_left <= 0 or 16 * self.ring.empty_count > self.ring.count
        # Slots out of order show as exact sums over far pairs. Empty ones draw proposals in vain.
        cdef int64_t in_vain = BLOCK * EMPTY_SLOT_COST * <int64_t>self.ring.empty_count // self.ring.count
        self.thinning.bounds.far_work += in_vain
        return self.blocks_left <= 0 or self.thinning.bounds.far_work > FAR_WORK_RATIO * self.building_cost()

    cdef bint is_wasteful(self) noexcept nogil:
        """Whether bounds far above the true rates have made thinning slower than the direct engine."""
        cdef int64_t affordable = (self.ring.hops - self.hops_seen) * (4 + self.ring.count // 16)
        self.waste = max(self.waste + self.thinning.rejections - affordable, 0)
        self.thinning.rejections, self.hops_seen = 0, self.ring.hops
        return 8 * self.waste > self.building_cost()

    cdef inline int64_t building_cost(self) noexcept nogil:
        return <int64_t>self.ring.count * (self.ring.count + EPOCH_OVERHEAD)
