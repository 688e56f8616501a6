# What all loops share: their state, the log of hops, and the end of a pair that has collided.

cpdef enum Status:
    RUNNING = 0
    REACHED_TIME = 1
    BETWEEN_EPOCHS = 2

cdef enum:
    BLOCK_ENDED = 3  # a status that Python never sees


cdef class Engine:
    """By itself it keeps no rates, which is all that the collisions before the first epoch need."""

    cdef Ring ring
    cdef Random random
    cdef Clock clock
    cdef Collisions collisions
    cdef object log_hop
    cdef bint logs, checked
    cdef int32_t built
    cdef int64_t blocks_left
    cdef int64_t cost_in_vain  # of the engines that were unfit in this epoch
    cdef bint is_last_method  # before `Direct`

    def __init__(self, Collisions collisions, log_hop, bint checked):
        self.ring, self.random, self.clock = collisions.ring, collisions.random, collisions.clock
        self.collisions, self.checked = collisions, checked
        self.log_hop, self.logs = log_hop, log_hop is not None

    cdef void reset(self) noexcept nogil:
        """Begins an epoch."""

    cdef bint build(self) except -1 nogil:
        """Does a short piece of the epoch's building. True once it is done."""

    cdef int run(self, double time) except -1 nogil:
        """Hops up to `time`, or for a block of proposals at most."""

    cdef void take_stock(self) noexcept nogil:
        """Once after each block."""
        self.blocks_left -= 1

    cdef bint is_spent(self) noexcept nogil:
        """Whether the epoch is over."""
        return self.blocks_left <= 0

    cdef bint is_unfit(self) noexcept nogil:
        """Whether the next engine must take over, for the rest of the epoch."""

    cdef int64_t building_cost(self) noexcept nogil:
        """Costs are in about a processor cycle."""

    cdef void follow(self, int32_t slot, int32_t origin, int32_t step) noexcept nogil:
        """Brings the fields up to date after the slot has stepped from `origin`."""

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        """Sets the slot's own rates to 0."""

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        """Takes the slot's terms out of the fields of the others."""

    cdef int hop(self, int32_t slot, int32_t step) except -1 nogil:
        cdef int32_t origin = self.ring.site[slot]
        cdef int outcome = self.collisions.resolve(slot, step)
        if outcome == BLOCKED:
            return 0
        self.ring.move(slot, step)
        if self.ring.saturated:
            self.collisions.update_shortcuts()
        if self.logs:
            self.log(slot, step)
        self.follow(slot, origin, step)
        return 0 if outcome == PASS else self.end_pair(slot, outcome)

    cdef int end_pair(self, int32_t mover, int outcome) except -1 nogil:
        """Locks or annihilates the mover and its partner."""
        cdef int32_t slot
        cdef int32_t[2] pair = [mover, self.collisions.partner]
        for slot in pair:
            self.immobilise(slot)
            if outcome == LOCK:
                self.ring.lock(slot)
            else:
                self.withdraw(slot)
                self.ring.remove(slot)
                if self.logs:
                    self.log(slot, 0)
        self.collisions.update_shortcuts()
        return 0

    cdef int log(self, int32_t slot, int32_t step) except -1 with gil:
        self.log_hop(self.clock.now(), self.ring.identity[slot], step)
        return 0
