# The fields of the direct method on the ring.

@cython.final
cdef class RingDirect(Direct):
    cdef Ring ring
    cdef RingCollisions collisions
    cdef const RingKernels *kernels
    cdef Pairs all_pairs
    cdef const double *pair  # by the target's site less the source's
    cdef const double *stress

    def __init__(self, RingCollisions collisions, log_hop, bint checked, tables):
        Direct.__init__(self, collisions, log_hop, checked, collisions.ring, [1.0])
        cdef const double[::1] pair = tables.pair, stress = tables.stress
        self.ring, self.collisions = collisions.ring, collisions
        self.kernels = ring_kernels(self.random.kernels)
        self.pair = &pair[pair.shape[0] // 2]
        self.all_pairs.site, self.all_pairs.charge = self.ring.site, self.ring.charge
        if stress is not None:
            self.stress = &stress[0]

    cdef void reset(self) noexcept nogil:
        Direct.reset(self)
        self.all_pairs.band = Band(self.ring.count, 1, self.ring.count - 1, 1)

    cdef void sum_field(self, int32_t slot) noexcept nogil:
        cdef int32_t site = self.ring.site[slot]
        cdef double field = -self.kernels.pairs.exact_sum(&self.all_pairs, slot, self.pair - site)
        self.along[0].field[slot] = field + self.stress[site] if self.stress else field
        self.along[0].mobility[slot] = self.ring.mobile[slot]

    cdef int hop(self, int32_t slot, int axis, int32_t flux) except -1 nogil:
        return hop_on_ring(self, self.collisions, slot, flux * self.ring.charge[slot])

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        cdef int32_t site = self.ring.site[slot], origin = self.ring.wrap(site - step)
        self.kernels.shift_source(
            self.ring.count, self.ring.site, self.pair - origin, self.pair - site, self.ring.charge[slot],
            self.along[0].field,
        )
        self.sum_field(slot)

    cdef void withdraw(self, int32_t source) noexcept nogil:
        cdef int32_t slot
        cdef const double *terms = self.pair - self.ring.site[source]
        for slot in range(self.ring.count):
            self.along[0].field[slot] -= self.ring.charge[source] * terms[self.ring.site[slot]]

    cdef int audit(self) except -1 with gil:
        cdef int32_t slot
        cdef Ring ring = self.ring
        for slot in range(ring.count):
            self.audit_rates(slot, 0, true_field(ring, self.pair, self.stress, slot), ring.mobile[slot])
        return audit_counts(ring)
