# The fields of the direct method in the plane.

@cython.final
cdef class PlaneDirect(Direct):
    cdef Torus torus
    cdef PlaneCollisions collisions
    cdef int32_t *all_slots  # the list in which a hop looks for a collision

    def __init__(self, PlaneCollisions collisions, log_hop, bint checked):
        cdef int32_t slot
        self.torus, self.collisions = collisions.torus, collisions
        Direct.__init__(self, collisions, log_hop, checked, self.torus, self.torus.mobility)
        self.all_slots = <int32_t *>self.arena.zeros(self.torus.count, sizeof(int32_t))
        for slot in range(self.torus.count):
            self.all_slots[slot] = slot

    cdef void sum_field(self, int32_t slot) noexcept nogil:
        cdef int axis
        for axis in range(2):
            self.along[axis].field[slot] = self.torus.field(axis, slot)
            self.along[axis].mobility[slot] = self.torus.at[slot].is_mobile * self.torus.mobility[axis]

    cdef int hop(self, int32_t slot, int axis, int32_t flux) except -1 nogil:
        cdef int32_t step = flux * self.torus.at[slot].charge
        return hop_in_plane(self, self.collisions, slot, axis, step, self.all_slots, self.torus.count)

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        cdef Dislocation origin = self.torus.at[slot]
        origin.site[axis] = wrapped(origin.site[axis] - step, self.torus.size)
        self.add_source(origin.site, -origin.charge)
        self.add_source(self.torus.at[slot].site, origin.charge)
        self.sum_field(slot)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        self.add_source(self.torus.at[slot].site, -self.torus.at[slot].charge)

    cdef void add_source(self, const int32_t *site, int32_t charge) noexcept nogil:
        cdef int32_t axis, slot
        cdef Entry entry
        for slot in range(self.torus.count):
            entry = self.torus.entry(self.torus.at[slot].site, site)
            for axis in range(2):
                self.along[axis].field[slot] += charge * self.torus.term_at(axis, entry)

    cdef int audit(self) except -1 with gil:
        cdef int32_t slot, axis
        cdef double mobility
        for slot in range(self.torus.count):
            for axis in range(2):
                mobility = self.torus.at[slot].is_mobile * self.torus.mobility[axis]
                self.audit_rates(slot, axis, self.torus.field(axis, slot), mobility)
        return 0
