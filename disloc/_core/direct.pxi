# The direct engine's rates: all of them, recomputed after each hop.

cdef double LARGEST_TOTAL_RATE = 1e290  # below e^700, where the kernel clamps


@cython.final
cdef class Rates:
    """`forward` is the rate e^field of a step of `charge` sites, and `backward` that of the step back."""

    cdef const Kernels *kernels
    cdef Ring ring
    cdef const double *pair
    cdef const double *stress
    cdef double *field
    cdef double *mobility
    cdef double *forward
    cdef double *backward
    cdef double lane_totals[LANES]
    cdef double total
    cdef Arena arena

    def __init__(self, Ring ring, const double[::1] pair, const double[::1] stress):
        cdef size_t padded = ring.slots.count + LANES
        self.ring, self.arena = ring, Arena()
        self.pair = &pair[0]
        if stress is not None:
            self.stress = &stress[0]
        self.field = <double *>self.arena.zeros(padded, sizeof(double))
        self.mobility = <double *>self.arena.zeros(padded, sizeof(double))
        self.forward = <double *>self.arena.zeros(padded, sizeof(double))
        self.backward = <double *>self.arena.zeros(padded, sizeof(double))

    cdef void reset(self) noexcept nogil:
        memset(self.mobility + self.ring.slots.count, 0, LANES * sizeof(double))

    cdef double exact_field(self, int32_t slot) noexcept nogil:
        cdef Band everyone = Band(1, self.ring.slots.count - 1, 1)
        cdef double field = self.kernels.exact_sum(&self.ring.slots, &everyone, slot, self.pair)
        return field + self.stress[self.ring.slots.site[slot]] if self.stress else field

    cdef void build(self, int32_t slot) noexcept nogil:
        self.field[slot] = self.exact_field(slot)
        self.mobility[slot] = self.ring.mobile[slot]

    cdef void follow(self, int32_t slot, int32_t origin) noexcept nogil:
        cdef Slots *slots = &self.ring.slots
        self.kernels.shift_source(slots, self.pair, origin, slots.site[slot], slots.charge[slot], self.field)
        self.build(slot)

    cdef void withdraw(self, int32_t source) noexcept nogil:
        cdef Slots *slots = &self.ring.slots
        cdef int32_t slot, offset
        for slot in range(slots.count):
            offset = wrap_offset(slots.site[slot] - slots.site[source], slots.lattice_size)
            self.field[slot] -= slots.charge[source] * self.pair[offset]

    cdef inline void immobilise(self, int32_t slot) noexcept nogil:
        self.mobility[slot] = 0

    cdef int refresh(self) except -1 nogil:
        cdef int lane
        self.kernels.exponentiate(
            self.ring.slots.count, self.field, self.mobility, self.forward, self.backward, self.lane_totals
        )
        self.total = 0
        for lane in range(LANES):
            self.total += self.lane_totals[lane]
        if not self.total < LARGEST_TOTAL_RATE:
            with gil:
                raise RateOverflow
        return 0

    cdef int32_t choose(self, uint64_t pick, int32_t *step) noexcept nogil:
        """The slot that hops, or NOBODY if rounding has carried the pick past the last one."""
        cdef double rest = to_unit_interval(pick) * self.total
        cdef int32_t slot = 0
        while slot < LANES - 1 and rest >= self.lane_totals[slot]:
            rest -= self.lane_totals[slot]
            slot += 1
        while slot < self.ring.slots.count:
            if rest < self.forward[slot] + self.backward[slot]:
                step[0] = self.ring.slots.charge[slot] * (1 if rest < self.forward[slot] else -1)
                return slot
            rest -= self.forward[slot] + self.backward[slot]
            slot += LANES
        return NOBODY
