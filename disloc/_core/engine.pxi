# What the two loops share: their state, the log of hops, and the end of a pair that has collided.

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

    def __init__(self, Collisions collisions, log_hop, bint checked):
        self.ring, self.random, self.clock = collisions.ring, collisions.random, collisions.clock
        self.collisions, self.checked = collisions, checked
        self.log_hop, self.logs = log_hop, log_hop is not None

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        """Sets the slot's own rates to 0."""

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        """Takes the slot's terms out of the fields of the others."""

    cdef inline int move(self, int32_t slot, int32_t step) except -1 nogil:
        self.ring.move(slot, step)
        if self.ring.saturated:
            self.collisions.update_shortcuts()
        return self.log(slot, step) if self.logs else 0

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
