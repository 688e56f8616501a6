# Thinning by site, for a crowded ring or a strong coupling.
#
# A mobile slot gets proposals to carry charge to the right and to the left, at the two `rate_bound`s of its
# site. The two add up to at least BASE. That part is the same for all slots, and is drawn uniformly. The
# excess, which is large only in a strong field, is drawn by site from the tree. The vetoes then reject
# proposals until the rate is the true one.

cdef enum:
    BLOCK_COST = 1 << 20  # a block ends early after this much work, so that a run can be stopped
    BUILDING_WORK = 1 << 24  # pairs of a slot and a site in one piece of the building


cdef inline double excess_of(const Sites *sites, int64_t site) noexcept nogil:
    """The excess of one slot at this site. The tree holds a little more, as a margin for rounding."""
    cdef double rightwards = rate_bound(sites.bias + sites.field[site])
    return rightwards + rate_bound(sites.bias - sites.field[site]) - BASE


@cython.final
cdef class BySite(Thinning):
    cdef SiteFields fields
    cdef Vetoes vetoes
    # The mobile slots of a site form a linked list. `links` holds the first slot of each site, and after that
    # the successor of each slot.
    cdef int32_t *links
    cdef int32_t *link_to  # by slot: the place in `links` that points to it
    cdef int32_t *mobile  # all mobile slots
    cdef int64_t mobile_count
    cdef int64_t slots_start  # where the second part of `links` starts

    def __init__(self, RingCollisions collisions, log_hop, bint checked, tables, bounds):
        Thinning.__init__(self, collisions, log_hop, checked, bounds)
        self.fields = SiteFields(self.ring, bounds, tables.stress)
        self.fields.kernels = self.kernels
        self.vetoes = Vetoes(self.fields, self.random, tables.pair, bounds.factors)
        self.slots_start = self.fields.size() + 1  # NOBODY has a place in both arrays
        self.mobile = <int32_t *>self.arena.zeros(self.ring.count, sizeof(int32_t))
        self.links = <int32_t *>self.arena.zeros(self.slots_start + self.ring.count, sizeof(int32_t))
        self.link_to = <int32_t *>self.arena.zeros(1 + self.ring.count, sizeof(int32_t)) + 1

    cdef int64_t building_cost(self) noexcept nogil:
        cdef int64_t count = self.ring.count
        return (count + 16) * ((self.ring.lattice_size + count) // 4 + SLOT_COST)

    cdef bint has_overflowed(self) noexcept nogil:
        return self.fields.overflowed

    cdef void end_block(self) noexcept nogil:
        self.extra_cost += self.fields.spreading_cost
        self.fields.spreading_cost = 0
        Thinning.end_block(self)

    cdef void reset(self) noexcept nogil:
        cdef int32_t slot
        Thinning.reset(self)
        self.blocks_left = 1 + self.building_cost() // BLOCK // 4
        self.fields.reset()
        self.vetoes.reset()
        memset(self.links, NOBODY, self.slots_start * sizeof(int32_t))
        self.mobile_count = 0
        for slot in range(self.ring.count):
            if self.ring.mobile[slot]:
                self.mobile[self.mobile_count] = slot
                self.mobile_count += 1
                self.link(slot, self.ring.site[slot])

    cdef bint build(self) except -1 nogil:
        self.built += self.fields.build(self.built, BUILDING_WORK // self.ring.count)
        self.fields.spreading_cost = 0
        return self.built == self.fields.size()

    cdef int renew_load(self) except -1 nogil:
        cdef double weight = self.fields.tree.total() + self.mobile_count * BASE
        self.load.renew(self.ring.slip, weight / (1 << RATE_BITS), 6 + self.fields.size() / 64.0)
        self.fields.follow_load()
        self.vetoes.follow_load()
        return 0

    cdef int run(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        if draws.cursor == BLOCK:
            self.random.refill(draws, True)
        cdef double next_proposal, horizon = self.clock.stretch_to(time)
        cdef int64_t total
        while draws.cursor < BLOCK:
            if self.fields.overflowed or self.fields.spreading_cost > BLOCK_COST:
                break
            if self.load.safe_hops(self.ring.slip) <= 0:
                return LEFT_BAND
            if self.checked:
                audit_by_site(self)
            total = self.fields.tree.total() + self.mobile_count * BASE
            next_proposal = self.clock.recent + draws.numbers[draws.cursor] * (1 << RATE_BITS) / total
            if next_proposal > horizon:
                return REACHED_TIME
            self.clock.recent = next_proposal
            draws.cursor += 1
            self.propose(draws.picks[draws.cursor - 1], total)
        return BLOCK_ENDED

    cdef inline int propose(self, uint64_t pick, int64_t total) except -1 nogil:
        cdef const Sites *sites = &self.fields.sites
        cdef uint64_t fraction = 0
        cdef int64_t slot, site, offset = multiply_wide(pick, total, &fraction)
        cdef int64_t past_excess = offset - self.fields.tree.total()
        cdef double draw
        if past_excess >= 0:
            slot = self.mobile[past_excess // BASE]
            draw = past_excess % BASE + to_unit_interval(fraction)
        else:
            slot = self.find_excess(offset, fraction, &draw)
            if not likely_true(slot != NOBODY):
                self.extra_cost += PROPOSAL_COST
                return 0
        site = self.ring.site[slot]
        # Charge goes right when a slot steps `charge` sites, and left when it steps back.
        cdef int64_t back = -<int64_t>(draw >= rate_bound(sites.bias + sites.field[site]))
        if self.vetoes.forbid(site, back | 1):
            self.extra_cost += PROPOSAL_COST
            return 0
        cdef Counts *own = self.ring.nearby + site
        cdef int64_t step = take_shortcut(&self.collisions.shortcuts, self.shortcut[slot] + back, own)
        if not likely_true(step):
            return self.hop(slot, (back | 1) * self.ring.charge[slot])
        self.ring.site[slot] = site + step
        self.ring.hops += 1
        self.ring.slip[0] = self.ring.slip[0] + (back | 1)
        self.unlink(slot, site)
        self.link(slot, site + step)
        self.fields.move_charge(site + (step >> 1), -back)
        return 0

    cdef inline int64_t find_excess(self, int64_t offset, uint64_t fraction, double *draw) noexcept nogil:
        """The slot at this offset into the tree, or NOBODY. Sets `draw` to the offset into its rates."""
        cdef const Sites *sites = &self.fields.sites
        cdef int64_t row = self.fields.tree.find(&offset), weight = self.fields.tree.weight(row)
        cdef int64_t site = self.kernels.find_site(sites, row * ROW, weight, offset, fraction, draw)
        cdef double share = excess_of(sites, site)
        cdef int64_t slot = self.links[site], is_later = draw[0] >= share
        # The first step has no branch, since a site often holds two.
        slot += (self.links[self.slots_start + slot] - slot) & -is_later
        draw[0] -= share * is_later
        while not likely_true(draw[0] < share or slot == NOBODY):
            slot, draw[0] = self.links[self.slots_start + slot], draw[0] - share
        draw[0] += BASE
        return slot

    cdef inline void link(self, int64_t slot, int64_t site) noexcept nogil:
        cdef int64_t first = self.links[site], own = self.slots_start + slot
        self.links[own], self.link_to[first] = first, own
        self.links[site], self.link_to[slot] = slot, site
        self.fields.count_movers(site, 1)

    cdef inline void unlink(self, int64_t slot, int64_t site) noexcept nogil:
        cdef int64_t following = self.links[self.slots_start + slot], place = self.link_to[slot]
        self.links[place], self.link_to[following] = following, place
        self.fields.count_movers(site, -1)

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        cdef int32_t origin = self.ring.wrap(self.ring.site[slot] - step)
        self.unlink(slot, origin)
        self.link(slot, self.ring.site[slot])
        self.fields.move_charge(origin if step > 0 else self.ring.site[slot], step != self.ring.charge[slot])

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        cdef int32_t *place = self.mobile
        if self.ring.mobile[slot]:
            while place[0] != slot:
                place += 1
            self.mobile_count -= 1
            place[0] = self.mobile[self.mobile_count]
            self.unlink(slot, self.ring.site[slot])
            self.fields.weigh(self.ring.site[slot])

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        self.fields.withdraw(slot)
