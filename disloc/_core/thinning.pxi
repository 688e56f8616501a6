# Thinning: proposals come at rates that bound the true ones, and most are decided from bounds on the field.

cdef enum:
    CACHED_SLOTS = 6000  # the data of more slots than this is fetched ahead


@cython.final
cdef class Thinning(Engine):
    cdef Bounds bounds
    cdef int64_t rejections, excess_count
    cdef double last_base, next_excess
    cdef uint64_t scheduled_weight, excess_pick

    def __init__(self, Collisions collisions, log_hop, bint checked, tables):
        Engine.__init__(self, collisions, log_hop, checked)
        self.bounds = Bounds(self.ring, tables, not self.logs and not checked)
        self.bounds.kernels = self.random.kernels

    cdef void reset(self) noexcept nogil:
        self.rejections = self.excess_count = 0
        self.bounds.reset()

    cdef int run(self, double time) except -1 nogil:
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
                audit_thinning(self.bounds)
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
        cdef const FastSlot *fast_slots = self.bounds.fast_slots
        cdef const Shortcut *shortcuts = self.collisions.shortcuts
        cdef int32_t *sites = self.ring.site
        cdef Counts *nearby = self.ring.nearby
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
                prefetch(fast_slots + ahead)
                prefetch(nearby + sites[(draws.picks[(cursor + 6) % BLOCK] >> 32) * count >> 32])
            lead = fields[slot].mid - (<int64_t>threshold >> threshold_shift)
            if not likely_true(llabs(lead) > fields[slot].half):
                lead = decide_base(self.bounds, slot, <int64_t>threshold)
            lead >>= 63  # 0 for a step of `charge` sites, -1 for the step back
            shortcut, origin = shortcuts + (fast_slots[slot].shortcut + lead), sites[slot]
            memcpy(&word, nearby + origin - 1, 8)
            if likely_true(surely_passes(shortcut, word)):
                target = origin + shortcut.step
                word += shortcut.change
                memcpy(nearby + origin - 1, &word, 8)
                sites[slot] = target
                if likely_true(<uint32_t>(target - fast_slots[slot].skin_start) < skin_size):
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
        cdef uint64_t fraction = 0, offset = multiply_wide(self.excess_pick, self.scheduled_weight, &fraction)
        if offset >= self.bounds.groups.total:
            return 0
        cdef int32_t slot = self.bounds.groups.find(&offset)
        cdef double draw = (<int64_t>offset + to_unit_interval(fraction)) / (1 << WEIGHT_BITS)
        cdef int direction = decide_excess(self.bounds, slot, draw)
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
        cdef int outcome = self.collisions.resolve(slot, step)
        if outcome == BLOCKED:
            return 0
        self.move(slot, step)
        self.bounds.follow(slot, origin, step)
        return 0 if outcome == PASS else self.end_pair(slot, outcome)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.bounds.immobilise(slot)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        self.bounds.withdraw(slot)
