# Leaps: the load. Its spring sees the slip, which is not known while flights are under way.
#
# So the slip is split in two. The slip of the centres of the balls is known, and the load's window holds it
# in its band. The rest is a sum over the dislocations, of the charge times the offset from the centre. Each
# of those is one more term of the load, which the largest radius bounds.
#
# Along an axis, lay the ranges of all terms end to end. They have the width W. Let Y of it lie below the
# terms' values. A flight has the rates that are sure: with the load at its lowest for a hop forward, and at
# its highest for a hop back. The true rates are e^Y and e^(W − Y) times those. What is missing comes from
# extra proposals, at e^W − 1 times a sure rate. Each gets a Poisson process of points in W, which is not
# empty. It goes forward if all points lie below their terms, and back if all lie above. Those chances are
# (e^Y − 1)/(e^W − 1) and (e^(W − Y) − 1)/(e^W − 1). Mostly there is one point, so one term decides.

cdef enum:
    NO_WAY = -1


cdef struct SlotRates:
    double unloaded[4]  # by way: those of its caps
    double window  # a proposal is an extra one if a Poisson process of rate 1 has a point within this length


@cython.final
cdef class LeapLoad:
    cdef Load load
    cdef Torus torus
    cdef Balls balls
    cdef Flights flights
    cdef Random random
    cdef SlotRates *of
    cdef int64_t slip[2]  # of the centres
    cdef double sure[4]  # by way: the least factor by which the load changes a rate
    cdef double[2] width, growth  # by axis: W, and e^W − 1
    cdef Arena arena

    def __init__(self, Balls balls, Flights flights):
        self.load, self.torus, self.balls, self.flights = balls.torus.load, balls.torus, balls, flights
        self.random, self.arena = flights.random, Arena()
        self.of = <SlotRates *>self.arena.zeros(self.torus.count, sizeof(SlotRates))

    cdef void reset(self) noexcept nogil:
        """For an epoch, at whose start every ball is centred on its site."""
        self.slip, self.sure, self.width, self.growth = self.torus.slip, [1, 1, 1, 1], [0, 0], [0, 0]

    cdef void renew(self) noexcept nogil:
        """Opens the next window. Every slot then needs new rates, and a new flight."""
        cdef double lower, upper, offsets, rate = 0
        cdef int32_t slot, axis
        for slot in range(self.torus.count):
            if self.torus.at[slot].is_mobile:
                rate += 1 / self.flights.of[slot].mean_wait
        self.load.renew(self.slip, rate, 16 + 8 * self.torus.count)
        for axis in range(2):
            offsets = self.torus.count * self.largest_term(axis)
            lower, upper = self.load.lower(axis) - offsets, self.load.upper(axis) + offsets
            self.sure[2 * axis], self.sure[2 * axis + 1] = exp(lower), exp(-upper)
            self.width[axis], self.growth[axis] = upper - lower, expm1(upper - lower)

    # The slip.

    cdef inline double largest_term(self, int axis) noexcept nogil:
        return self.load.spring[axis] * self.balls.largest

    cdef inline int32_t offset(self, int32_t slot, int axis) noexcept nogil:
        return self.torus.nearest(self.torus.at[slot].site[axis] - self.balls.of[slot].centre[axis])

    cdef inline void take_offset(self, int32_t slot) noexcept nogil:
        """Before the ball of a located slot is centred on its site, or is dropped."""
        cdef int axis
        for axis in range(2):
            self.slip[axis] += self.balls.of[slot].charge * self.offset(slot, axis)

    cdef inline void follow(self, int32_t slot, int axis, int32_t step) noexcept nogil:
        """On a tiny torus, a step out of a ball can make the nearest image of the offset jump by a turn."""
        cdef int32_t after = self.offset(slot, axis), before = self.torus.nearest(after - step)
        self.slip[axis] += self.balls.of[slot].charge * (before + step - after)

    # The extra proposals.

    cdef inline double sure_rate(self, int32_t slot, int way) noexcept nogil:
        return self.of[slot].unloaded[way] * self.sure[way]

    cdef inline double extra_rate(self, int32_t slot, int axis) noexcept nogil:
        """Both ways share the proposals, so they come at the larger of the two rates."""
        return max(self.sure_rate(slot, 2 * axis), self.sure_rate(slot, 2 * axis + 1)) * self.growth[axis]

    cdef int way_of_extra(self, int32_t slot) except -2 nogil:
        """Decides an extra proposal, as far as the load has a say."""
        cdef double along_x = self.extra_rate(slot, 0)
        cdef double draw = self.random.draw_uniform() * (along_x + self.extra_rate(slot, 1))
        cdef int axis = draw >= along_x and self.growth[1] > 0
        cdef double point = -log1p(-self.random.draw_uniform() * self.growth[axis] / (1 + self.growth[axis]))
        cdef bint is_forward = self.is_below_its_term(axis, point)
        cdef int way = 2 * axis + (not is_forward)
        if draw - axis * along_x >= self.sure_rate(slot, way) * self.growth[axis]:
            return NO_WAY
        point += self.random.draw_exponential()
        while point < self.width[axis]:
            if self.is_below_its_term(axis, point) != is_forward:
                return NO_WAY
            point += self.random.draw_exponential()
        return way

    cdef bint is_below_its_term(self, int axis, double point) except -1 nogil:
        """The point is an offset into the ranges: first that of the centres, and then each slot's."""
        cdef double lower = self.load.lower(axis), half = self.largest_term(axis)
        cdef double centres_width = self.load.upper(axis) - lower
        if point < centres_width or not half:
            return lower + point < self.load.field(axis, self.slip)
        point -= centres_width
        cdef int32_t slot = min(<int32_t>(point / (2 * half)), self.torus.count - 1)
        self.flights.locate(slot, self.flights.now)
        cdef double term = -self.load.spring[axis] * self.torus.at[slot].charge * self.offset(slot, axis)
        return point - (2 * slot + 1) * half < term
