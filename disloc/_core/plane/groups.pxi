# Thinning in the plane: the rates at which hops are proposed.
#
# The total rate is cut into equal portions. One portion proposes each of its slot's four hops at the rate
# mobility·e^base. Each slot that was mobile when the epoch began has one. A slot whose bounds need a higher
# rate is in a group k > 0, and has 2^k portions in all.

cdef enum:
    RATE_GROUPS = 32
    BINS = 256  # of the histogram that chooses the base
    BINS_IN_AN_OCTAVE = 16


@cython.final
cdef class Groups:
    cdef Slot *slots
    cdef int32_t count  # the slots that have a portion
    cdef int32_t *order  # the slots, by group
    cdef int32_t *place
    cdef int32_t start[RATE_GROUPS + 1]
    cdef int32_t base, margin
    cdef int octave_bits  # ln 2 in fixed point is 2 to this power
    cdef uint64_t portions  # of all slots together
    cdef bint has_overflowed
    cdef Arena arena

    cdef void bind(self, Slot *slots, int32_t count, bounds):
        self.slots, self.arena = slots, Arena()
        self.margin, self.octave_bits = bounds.margin, bounds.octave_bits
        self.order = <int32_t *>self.arena.zeros(count, sizeof(int32_t))
        self.place = <int32_t *>self.arena.zeros(count, sizeof(int32_t))

    cdef void fill(self, Torus torus) noexcept nogil:
        """Chooses the base so that at most one slot in 16 needs more, and sorts the slots into groups."""
        cdef int32_t slot, group, last_bin = BINS - 1, above = 0
        cdef int32_t step = (1 << self.octave_bits) // BINS_IN_AN_OCTAVE
        cdef int32_t[BINS] histogram
        cdef int shift = highest_bit(step)
        memset(histogram, 0, sizeof(histogram))
        for slot in range(self.count):
            self.order[slot] = self.place[slot] = slot
            histogram[min(self.need(slot) >> shift, BINS - 1)] += torus.at[slot].is_mobile
        while last_bin and 16 * (above + histogram[last_bin]) <= torus.mobile_count:
            above, last_bin = above + histogram[last_bin], last_bin - 1
        self.base, self.portions, self.has_overflowed = (last_bin + 1) * step, self.count, False
        for group in range(1, RATE_GROUPS + 1):
            self.start[group] = self.count
        for slot in range(torus.count):
            self.slots[slot].group = 0
            if torus.at[slot].is_mobile:
                self.regroup(slot)
            else:
                self.immobilise(slot)

    cdef inline int32_t need(self, int32_t slot) noexcept nogil:
        return highest_bound(&self.slots[slot].bounds) + self.margin

    cdef inline void regroup(self, int32_t slot) noexcept nogil:
        cdef Slot *own = self.slots + slot
        cdef int32_t group = max(((self.need(slot) - self.base - 1) >> self.octave_bits) + 1, 0)
        if group != own.group:
            self.has_overflowed |= group >= RATE_GROUPS
            self.move(slot, min(group, RATE_GROUPS - 1))
        own.cap = self.base + (<int32_t>own.group << self.octave_bits)
        # A slot above group 0 is regrouped after every change, so that it comes down as soon as it can.
        own.limit = INT32_MIN if own.group else self.base - self.margin

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        """Gives the slot a cap so high that every proposal to it is rejected."""
        self.move(slot, 0)
        self.slots[slot].cap = self.slots[slot].limit = INT32_MAX

    cdef void move(self, int32_t slot, int32_t group) noexcept nogil:
        cdef Slot *own = self.slots + slot
        cdef int32_t border, other
        cdef bint rises = group > own.group
        self.portions += (<uint64_t>1 << group) - (<uint64_t>1 << own.group)
        while own.group != group:
            border = self.start[own.group + rises] - rises
            self.start[own.group + rises] += 1 - 2 * rises
            own.group += 2 * rises - 1
            other = self.order[border]
            self.order[self.place[slot]], self.place[other] = other, self.place[slot]
            self.order[border], self.place[slot] = slot, border

    cdef inline int32_t holder(self, uint64_t portion) noexcept nogil:
        """The slot that owns a portion from `count` on, or NOBODY if it is a spare portion."""
        if portion >= self.portions:
            return NOBODY
        cdef int group = 1
        cdef uint64_t each = 1
        portion -= self.count
        while portion >= each * (self.start[group + 1] - self.start[group]):
            portion -= each * (self.start[group + 1] - self.start[group])
            group, each = group + 1, 2 * each + 1
        return self.order[self.start[group] + <uint32_t>portion // <uint32_t>each]
