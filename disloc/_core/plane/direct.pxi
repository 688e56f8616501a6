# The direct method in the plane: draws each hop from the list of all rates, and updates them in O(n).

cdef inline int64_t plane_hop_cost(Torus torus) noexcept nogil:
    return 1000 + 80 * torus.count


cdef struct Rates:  # along one axis, by slot
    double *field
    double *mobility
    double *forward  # of a step of `charge` sites
    double *backward
    double lane_totals[LANES]
    double total


@cython.final
cdef class PlaneDirect(PlaneEngine):
    cdef Rates along[2]
    cdef int32_t *everyone

    def __init__(self, PlaneCollisions collisions, log_hop, bint checked):
        PlaneEngine.__init__(self, collisions, log_hop, checked)
        cdef size_t padded = self.torus.count + LANES
        cdef int32_t axis, slot
        for axis in range(2):
            self.along[axis].field = <double *>self.arena.zeros(padded, sizeof(double))
            self.along[axis].mobility = <double *>self.arena.zeros(padded, sizeof(double))
            self.along[axis].forward = <double *>self.arena.zeros(padded, sizeof(double))
            self.along[axis].backward = <double *>self.arena.zeros(padded, sizeof(double))
        self.everyone = <int32_t *>self.arena.zeros(padded, sizeof(int32_t))
        for slot in range(self.torus.count):
            self.everyone[slot] = slot

    cdef void reset(self) noexcept nogil:
        cdef int axis
        for axis in range(2):
            memset(self.along[axis].mobility + self.torus.count, 0, LANES * sizeof(double))
        cdef int64_t hops = max(4 * self.torus.count, 4 * self.cost_in_vain // plane_hop_cost(self.torus))
        self.built, self.blocks_left = 0, 1 + hops // BLOCK

    cdef bint build(self) except -1 nogil:
        cdef int32_t axis, slot, last = min(self.built + self.slots_at_once(), self.torus.count)
        for slot in range(self.built, last):
            for axis in range(2):
                self.along[axis].field[slot] = self.torus.field(axis, slot)
                self.along[axis].mobility[slot] = self.torus.at[slot].is_mobile * self.torus.mobility[axis]
        self.built = last
        if last == self.torus.count:
            self.refresh()
        return last == self.torus.count

    cdef inline int32_t slots_at_once(self) noexcept nogil:
        return 1 + 500_000 // self.torus.count

    cdef bint is_spent(self) noexcept nogil:
        return Engine.is_spent(self) or 16 * self.torus.empty_count > self.torus.count

    cdef int run(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        if draws.cursor == BLOCK:
            self.random.refill(draws, True)
        cdef double total, rest, next_hop, horizon = self.clock.stretch_to(time)
        cdef int64_t last = min(draws.cursor + self.slots_at_once(), <int64_t>BLOCK)
        cdef int32_t axis, slot, flux = 0
        cdef const Rates *rates
        while draws.cursor < last and self.torus.mobile_count:
            if self.checked:
                audit_plane_direct(self)
            total = self.along[0].total + self.along[1].total
            next_hop = self.clock.recent + draws.numbers[draws.cursor] / total
            if next_hop > horizon:
                return REACHED_TIME
            self.clock.recent, rest = next_hop, to_unit_interval(draws.picks[draws.cursor]) * total
            draws.cursor += 1
            axis = rest >= self.along[0].total
            rates, rest = &self.along[axis], rest - axis * self.along[0].total
            slot = choose_slot(
                rest, self.torus.count, rates.lane_totals, rates.forward, rates.backward, &flux
            )
            if slot != NOBODY:
                self.hop(slot, axis, flux * self.torus.at[slot].charge, self.everyone, self.torus.count)
                self.refresh()
        return BLOCK_ENDED if draws.cursor == BLOCK else RUNNING

    cdef void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        cdef Dislocation origin = self.torus.at[slot]
        origin.site[axis] = wrapped(origin.site[axis] - step, self.torus.size)
        self.add_source(origin.site, -origin.charge)
        self.add_source(self.torus.at[slot].site, origin.charge)
        for axis in range(2):
            self.along[axis].field[slot] = self.torus.field(axis, slot)

    cdef void withdraw(self, int32_t slot) noexcept nogil:
        self.add_source(self.torus.at[slot].site, -self.torus.at[slot].charge)

    cdef void add_source(self, const int16_t *site, int32_t charge) noexcept nogil:
        cdef int32_t axis, slot
        for slot in range(self.torus.count):
            for axis in range(2):
                self.along[axis].field[slot] += charge * self.torus.term(axis, self.torus.at[slot].site, site)

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        self.along[0].mobility[slot] = self.along[1].mobility[slot] = 0

    cdef int refresh(self) except -1 nogil:
        cdef int axis, lane
        cdef Rates *rates
        for axis in range(2):
            rates = &self.along[axis]
            self.random.kernels.exponentiate(
                self.torus.count, rates.field, rates.mobility, rates.forward, rates.backward,
                rates.lane_totals,
            )
            rates.total = 0
            for lane in range(LANES):
                rates.total += rates.lane_totals[lane]
            if not rates.total <= LARGEST_TOTAL_RATE * self.torus.mobility[axis]:
                with gil:
                    raise RateOverflow
        return 0
