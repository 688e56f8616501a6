"""The inner loops of both engines. docs/engines.md explains them; their parts are in _core/.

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
include "_core/referee.pxi"
include "_core/direct.pxi"
include "_core/groups.pxi"
include "_core/bounds.pxi"
include "_core/decisions.pxi"
include "_core/audit.pxi"
include "_core/arithmetic.pxi"

CHECKED_BUILD = DISLOC_CHECKED
RANDOM_WORDS = 8 * LANES


class RateOverflow(ArithmeticError):
    """A rate is too large for a double."""


cpdef enum Status:
    RUNNING = 0
    REACHED_TIME = 1
    BETWEEN_EPOCHS = 2

cdef enum:
    BLOCK_ENDED = 3  # a status that stays inside
    CACHED_SLOTS = 6000  # the data of more slots than this is fetched ahead
    PATIENCE = 2  # an epoch ends when its far sums have cost this many times its building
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
    cdef Referee referee
    cdef Rates rates
    cdef Bounds bounds  # None for the direct engine
    cdef object tables, log_hop
    cdef bint checked, logs, in_epoch, thinning
    cdef int32_t built
    cdef int64_t blocks_left, rejections, waste, hops_seen, excess_count
    cdef double last_base, next_excess
    cdef uint64_t scheduled_weight, excess_pick

    def __init__(
        self, tables, rule, dislocations, random_state, clock, counters, *, portable, checked, log_hop
    ):
        cdef const Kernels *kernels = choose_kernels(portable)
        self.tables, self.log_hop = tables, log_hop
        self.checked, self.logs = checked or DISLOC_CHECKED, log_hop is not None
        self.ring = Ring(len(tables.pair) // 2, rule.radius, dislocations)
        self.ring.hops, self.ring.banked_slip = counters[0], counters[1] - self.ring.moment()
        self.random, self.clock = Random(), Clock(*clock)
        self.random.kernels = kernels
        self.random.load(random_state)
        self.referee = Referee(self.ring, self.random, self.clock, rule)
        self.rates = Rates(self.ring, tables.pair, tables.stress)
        self.rates.kernels = kernels
        if tables.levels:
            self.bounds = Bounds(self.ring, tables, not self.logs and not self.checked)
            self.bounds.kernels = kernels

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
        cdef uint8_t[::1] met = np.zeros(self.ring.count, np.uint8)
        for slot in range(self.ring.count):
            site, charge = self.ring.site[slot], self.ring.charge[slot]
            if met[slot] or not self.ring.mobile[slot] or not self.ring.heads(site, -charge, False):
                continue
            outcome = self.referee.judge(slot, 0)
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
        cdef int rounds_per_look = 1 if self.checked or self.logs else 1 + 4096 // (self.ring.count + 64)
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
        """Does one short piece of work: about a block of proposals, or the building of as many slots."""
        if self.ring.mobile_count == 0:
            return REACHED_TIME
        if not self.in_epoch:
            self.ring.sort()
            self.begin_epoch(self.bounds is not None)
        if self.built < self.ring.count:
            return self.build()
        cdef int status = self.run_thinning(time) if self.thinning else self.run_direct(time)
        if status != BLOCK_ENDED:
            return status
        self.blocks_left -= 1
        if self.thinning and (self.bounds.overflowed or self.is_wasteful()):
            self.clock.carry()
            self.begin_epoch(False)
        elif self.epoch_is_spent():
            self.clock.carry()
            self.in_epoch = False
        return RUNNING if self.in_epoch else BETWEEN_EPOCHS

    cdef void begin_epoch(self, bint thinning) noexcept nogil:
        self.in_epoch, self.thinning = True, thinning
        self.built = self.rejections = self.waste = self.excess_count = 0
        self.hops_seen = self.ring.hops
        self.random.discard_draws()
        if thinning:
            self.bounds.reset()
            self.blocks_left = 1 + 32 * self.building_cost() // BLOCK
        else:
            self.rates.reset()
            self.blocks_left = 1 + 4 * self.ring.count // BLOCK

    cdef int build(self) except -1 nogil:
        cdef int32_t slot, last = min(self.built + BLOCK, self.ring.count)
        for slot in range(self.built, last):
            if self.thinning:
                self.bounds.build(slot)
            else:
                self.rates.build(slot)
        self.built = last
        if self.thinning and self.bounds.overflowed:
            self.begin_epoch(False)  # fields past the fixed-point range are the direct engine's
        elif not self.thinning and last == self.ring.count:
            self.rates.refresh()
        return RUNNING

    cdef bint epoch_is_spent(self) noexcept nogil:
        if not self.thinning:
            return self.blocks_left <= 0 or 16 * self.ring.empty_count > self.ring.count
        # Slots out of order show as exact sums over far pairs. Empty ones draw proposals in vain.
        self.bounds.far_work += BLOCK * EMPTY_SLOT_COST * <int64_t>self.ring.empty_count // self.ring.count
        return self.blocks_left <= 0 or self.bounds.far_work > PATIENCE * self.building_cost()

    cdef bint is_wasteful(self) noexcept nogil:
        """Whether bounds far above the true rates have made thinning slower than the direct engine."""
        cdef int64_t affordable = (self.ring.hops - self.hops_seen) * (4 + self.ring.count // 16)
        self.waste = max(self.waste + self.rejections - affordable, 0)
        self.rejections, self.hops_seen = 0, self.ring.hops
        return 8 * self.waste > self.building_cost()

    cdef inline int64_t building_cost(self) noexcept nogil:
        return <int64_t>self.ring.count * (self.ring.count + EPOCH_OVERHEAD)

    cdef int run_direct(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        if draws.cursor == BLOCK:
            self.clock.carry()
            self.random.refill(draws, True)
        cdef double next_hop, horizon = self.clock.stretch_to(time)
        cdef int64_t last = min(draws.cursor + 1 + 4_000_000 // self.ring.count, <int64_t>BLOCK)
        cdef int32_t slot, step = 0
        while draws.cursor < last and self.ring.mobile_count:
            if self.checked:
                self.audit()
            next_hop = self.clock.recent + draws.numbers[draws.cursor] / self.rates.total
            if next_hop > horizon:
                return REACHED_TIME
            self.clock.recent = next_hop
            slot = self.rates.choose(draws.picks[draws.cursor], &step)
            draws.cursor += 1
            if slot != NOBODY:
                self.hop(slot, step)
                self.rates.refresh()
        return BLOCK_ENDED if draws.cursor == BLOCK else RUNNING

    cdef int run_thinning(self, double time) except -1 nogil:
        """Interleaves two Poisson processes: base proposals at rate 2 a slot, and excess proposals.

        Moments are values of the clock's `survival` here, so the larger of two is the earlier.
        """
        cdef Draws *draws = &self.random.base
        if draws.cursor == BLOCK:
            self.clock.carry()
            self.clock.rate, self.last_base = 2.0 * self.ring.count, 1
            self.random.refill(draws, False)
            self.schedule_excess()
        cdef double horizon = exp(-self.clock.rate * self.clock.stretch_to(time))
        while True:
            if self.checked:
                self.audit()
            if self.last_base * draws.numbers[draws.cursor] > max(self.next_excess, horizon):
                self.propose_base(max(self.next_excess, horizon))
                if draws.cursor == BLOCK or self.bounds.overflowed:
                    return BLOCK_ENDED
            elif self.next_excess > horizon:
                self.clock.survival = self.next_excess
                self.propose_excess()
                self.schedule_excess()
                self.excess_count += 1
                if self.excess_count % BLOCK == 0 or self.bounds.overflowed:
                    return BLOCK_ENDED
            else:
                return REACHED_TIME

    cdef int propose_base(self, double until) except -1 nogil:
        """Makes the base proposals up to `until`, or to the first that outgrows the scheduled excess rate."""
        # Local copies, which the compiler can keep in registers.
        cdef const Draws *draws = &self.random.base
        cdef const Interval *fields = self.bounds.field
        cdef const Walk *walks = self.bounds.walks
        cdef const Shortcut *shortcuts = self.referee.shortcuts
        cdef int32_t *sites = self.ring.site
        cdef Company *nearby = self.ring.nearby
        cdef uint64_t count = self.ring.count
        cdef uint32_t skin_size = 2 * self.bounds.levels[0].spacing - 1
        cdef int threshold_shift = 63 - self.bounds.fraction_bits
        cdef uint64_t cursor = draws.cursor
        cdef double now = self.last_base
        cdef uint64_t slot, threshold, next_threshold = 0
        cdef uint64_t next_slot = multiply_wide(draws.picks[cursor], count, &next_threshold)
        cdef uint64_t word, ahead
        cdef const Shortcut *shortcut
        cdef int64_t lead, origin, target

        self.ring.hops -= cursor  # every proposal counts as a hop, unless `hop` takes it over
        while now * draws.numbers[cursor] > until:
            now *= draws.numbers[cursor]
            cursor += 1
            # One proposal ahead, so that its loads need not wait for the stores of this one.
            slot, threshold = next_slot, next_threshold
            next_slot = multiply_wide(draws.picks[cursor], count, &next_threshold)
            if count > CACHED_SLOTS:
                ahead = (draws.picks[(cursor + 12) % BLOCK] >> 32) * count >> 32
                prefetch(sites + ahead)
                prefetch(fields + ahead)
                prefetch(walks + ahead)
                prefetch(nearby + sites[(draws.picks[(cursor + 6) % BLOCK] >> 32) * count >> 32])
            lead = fields[slot].mid - (<int64_t>threshold >> threshold_shift)
            if not likely_true(llabs(lead) > fields[slot].half):
                lead = settle_base(self.bounds, slot, <int64_t>threshold)
            lead >>= 63  # 0 for a step of `charge` sites, -1 for the step back
            shortcut, origin = shortcuts + (walks[slot].shortcut + lead), sites[slot]
            memcpy(&word, nearby + origin - 1, 8)
            if likely_true(is_harmless(shortcut, word)):
                target = origin + shortcut.step
                word += shortcut.change
                memcpy(nearby + origin - 1, &word, 8)
                sites[slot] = target
                if likely_true(<uint32_t>(target - walks[slot].skin_start) < skin_size):
                    continue
                self.bounds.leave_skin(slot, target - origin)
            else:
                self.ring.hops -= 1
                self.clock.survival = now
                if self.ring.mobile[slot]:
                    self.hop(slot, (self.ring.charge[slot] ^ lead) - lead)
                if self.checked:
                    break
            if self.bounds.groups.total > self.scheduled_weight or self.bounds.overflowed:
                break
        self.ring.hops += cursor
        self.random.base.cursor, self.last_base, self.clock.survival = cursor, now, now
        if self.bounds.groups.total > self.scheduled_weight:
            self.schedule_excess()
        return 0

    cdef inline void schedule_excess(self) noexcept nogil:
        """Draws the next excess proposal afresh, which the lack of memory of its wait allows at any event."""
        cdef Draws *draws = &self.random.excess
        if draws.cursor == BLOCK:
            self.random.refill(draws, True)
        # With some room to spare, most promotions need no new draw.
        self.scheduled_weight = self.bounds.groups.total + self.bounds.groups.total // 16
        self.excess_pick = draws.picks[draws.cursor]
        cdef double wait = draws.numbers[draws.cursor] * (1 << WEIGHT_BITS) / <int64_t>self.scheduled_weight
        self.next_excess = self.clock.survival * exp(-self.clock.rate * wait)
        draws.cursor += 1

    cdef inline int propose_excess(self) except -1 nogil:
        cdef uint64_t fraction = 0, ticket = multiply_wide(self.excess_pick, self.scheduled_weight, &fraction)
        if ticket >= self.bounds.groups.total:
            return 0
        cdef int32_t slot = self.bounds.groups.find(&ticket)
        cdef double draw = (<int64_t>ticket + to_unit_interval(fraction)) / (1 << WEIGHT_BITS)
        cdef int direction = settle_excess(self.bounds, slot, draw)
        if direction:
            self.hop(slot, direction * self.ring.charge[slot])
        else:
            self.rejections += 1
        # Slots only sink to a lighter group when they are drawn, which is soon if theirs is heavy.
        if self.ring.mobile[slot] and not self.bounds.overflowed:
            self.bounds.regroup(slot, self.bounds.extent(slot))
        return 0

    cdef inline int hop(self, int32_t slot, int32_t step) except -1 nogil:
        cdef int32_t origin = self.ring.site[slot]
        cdef int outcome = self.referee.judge(slot, step)
        if outcome == BLOCKED:
            return 0
        self.ring.move(slot, step)
        if self.ring.saturated:
            self.referee.set_alarms()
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
        self.referee.set_alarms()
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
