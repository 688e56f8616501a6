# The direct method: draws each hop from the list of all rates, and recomputes them after it, in O(n).

cdef double LARGEST_TOTAL_RATE = 1e290  # below e^700, where the kernel clamps


class RateOverflow(ArithmeticError):
    """A rate is too large for a double."""


cdef inline int64_t direct_hop_cost(Ring ring) noexcept nogil:
    return 1000 + 12 * ring.count


cdef int32_t choose_slot(
    double rest, int32_t count, const double *lane_totals, const double *forward, const double *backward,
    int32_t *flux,
) noexcept nogil:
    """The one whose rates hold this offset into their total, or NOBODY if rounding has carried it past."""
    cdef int32_t slot = 0
    while slot < LANES - 1 and rest >= lane_totals[slot]:
        rest -= lane_totals[slot]
        slot += 1
    while slot < count:
        if rest < forward[slot] + backward[slot]:
            flux[0] = 1 if rest < forward[slot] else -1
            return slot
        rest -= forward[slot] + backward[slot]
        slot += LANES
    return NOBODY


@cython.final
cdef class Direct(RingEngine):
    """`forward` is the rate e^field of a step of `charge` sites, and `backward` that of the step back."""

    cdef const Kernels *kernels
    cdef Pairs all_pairs
    cdef const double *pair  # by the target's site less the source's
    cdef const double *stress
    cdef double *field
    cdef double *mobility
    cdef double *forward
    cdef double *backward
    cdef double lane_totals[LANES]
    cdef double total
    cdef Arena arena

    def __init__(self, Collisions collisions, log_hop, bint checked, tables):
        RingEngine.__init__(self, collisions, log_hop, checked)
        cdef const double[::1] pair = tables.pair, stress = tables.stress
        cdef size_t padded = self.ring.count + LANES
        self.kernels, self.arena = self.random.kernels, Arena()
        self.pair = &pair[pair.shape[0] // 2]
        self.all_pairs.site, self.all_pairs.charge = self.ring.site, self.ring.charge
        if stress is not None:
            self.stress = &stress[0]
        self.field = <double *>self.arena.zeros(padded, sizeof(double))
        self.mobility = <double *>self.arena.zeros(padded, sizeof(double))
        self.forward = <double *>self.arena.zeros(padded, sizeof(double))
        self.backward = <double *>self.arena.zeros(padded, sizeof(double))

    cdef void reset(self) noexcept nogil:
        self.all_pairs.band = Band(self.ring.count, 1, self.ring.count - 1, 1)
        memset(self.mobility + self.ring.count, 0, LANES * sizeof(double))
        cdef int64_t hops = max(4 * self.ring.count, 4 * self.cost_in_vain // direct_hop_cost(self.ring))
        self.built, self.blocks_left = 0, 1 + hops // BLOCK

    cdef bint build(self) except -1 nogil:
        cdef int32_t slot, last = min(self.built + BLOCK, self.ring.count)
        for slot in range(self.built, last):
            self.sum_field(slot)
        self.built = last
        if last == self.ring.count:
            self.refresh()
        return last == self.ring.count

    cdef bint is_spent(self) noexcept nogil:
        return Engine.is_spent(self) or 16 * self.ring.empty_count > self.ring.count

    cdef void sum_field(self, int32_t slot) noexcept nogil:
        cdef int32_t site = self.ring.site[slot]
        self.field[slot] = -self.kernels.pairs.exact_sum(&self.all_pairs, slot, self.pair - site)
        if self.stress:
            self.field[slot] += self.stress[site]
        self.mobility[slot] = self.ring.mobile[slot]

    cdef int run(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        if draws.cursor == BLOCK:
            self.random.refill(draws, True)
        cdef double next_hop, horizon = self.clock.stretch_to(time)
        cdef int64_t last = min(draws.cursor + 1 + 4_000_000 // self.ring.count, <int64_t>BLOCK)
        cdef int32_t slot, flux = 0
        while draws.cursor < last and self.ring.mobile_count:
            if self.checked:
                audit_direct(self)
            next_hop = self.clock.recent + draws.numbers[draws.cursor] / self.total
            if next_hop > horizon:
                return REACHED_TIME
            self.clock.recent = next_hop
            slot = choose_slot(
                to_unit_interval(draws.picks[draws.cursor]) * self.total, self.ring.count, self.lane_totals,
                self.forward, self.backward, &flux,
            )
            draws.cursor += 1
            if slot != NOBODY:
                self.hop(slot, flux * self.ring.charge[slot])
                self.refresh()
        return BLOCK_ENDED if draws.cursor == BLOCK else RUNNING

    cdef void follow(self, int32_t slot, int32_t origin, int32_t step) noexcept nogil:
        self.kernels.shift_source(
            self.ring.count, self.ring.site, self.pair - origin, self.pair - self.ring.site[slot],
            self.ring.charge[slot], self.field,
        )
        self.sum_field(slot)

    cdef void withdraw(self, int32_t source) noexcept nogil:
        cdef int32_t slot
        cdef const double *terms = self.pair - self.ring.site[source]
        for slot in range(self.ring.count):
            self.field[slot] -= self.ring.charge[source] * terms[self.ring.site[slot]]

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.mobility[slot] = 0

    cdef int refresh(self) except -1 nogil:
        cdef int lane
        self.kernels.exponentiate(
            self.ring.count, self.field, self.mobility, self.forward, self.backward, self.lane_totals
        )
        self.total = 0
        for lane in range(LANES):
            self.total += self.lane_totals[lane]
        if not self.total < LARGEST_TOTAL_RATE:
            with gil:
                raise RateOverflow
        return 0
