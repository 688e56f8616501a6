"""The inner loops of both engines. docs/engines.md explains them; their parts are in _core/.

Here time is counted in units of βε², and the field of a dislocation is φ = b·βεF/2: it steps b sites at the
rate e^φ, and back at e^-φ.

A run is a chain of epochs. Each starts from the dislocations, the generator and the clock alone, and builds
all else anew, so that those three are a whole checkpoint.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec
from libc.math cimport asinh, cosh, exp, fabs, ldexp, log, remainder, sqrt
from libc.stdint cimport INT32_MAX, int8_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport abs, llabs
from libc.string cimport memcpy, memset

from disloc._core.vector cimport *

import numpy as np

include "_core/memory.pxi"
include "_core/random.pxi"
include "_core/ring.pxi"
include "_core/referee.pxi"
include "_core/direct.pxi"
include "_core/groups.pxi"
include "_core/bounds.pxi"
include "_core/decisions.pxi"
include "_core/audit.pxi"

CHECKED_BUILD = DISLOC_CHECKED
HAS_AVX2 = has_avx2()
RANDOM_WORDS = 8 * LANES


class RateOverflow(ArithmeticError):
    """A rate is too large for a double."""


cpdef enum Status:
    RUNNING = 0
    REACHED_TIME = 1
    BETWEEN_EPOCHS = 2

cdef enum:
    BASE_BITS = WEIGHT_BITS + 1  # every slot has the base rate 2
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
    cdef Referee referee
    cdef Rates rates
    cdef Bounds bounds  # None for the direct engine
    cdef object tables, log_hop
    cdef bint checked, logs, in_epoch, thinning
    cdef int32_t built
    cdef int64_t blocks_left, rejections, waste
    cdef public double patience

    def __init__(self, tables, rule, dislocations, random_state, clock, counters, *, portable, checked, log_hop):
        cdef const Kernels *kernels = choose_kernels(portable)
        self.tables, self.log_hop = tables, log_hop
        self.checked, self.logs = checked or DISLOC_CHECKED, log_hop is not None
        self.ring = Ring(len(tables.pair), rule.radius, dislocations)
        self.ring.hops, self.ring.banked_slip = counters[0], counters[1] - self.ring.moment()
        self.random, self.clock = Random(), Clock()
        self.random.kernels = kernels
        self.random.load(random_state)
        self.clock.high, self.clock.low = clock
        self.referee = Referee(self.ring, self.random, self.clock, rule, not self.logs)
        self.rates = Rates(self.ring, tables.pair, tables.stress)
        self.rates.kernels = kernels
        if tables.levels:
            self.bounds = Bounds(self.ring, tables)
            self.bounds.kernels = kernels
            self.patience = tables.patience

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
        return self.ring.hops, self.ring.banked_slip + self.ring.moment()

    def meet_at_start(self):
        """Lets opposite signs that start within the radius collide. A pair meets once, not once each way."""
        cdef int32_t slot, site, charge
        cdef uint8_t[::1] met = np.zeros(self.ring.slots.count, np.uint8)
        for slot in range(self.ring.slots.count):
            site, charge = self.ring.slots.site[slot], self.ring.slots.charge[slot]
            if met[slot] or not self.ring.mobile[slot] or not heads_of(self.ring.nearby[site], -charge):
                continue
            outcome = self.referee.collide(slot, site, 0)
            if self.referee.partner == NOBODY:
                self.referee.find_partner(slot, site, -charge)
            met[self.referee.partner] = True
            if outcome >= ANNIHILATE:
                self.end_pair(slot, outcome)
            PyErr_CheckSignals()

    def advance(self, double time, double seconds, bint stop_between_epochs):
        """Runs until the next hop would be later than `time`, or for about `seconds` of wall time."""
        cdef int status = RUNNING
        cdef double deadline = monotonic() + seconds
        cdef int rounds = 0
        cdef int rounds_per_look = 1 if self.checked or self.logs else 1 + 4096 // (self.ring.slots.count + 64)
        with nogil:
            while status == RUNNING:
                status = self.work(time)
                if status == BETWEEN_EPOCHS and not stop_between_epochs:
                    status = RUNNING
                rounds += 1
                if rounds >= rounds_per_look or self.referee.calls:
                    if monotonic() > deadline:
                        break
                    rounds = self.referee.calls = 0
        return Status(status)

    cdef int work(self, double time) except -1 nogil:
        """Does one short piece of work: at most BLOCK proposals, or the building of as many slots."""
        if self.ring.mobile_count == 0:
            return REACHED_TIME
        if not self.in_epoch:
            self.ring.sort()
            self.random.discard_blocks()
            self.begin_epoch(self.bounds is not None)
        if self.built < self.ring.slots.count:
            return self.build()
        if self.random.cursor == BLOCK:
            self.random.draw_block()
            self.blocks_left -= 1
        # A rule in Python or a huge ring may take long over one proposal.
        cdef int last = BLOCK
        if self.checked or not self.referee.remembers or (not self.thinning and self.ring.slots.count > 50000):
            last = self.random.cursor + 1
        if self.checked:
            self.audit()
        if self.run_thinning(time, last) if self.thinning else self.run_direct(time, last):
            return REACHED_TIME
        if self.random.cursor < BLOCK:
            return RUNNING
        self.clock.carry()
        if self.thinning and (self.bounds.overflowed or self.is_wasteful()):
            self.begin_epoch(False)
            return RUNNING
        self.in_epoch = not self.epoch_is_spent()
        return RUNNING if self.in_epoch else BETWEEN_EPOCHS

    cdef void begin_epoch(self, bint thinning) noexcept nogil:
        self.in_epoch, self.thinning = True, thinning
        self.built = self.rejections = self.waste = 0
        if thinning:
            self.bounds.reset()
            self.blocks_left = 1 + 32 * self.building_cost() // BLOCK
        else:
            self.rates.reset()
            self.blocks_left = 1 + 4 * self.ring.slots.count // BLOCK

    cdef int build(self) except -1 nogil:
        cdef int32_t slot, last = min(self.built + BLOCK, self.ring.slots.count)
        for slot in range(self.built, last):
            if self.thinning:
                self.bounds.build(slot)
            else:
                self.rates.build(slot)
        self.built = last
        if self.thinning and self.bounds.overflowed:
            self.begin_epoch(False)  # fields past the fixed-point range are the direct engine's
        elif not self.thinning and last == self.ring.slots.count:
            self.rates.refresh()
        return RUNNING

    cdef bint epoch_is_spent(self) noexcept nogil:
        if self.blocks_left <= 0 or 16 * self.ring.empty_count > self.ring.slots.count:
            return True
        # Slots that have drifted out of order show as exact sums over far pairs.
        return self.thinning and self.bounds.far_work > self.patience * self.building_cost()

    cdef bint is_wasteful(self) noexcept nogil:
        """Whether bounds far above the true rates have made thinning slower than the direct engine."""
        cdef int64_t affordable = (BLOCK - self.rejections) * (4 + self.ring.slots.count // 16)
        self.waste = max(self.waste + self.rejections - affordable, 0)
        self.rejections = 0
        return 8 * self.waste > self.building_cost()

    cdef inline int64_t building_cost(self) noexcept nogil:
        return <int64_t>self.ring.slots.count * (self.ring.slots.count + EPOCH_OVERHEAD)

    cdef int run_direct(self, double time, int last) except -1 nogil:
        cdef double next_hop, horizon = self.clock.horizon(time)
        cdef int32_t slot, step = 0
        while self.random.cursor < last and self.ring.mobile_count:
            next_hop = self.clock.recent + self.random.waits[self.random.cursor] / self.rates.total
            if next_hop > horizon:
                return True
            self.clock.recent = next_hop
            slot = self.rates.choose(self.random.picks[self.random.cursor], &step)
            self.random.cursor += 1
            if slot != NOBODY:
                self.hop(slot, step)
                self.rates.refresh()
        return False

    cdef int run_thinning(self, double time, int last) except -1 nogil:
        # The loop runs on local copies, which the compiler can keep in registers.
        cdef const uint64_t *picks = self.random.picks
        cdef const double *waits = self.random.waits
        cdef const Interval *fields = self.ring.slots.field
        cdef const int32_t *charges = self.ring.slots.charge
        cdef const Room *rooms = self.bounds.room
        cdef const uint64_t *harmless = self.referee.harmless
        cdef int32_t *sites = self.ring.slots.site
        cdef uint64_t *nearby = self.ring.nearby
        cdef int64_t radius = self.ring.radius, cursor = self.random.cursor, first = cursor
        cdef int threshold_shift = 63 - self.bounds.fraction_bits
        cdef uint64_t base = <uint64_t>self.ring.slots.count << BASE_BITS
        cdef uint64_t total = base + self.bounds.groups.total
        cdef double mean_wait = <double>(1 << WEIGHT_BITS) / <int64_t>total
        cdef double next_proposal, now = self.clock.recent, horizon = self.clock.horizon(time)
        cdef uint64_t ticket, fraction = 0, slot, company
        cdef int64_t threshold, lead, step, charge, origin, target
        cdef bint reached = False

        while cursor < last:
            next_proposal = now + waits[cursor] * mean_wait
            if not likely_true(next_proposal <= horizon):
                reached = True
                break
            now = next_proposal
            ticket = multiply_wide(picks[cursor], total, &fraction)
            cursor += 1
            if likely_true(ticket < base):
                slot = ticket >> BASE_BITS
                charge, origin = charges[slot], sites[slot]
                threshold = <int64_t>(ticket << (64 - BASE_BITS) | fraction >> BASE_BITS)
                lead = fields[slot].mid - (threshold >> threshold_shift)
                if not likely_true(llabs(lead) > fields[slot].half):
                    lead = self.settle_base(slot, threshold)
                step = (charge ^ (lead >> 63)) - (lead >> 63)  # the sign of lead, times charge
                target = origin + step
                if likely_true(<uint32_t>(target - rooms[slot].first) < rooms[slot].size):
                    company = nearby[target]
                    if likely_true(harmless[harmless_index(company, charge)] == company):
                        nearby[origin - step * radius] -= head_count(charge)
                        nearby[target + step * radius] += head_count(charge)
                        sites[slot] = target
                        continue
                self.clock.recent = now
                if self.ring.mobile[slot]:
                    self.hop(slot, step)
            else:
                self.clock.recent = now
                self.propose_excess(ticket - base, fraction)
            first += 1
            total = base + self.bounds.groups.total
            mean_wait = <double>(1 << WEIGHT_BITS) / <int64_t>total
            if self.bounds.overflowed:
                first += BLOCK - cursor
                cursor = BLOCK

        self.ring.hops += cursor - first  # the proposals that took the shortcut
        self.random.cursor, self.clock.recent = cursor, now
        return reached

    cdef inline int settle_base(self, int32_t slot, int64_t threshold) noexcept nogil:
        if not self.ring.mobile[slot]:
            return 0
        return settle_base(self.bounds, slot, threshold * (self.bounds.scale / 9223372036854775808.0))

    cdef int propose_excess(self, uint64_t ticket, uint64_t fraction) except -1 nogil:
        cdef int32_t slot = self.bounds.groups.find(&ticket)
        # Slots only sink to a lighter group when they are drawn, which is soon if theirs is heavy.
        self.bounds.regroup(slot, self.bounds.extent(slot))
        if ticket >> self.bounds.groups.group[slot]:
            return 0
        cdef double draw = (<int64_t>ticket + to_unit_interval(fraction)) / (1 << WEIGHT_BITS)
        cdef int direction = settle_excess(self.bounds, slot, draw)
        self.rejections += direction == 0
        return self.hop(slot, direction * self.ring.slots.charge[slot]) if direction else 0

    cdef inline int hop(self, int32_t slot, int32_t step) except -1 nogil:
        cdef int32_t origin = self.ring.slots.site[slot]
        cdef int outcome = self.referee.judge(slot, step)
        if outcome == BLOCKED:
            return 0
        self.ring.move(slot, step)
        if self.logs:
            self.log(slot, step)
        if self.thinning:
            self.bounds.follow(slot, origin, step)
        else:
            self.rates.follow(slot, origin)
        return 0 if outcome == PASS else self.end_pair(slot, outcome)

    cdef int end_pair(self, int32_t mover, int outcome) except -1 nogil:
        """Locks or annihilates the mover and its partner."""
        cdef int32_t slot
        cdef int32_t[2] pair = [mover, self.referee.partner]
        for slot in pair:
            if self.in_epoch and self.thinning:
                self.bounds.immobilise(slot)
            elif self.in_epoch:
                self.rates.immobilise(slot)
            if outcome == LOCK:
                self.ring.lock(slot)
            else:
                self.annihilate(slot)
        return 0

    cdef int annihilate(self, int32_t slot) except -1 nogil:
        if self.in_epoch and self.thinning:
            self.bounds.withdraw(slot)
        elif self.in_epoch:
            self.rates.withdraw(slot)
        self.ring.remove(slot)
        return self.log(slot, 0) if self.logs else 0

    cdef int log(self, int32_t slot, int32_t step) except -1 with gil:
        self.log_hop(self.clock.now(), self.ring.identity[slot], step)
        return 0

    cdef int audit(self) except -1 with gil:
        audit_counts(self.ring)
        if not self.thinning:
            return audit_rates(self.rates)
        far_work = self.bounds.far_work  # the audit must not hasten the next epoch
        audit_bounds(self.bounds, self.rates)
        self.bounds.far_work = far_work
        return 0
