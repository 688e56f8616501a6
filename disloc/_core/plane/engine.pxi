# What the plane's loops share: a hop, and the end of a pair that has collided.

cdef class PlaneEngine(Engine):
    """By itself it keeps no rates, which is all that the collisions before the first epoch need."""

    cdef Torus torus
    cdef PlaneCollisions collisions
    cdef Arena arena

    def __init__(self, PlaneCollisions collisions, log_hop, bint checked):
        Engine.__init__(self, collisions, log_hop, checked)
        self.torus, self.collisions, self.arena = collisions.torus, collisions, Arena()

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        """Brings the fields up to date after the slot has stepped."""

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        """Sets the slot's own rates to 0."""

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        """Takes the slot's terms out of the fields of the others."""

    @cython.final
    cdef inline int hop(
        self, int32_t slot, int axis, int32_t step, const int32_t *others, int32_t count
    ) except -1 nogil:
        cdef int outcome = self.collisions.resolve(slot, axis, step, others, count) if count else PASS
        if outcome == BLOCKED:
            return 0
        self.torus.move(slot, axis, step)
        if self.logs:
            self.log(self.torus.identity[slot], step * (axis + 1))
        self.follow(slot, axis, step)
        return 0 if outcome == PASS else self.end_pair(slot, outcome)

    @cython.final
    cdef int end_pair(self, int32_t mover, int outcome) except -1 nogil:
        """Locks or annihilates the mover and its partner."""
        cdef int32_t slot
        cdef int32_t[2] pair = [mover, self.collisions.partner]
        for slot in pair:
            self.torus.lock(slot)
            self.immobilise(slot)
            if outcome == ANNIHILATE:
                self.withdraw(slot)
                self.torus.remove(slot)
                if self.logs:
                    self.log(self.torus.identity[slot], 0)
        return 0
