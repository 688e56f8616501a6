# What the ring's two methods of thinning share: the shortcuts of the slots, and when a method gives up.

cdef enum:
    SLOT_COST = 200  # to build one slot, not counting its pairs
    PROPOSAL_COST = 250  # of a proposal that leaves the fast loop


cdef inline Interval interval_of(Load load, double scale) noexcept nogil:
    """Encloses the load's field in its window. The half is at least 1, since the mid is rounded."""
    cdef int64_t upper = load.bound(0, 1, scale), lower = -load.bound(0, -1, scale)
    return Interval((lower + upper) >> 1, ((upper - lower) >> 1) + 1)


cdef class Thinning(Engine):
    cdef Ring ring
    cdef RingCollisions collisions
    cdef Load load
    cdef const RingKernels *kernels
    cdef int8_t *shortcut  # each slot's place in collisions.shortcuts
    cdef int64_t extra_cost  # the work that wide bounds have caused in this block
    cdef int64_t hops_seen  # when the block began
    cdef int64_t waste  # how much more it has lately cost than the next engine would have
    cdef object bounds  # kept alive, since the method points into its arrays

    def __init__(self, RingCollisions collisions, log_hop, bint checked, bounds):
        Engine.__init__(self, collisions, log_hop, checked)
        self.ring, self.collisions, self.bounds = collisions.ring, collisions, bounds
        self.load, self.kernels = self.ring.load, ring_kernels(self.random.kernels)
        self.shortcut = <int8_t *>self.arena.zeros(self.ring.count, sizeof(int8_t))

    cdef bint has_overflowed(self) noexcept nogil:
        """Whether a field has left the range of the method's numbers."""

    @cython.final
    cdef int hop(self, int32_t slot, int32_t step) except -1 nogil:
        return hop_on_ring(self, self.collisions, slot, step)

    cdef void reset(self) noexcept nogil:
        cdef int32_t slot
        cdef bint takes_shortcuts
        for slot in range(self.ring.count):
            takes_shortcuts = self.ring.mobile[slot] != 0 and not self.logs
            self.shortcut[slot] = shortcut_index(self.ring.charge[slot] * takes_shortcuts)
        self.built = self.extra_cost = self.waste = 0
        self.hops_seen = self.ring.hops

    cdef void end_block(self) noexcept nogil:
        Engine.end_block(self)
        cdef int64_t next_hop_cost = self.ring.direct_hop_cost() if self.is_last_method else 2 * PROPOSAL_COST
        cdef int64_t affordable = (self.ring.hops - self.hops_seen) * next_hop_cost
        self.waste = max(self.waste + self.extra_cost - affordable, 0)
        self.extra_cost, self.hops_seen = 0, self.ring.hops

    cdef bint gives_up(self) noexcept nogil:
        return self.has_overflowed() or self.waste > 2 * self.building_cost()
