# What the ring's loops share: a hop, and the end of a pair that has collided.

cdef class RingEngine(Engine):
    """By itself it keeps no rates, which is all that the collisions before the first epoch need."""

    cdef Ring ring
    cdef Collisions collisions

    def __init__(self, Collisions collisions, log_hop, bint checked):
        Engine.__init__(self, collisions, log_hop, checked)
        self.ring, self.collisions = collisions.ring, collisions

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
            self.log(self.ring.identity[slot], step)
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
                    self.log(self.ring.identity[slot], 0)
        self.collisions.update_shortcuts()
        return 0
