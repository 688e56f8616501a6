# What the two methods of thinning share: the shortcuts of the slots, and when a method is unfit.

cdef enum:
    SLOT_COST = 200  # of building one slot, beside its pairs
    PROPOSAL_COST = 250  # of one that leaves the fast path


cdef class Thinning(RingEngine):
    cdef int8_t *shortcut  # each slot's place in collisions.shortcuts
    cdef int64_t extra_cost  # of what wide bounds have made necessary, since `hops_seen`
    cdef int64_t hops_seen, waste
    cdef object bounds  # the method points into its arrays
    cdef Arena arena

    def __init__(self, Collisions collisions, log_hop, bint checked, bounds):
        RingEngine.__init__(self, collisions, log_hop, checked)
        self.bounds, self.arena = bounds, Arena()
        self.shortcut = <int8_t *>self.arena.zeros(self.ring.count, sizeof(int8_t))

    cdef bint has_overflowed(self) noexcept nogil:
        """Whether a field has left the range of the method's numbers."""

    cdef void reset(self) noexcept nogil:
        cdef int32_t slot
        cdef bint takes_shortcuts
        for slot in range(self.ring.count):
            takes_shortcuts = self.ring.mobile[slot] != 0 and not self.logs
            self.shortcut[slot] = shortcut_index(self.ring.charge[slot] * takes_shortcuts)
        self.built = self.extra_cost = self.waste = 0
        self.hops_seen = self.ring.hops

    cdef void take_stock(self) noexcept nogil:
        Engine.take_stock(self)
        cdef int64_t next_engine = direct_hop_cost(self.ring) if self.is_last_method else 2 * PROPOSAL_COST
        cdef int64_t affordable = (self.ring.hops - self.hops_seen) * next_engine
        self.waste = max(self.waste + self.extra_cost - affordable, 0)
        self.extra_cost, self.hops_seen = 0, self.ring.hops

    cdef bint is_unfit(self) noexcept nogil:
        return self.has_overflowed() or self.waste > 2 * self.building_cost()
