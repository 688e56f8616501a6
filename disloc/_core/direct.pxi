# The direct method: draws each hop from the list of all rates, and recomputes them after it, in O(n).
#
# A subclass for each geometry keeps the fields up to date, and makes the hops.
#
# Under a load, the rates hold the spring exactly, and the drive at the middle of its bounds. All hops are
# proposed e^doubt times too often, and the drive at the time of a proposal vetoes the right share of them.

cdef double LARGEST_TOTAL_RATE = 1e290  # below e^700, where `exponentiate` cuts a rate off

cdef enum:
    COST_AT_ONCE = 40_000_000  # `build` and `run` return after this much work, so that a run can be stopped
    DIRECT_RENEWAL = 4  # what a new window of the load costs, in proposals


class RateOverflow(ArithmeticError):
    """A rate is too large for a double."""


cdef struct Rates:  # along one axis. The arrays go by slot
    double *field
    double *mobility  # 0 for a slot that cannot move
    double *forward  # mobility·e^field, the rate of a step of `charge` sites
    double *backward  # mobility·e^-field, the rate of the step back
    double lane_totals[LANES]  # lane k holds the slots k, k + LANES, and so on
    double total, largest_total
    double drive  # the one that the rates hold


cdef class Direct(Engine):
    cdef Dislocations dislocations
    cdef Rates along[2]
    cdef int ndim
    cdef Load load
    cdef double doubt, haste  # the most that the drive is off that of the rates; e^doubt

    def __init__(self, Outcomes outcomes, log_hop, bint checked, Dislocations dislocations, mobilities):
        Engine.__init__(self, outcomes, log_hop, checked)
        cdef size_t padded = dislocations.count + LANES
        cdef Rates *rates
        self.dislocations, self.load, self.ndim = dislocations, dislocations.load, len(mobilities)
        for axis, mobility in enumerate(mobilities):
            rates = &self.along[axis]
            rates.field = <double *>self.arena.zeros(padded, sizeof(double))
            rates.mobility = <double *>self.arena.zeros(padded, sizeof(double))
            rates.forward = <double *>self.arena.zeros(padded, sizeof(double))
            rates.backward = <double *>self.arena.zeros(padded, sizeof(double))
            rates.largest_total = LARGEST_TOTAL_RATE * mobility

    cdef void sum_field(self, int32_t slot) noexcept nogil:
        """Sets the slot's field from all other dislocations, and its mobility, along each axis."""

    cdef int hop(self, int32_t slot, int axis, int32_t flux) except -1 nogil:
        """Makes a hop, unless the rule blocks it. `flux` is 1 for a step forward, and -1 for a step back."""

    cdef int audit(self) except -1 with gil:
        """Calls `audit_rates` with the true field and mobility of each slot."""

    cdef void reset(self) noexcept nogil:
        cdef int64_t axis, count = self.dislocations.count
        for axis in range(self.ndim):
            memset(self.along[axis].mobility + count, 0, LANES * sizeof(double))
        self.take_drive()
        # The epoch lasts long enough to pay for its building, and for the engines that gave up.
        cdef int64_t hops = max(4 * count, 4 * self.wasted_cost // self.dislocations.direct_hop_cost())
        self.built, self.blocks_left = 0, 1 + hops // BLOCK

    cdef bint build(self) except -1 nogil:
        cdef int32_t slot, last = min(self.built + self.hops_at_once(), self.dislocations.count)
        for slot in range(self.built, last):
            self.sum_field(slot)
        self.built = last
        if last == self.dislocations.count:
            self.update_rates()
        return last == self.dislocations.count

    cdef int renew_load(self) except -1 nogil:
        cdef double rate = (self.along[0].total + self.along[1].total) * self.haste
        self.load.renew(self.dislocations.slip, rate, DIRECT_RENEWAL)
        self.take_drive()
        return self.update_rates()

    @cython.final
    cdef inline void take_drive(self) noexcept nogil:
        cdef int axis
        for axis in range(2):
            self.along[axis].drive = (self.load.lowest[axis] + self.load.highest[axis]) / 2
        self.doubt = spread_of(self.load.lowest, self.load.highest) / 2
        self.haste = exp(self.doubt)

    cdef bint is_epoch_over(self) noexcept nogil:
        return Engine.is_epoch_over(self) or 16 * self.dislocations.empty_count > self.dislocations.count

    cdef void immobilise(self, int32_t slot) noexcept nogil:
        cdef int axis
        for axis in range(self.ndim):
            self.along[axis].mobility[slot] = 0

    cdef int run(self, double time) except -1 nogil:
        cdef Draws *draws = &self.random.base
        if draws.cursor == BLOCK:
            self.random.refill(draws, True)
        cdef double total, offset, next_hop, horizon = self.clock.stretch_to(time)
        cdef int64_t last = min(draws.cursor + self.hops_at_once(), <int64_t>BLOCK)
        cdef int32_t axis, slot, flux = 0, count = self.dislocations.count
        while draws.cursor < last and self.dislocations.mobile_count:
            if self.checked:
                self.audit()
            total = self.along[0].total + self.along[1].total  # on the ring the second is 0
            next_hop = self.clock.recent + draws.numbers[draws.cursor] / self.haste / total
            if next_hop > horizon:
                return REACHED_TIME
            self.clock.recent = next_hop
            offset = to_unit_interval(draws.picks[draws.cursor]) * total
            draws.cursor += 1
            if offset < self.along[0].total or self.ndim == 1:
                axis, slot = 0, choose_slot(&self.along[0], count, offset, &flux)
            else:
                axis, slot = 1, choose_slot(&self.along[1], count, offset - self.along[0].total, &flux)
            if slot != NOBODY and not (self.doubt and self.is_vetoed(axis, flux)):
                self.hop(slot, axis, flux)
                self.update_rates()
        return BLOCK_ENDED if draws.cursor == BLOCK else RUNNING

    @cython.final
    cdef inline bint is_vetoed(self, int axis, int32_t flux) noexcept nogil:
        cdef double point = self.random.draw_exponential()
        if likely_true(point >= 2 * self.doubt):
            return False
        return point < self.doubt - flux * (self.load.drive(axis) - self.along[axis].drive)

    @cython.final
    cdef inline double load_along(self, int axis) noexcept nogil:
        if likely_true(not self.load.is_on):  # so that the rates need not wait for the slip
            return 0
        return self.along[axis].drive - self.load.spring[axis] * self.dislocations.slip[axis]

    @cython.final
    cdef inline int32_t hops_at_once(self) noexcept nogil:
        return 1 + COST_AT_ONCE // self.dislocations.direct_hop_cost()

    @cython.final
    cdef inline int update_rates(self) except -1 nogil:
        self.update_along(0)
        return self.update_along(1) if self.ndim == 2 else 0

    @cython.final
    cdef inline int update_along(self, int axis) except -1 nogil:
        cdef Rates *rates = &self.along[axis]
        cdef int lane
        self.random.kernels.exponentiate(
            self.dislocations.count, rates.field, self.load_along(axis), rates.mobility, rates.forward,
            rates.backward, rates.lane_totals,
        )
        rates.total = rates.lane_totals[0]
        for lane in range(1, LANES):
            rates.total += rates.lane_totals[lane]
        if not rates.total * self.haste <= rates.largest_total:
            with gil:
                raise RateOverflow
        return 0

    @cython.final
    cdef int audit_rates(self, int32_t slot, int axis, double field, double mobility) except -1:
        cdef double forward = self.along[axis].forward[slot], backward = self.along[axis].backward[slot]
        if not mobility:
            return require(forward == backward == 0, "RATE", slot)
        cdef double load = self.load_along(axis)
        audited_load(self.load, axis, self.dislocations.slip, load - self.doubt, load + self.doubt)
        field += load
        require(fabs(log(forward / mobility) - field) < 100 * AUDIT_TOLERANCE, "RATE", slot)
        return require(fabs(log(backward / mobility) + field) < 100 * AUDIT_TOLERANCE, "RATE", slot)


cdef inline int32_t choose_slot(
    const Rates *rates, int32_t count, double offset, int32_t *flux
) noexcept nogil:
    """With all rates laid end to end, the slot and the direction at this offset.

    Returns NOBODY if rounding has carried the offset past the last rate.
    """
    cdef int32_t slot = 0
    while slot < LANES - 1 and offset >= rates.lane_totals[slot]:
        offset -= rates.lane_totals[slot]
        slot += 1
    while slot < count:
        if offset < rates.forward[slot] + rates.backward[slot]:
            flux[0] = 1 if offset < rates.forward[slot] else -1
            return slot
        offset -= rates.forward[slot] + rates.backward[slot]
        slot += LANES
    return NOBODY
