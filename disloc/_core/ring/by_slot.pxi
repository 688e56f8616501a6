# Thinning by slot, for a sparse ring, where most hops change no bound at all.
#
# The total rate of proposals is cut into equal portions, and a proposal picks one at random. Each slot has
# one portion, for its base hops and the floor of its excess. Further portions hold the weights above the
# floor, and some room to spare. So the total rate stays constant, and the loop never reads the clock.

cdef enum:
    BASE_WEIGHT = 2 << WEIGHT_BITS
    CACHED_SLOTS = 3000  # the data of more slots than this is fetched ahead
    EMPTY_SLOT_COST = 100  # of one proposal to an empty slot


@cython.final
cdef class BySlot(Thinning):
    cdef Anchors anchors
    cdef Weights weights
    cdef uint64_t portions, portion_weight
    cdef uint64_t allowance  # the total weight above the floors that the portions have room for
    cdef int64_t avoidable_cost  # what a new epoch would have saved so far
    cdef Preview previews[BLOCK + 1 + AHEAD]
    cdef Walk walk
    cdef int (*walk_on)(void *) noexcept nogil

    def __init__(self, RingCollisions collisions, log_hop, bint checked, tables, bounds):
        Thinning.__init__(self, collisions, log_hop, checked, bounds)
        self.anchors = Anchors(self.ring, tables, bounds)
        self.anchors.kernels, self.anchors.sums = self.kernels, self.kernels.pairs
        self.weights = self.anchors.weights
        self.portion_weight = BASE_WEIGHT + self.weights.floor

    cdef int64_t building_cost(self) noexcept nogil:
        return <int64_t>self.ring.count * (self.ring.count + SLOT_COST)

    cdef bint has_overflowed(self) noexcept nogil:
        return self.anchors.overflowed

    cdef void end_block(self) noexcept nogil:
        # A new epoch would sort the slots, which saves sums over far pairs, and drop the empty ones.
        cdef int64_t in_vain = BLOCK * EMPTY_SLOT_COST * <int64_t>self.ring.empty_count // self.ring.count
        self.avoidable_cost += self.anchors.far_pairs + in_vain
        self.extra_cost += 3 * self.anchors.far_pairs
        self.anchors.far_pairs = 0
        Thinning.end_block(self)

    cdef bint is_epoch_over(self) noexcept nogil:
        return Engine.is_epoch_over(self) or self.avoidable_cost > 4 * self.building_cost()

    cdef void reset(self) noexcept nogil:
        Thinning.reset(self)
        self.blocks_left, self.avoidable_cost = 1 + 32 * self.building_cost() // BLOCK, 0
        self.anchors.reset()
        cdef Level *levels = self.anchors.levels
        self.walk = Walk(
            levels, self.anchors.pair, self.anchors.stress, self.shortcut, &self.collisions.shortcuts,
            self.ring.site, &self.ring.slip[0], self.ring.nearby, self.anchors.skin_start,
            2 * levels[self.anchors.is_sharp].spacing - 1, <int32_t>self.anchors.scale,
            self.ring.count > CACHED_SLOTS, NULL, FORWARD, 0,
        )
        self.walk_on = walk_plainly
        if self.anchors.level_count > 1 and levels.reach == NEAR_REACH and is_avx2(self.random.kernels):
            self.walk_on = walk_sharply if self.anchors.is_sharp else walk_in_skins

    cdef bint build(self) except -1 nogil:
        cdef int32_t slot, last = min(self.built + BLOCK, self.ring.count)
        for slot in range(self.built, last):
            self.anchors.build(slot)
        self.built = last
        return last == self.ring.count

    cdef int renew_load(self) except -1 nogil:
        cdef double weight = self.ring.count * self.portion_weight + self.weights.total
        self.load.renew(self.ring.slip, weight / (1 << WEIGHT_BITS), 24 + self.ring.count / 64.0)
        self.anchors.follow_load()
        return 0

    cdef int run(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        cdef int64_t stop, safe
        if draws.cursor == BLOCK:
            self.random.refill_picks()
            self.clock.start_block()
        while True:
            if not self.clock.rate:
                self.lay_out_portions()
            stop, safe = self.clock.first_after(time), self.load.safe_hops(self.ring.slip)
            while draws.cursor < stop and safe > 0 and not self.is_outgrown():
                if self.checked:
                    audit_by_slot(self.anchors)
                self.propose(draws.cursor + 1 if self.checked else min(stop, draws.cursor + safe))
                safe = self.load.safe_hops(self.ring.slip)
            if draws.cursor == BLOCK or self.anchors.overflowed:
                return BLOCK_ENDED
            if safe <= 0:
                return LEFT_BAND
            if not self.is_outgrown():
                return REACHED_TIME
            self.clock.carry()

    cdef inline bint is_outgrown(self) noexcept nogil:
        return self.weights.total > self.allowance or self.anchors.overflowed

    cdef void lay_out_portions(self) noexcept nogil:
        cdef int index
        cdef uint64_t more = (self.weights.total + self.weights.total // 4) // self.portion_weight + 2
        self.portions, self.allowance = self.ring.count + more, more * self.portion_weight
        self.clock.start_stretch(<double>self.portions * self.portion_weight / (1 << WEIGHT_BITS))
        if self.portions > INT32_MAX:  # a preview has only 32 bits, so `decide` must take every proposal
            for index in range(BLOCK):
                self.previews[index] = Preview(INT32_MAX, 0)
            return
        self.kernels.preview(
            self.random.base.cursor, self.random.base.picks, self.portions, self.ring.count,
            self.portion_weight * self.walk.one >> WEIGHT_BITS, self.walk.one, self.previews,
        )

    cdef int propose(self, int64_t stop) except -1 nogil:
        """Makes the block's proposals before `stop`, or up to the first that outgrows the portions."""
        cdef Draws *draws = &self.random.base
        cdef Walk *walk = &self.walk
        cdef int32_t covered = self.previews[stop].threshold
        cdef int64_t slot, step, first = draws.cursor
        cdef int halt
        walk.next, walk.idle = &self.previews[first], 0
        self.previews[stop].threshold = INT32_MAX  # halts the fast loop there, so it needs no counter
        while draws.cursor < stop and not self.is_outgrown():
            halt = self.walk_on(walk)
            draws.cursor = min(walk.next - self.previews, stop)
            if walk.next > self.previews + stop:
                break
            slot = self.previews[draws.cursor - 1].slot
            step = (walk.verdict | 1) * self.ring.charge[slot]
            walk.idle += halt == DECIDE or halt == COLLIDE
            if halt == DECIDE:
                self.decide(draws.picks[draws.cursor - 1])
            elif halt != COLLIDE:
                self.anchors.follow_from(1 if halt == FOLLOW_OUTER else 0, slot, step)
            elif self.ring.mobile[slot]:
                self.hop(slot, step)
        self.previews[stop].threshold = covered
        self.ring.hops += draws.cursor - first - walk.idle
        return 0

    cdef inline int decide(self, uint64_t pick) except -1 nogil:
        """Handles any proposal. Unlike a preview, it uses all 64 bits of the pick."""
        cdef uint64_t fraction = 0, portion = multiply_wide(pick, self.portions, &fraction)
        cdef uint64_t offset = multiply_wide(fraction, self.portion_weight, &fraction)
        cdef int64_t slot = portion
        cdef bint is_member = slot >= self.ring.count
        if is_member:
            offset += (portion - self.ring.count) * self.portion_weight
            if offset >= self.weights.total:
                return 0
            slot = self.weights.find(&offset)
            offset += self.portion_weight  # as if its own portion went on
        elif not self.ring.mobile[slot]:
            return 0
        cdef double draw = (<int64_t>offset + to_unit_interval(fraction)) / (1 << WEIGHT_BITS)
        if offset < BASE_WEIGHT:
            return self.take_step(slot, decide_base(self.anchors, slot, (draw - 1) * self.anchors.scale))
        cdef Verdict verdict = decide_excess(self.anchors, slot, draw - 2)
        if verdict != NO_HOP:
            self.take_step(slot, verdict)
        if is_member:
            self.extra_cost += PROPOSAL_COST
            self.anchors.regroup(slot)  # a weight is lowered only here, and a heavy slot gets here soon
        return 0

    cdef inline int take_step(self, int64_t slot, int64_t verdict) except -1 nogil:
        cdef int32_t site = self.ring.site[slot]
        cdef int64_t shortcut = self.shortcut[slot] + verdict
        cdef int64_t step = take_shortcut(&self.collisions.shortcuts, shortcut, self.ring.nearby + site)
        if not step:
            return self.hop(slot, (verdict | 1) * self.ring.charge[slot])
        self.ring.site[slot] = site + step
        self.ring.hops += 1
        self.ring.slip[0] = self.ring.slip[0] + (verdict | 1)
        if self.walk_on == walk_sharply and is_in_a_row(&self.walk.levels.pairs, slot):
            step_near(True, &self.walk.levels.pairs, slot, step)
            follow_stress(&self.walk.levels.pairs, slot, step)
            self.anchors.follow_from(1, slot, step)
        else:
            self.anchors.follow_from(0, slot, step)
        return 0

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        if 0 <= self.ring.site[slot] - step < self.ring.lattice_size:
            self.anchors.follow_from(0, slot, step)
        else:
            self.anchors.cross_seam(slot)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.anchors.immobilise(slot)
        self.shortcut[slot] = shortcut_index(0)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        self.anchors.withdraw(slot)
