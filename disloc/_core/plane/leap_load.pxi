# Leaps: the load. Its spring sees the slip, which is not known while flights are under way.
#
# So the slip is split in two. The slip of the centres of the balls is known, and it is that which the load's
# window holds in a band. The rest is a sum over the dislocations: of the charge times the offset from the
# centre. Each of those is a term of the field that the largest radius bounds, and a veto asks only one.

cdef double STRONGEST_LOAD_IN_LEAPS = 1e4  # as a field. It fits the fixed point, and its rate overflows


@cython.final
cdef class LeapLoad:
    cdef Load load
    cdef Torus torus
    cdef Balls balls
    cdef Flights flights
    cdef double scale
    cdef int64_t slip[2]  # of the centres
    cdef int64_t offsets_half[2]  # by axis: the most that the terms of all offsets can add up to
    cdef Enclosure bounds  # of the whole load

    def __init__(self, Balls balls, Flights flights, double scale):
        self.load, self.torus = balls.torus.load, balls.torus
        self.balls, self.flights, self.scale = balls, flights, scale

    cdef void reset(self) noexcept nogil:
        """For an epoch, at whose start every ball is centred on its site."""
        self.slip = self.torus.slip
        memset(&self.bounds, 0, sizeof(Enclosure))

    cdef bint renew(self, double rate) noexcept nogil:
        """Opens the next window. Returns False if the load is too strong for the fixed point."""
        cdef double reach = <double>self.torus.count * self.balls.largest
        cdef int way, axis
        self.load.renew(self.slip, rate, 8 + self.torus.count)
        cdef double offsets = reach * max(self.load.spring[0], self.load.spring[1])
        if not self.load.strength() + offsets < STRONGEST_LOAD_IN_LEAPS:
            return False
        for way in range(4):
            axis = way >> 1
            self.offsets_half[axis] = <int64_t>ceil(reach * self.load.spring[axis] * self.scale)
            self.bounds.of[way] = self.load.bound(axis, flux_of(way), self.scale) + self.offsets_half[axis]
        return True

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

    cdef bint vetoes(self, int way, double point) except -1 nogil:
        """The point is an offset into the widths: first that of the centres, and then each slot's."""
        cdef int axis = way >> 1
        cdef double half = self.offsets_half[axis], term
        cdef double centres_width = self.bounds.of[way] + self.bounds.of[way ^ 1] - 2 * half
        if point < centres_width:
            term = self.load.field(axis, self.slip)
            return point < self.bounds.of[way] - half - flux_of(way) * term * self.scale
        point, half = point - centres_width, half / self.torus.count
        cdef int32_t slot = min(<int32_t>(point / (2 * half)), self.torus.count - 1)
        self.flights.locate(slot, self.flights.now)
        term = -self.load.spring[axis] * self.torus.at[slot].charge * self.offset(slot, axis)
        return point - 2 * half * slot < half - flux_of(way) * term * self.scale
