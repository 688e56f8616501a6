# Leaps: the square ball in which each dislocation promises to stay, and the bounds that the balls give.
#
# No hop within a ball can collide: two balls are more than the rule's radius apart, unless both have the
# radius 0. A ball lies within the box of its cell, so the bounds of far.pxi hold as well.
#
# A pair term over two balls is bounded by a facet: a linear function, and the most that the term is off it.
# Level l has a facet for each tile of 2^l × 2^l offsets, which holds up to 2·2^l sites around the tile.
# Distant pairs and large balls use the higher levels. One more table is exact for the nearest pairs.

cdef enum:
    TILES = 16  # of a level, from the offset 0 on, along +x, +y and −y


cdef struct Ball:
    int32_t centre[2]
    int16_t cell[2]
    int16_t radius, charge


cdef struct Enclosure:  # by way, in fixed point: upper bounds on a term, or on a sum of terms
    int64_t of[4]


cdef struct Spot:
    const Facet *facets  # by axis
    double x, y  # from the tile's first offset
    double reach, sign


cdef struct Reading:  # of a term, in fixed point
    double value, error


cdef inline Reading read_facet(Spot spot, int axis) noexcept nogil:
    cdef const Facet *facet = spot.facets + axis
    cdef double along_x = facet.along_x, along_y = facet.along_y
    cdef double value = facet.corner + along_x * spot.x + along_y * spot.y
    return Reading(spot.sign * value, facet.error + spot.reach * (fabs(along_x) + fabs(along_y)))


@cython.final
cdef class Balls:
    cdef Torus torus
    cdef CellList cells
    cdef Ball *of
    cdef Enclosure *near  # by slot: the sum of the stress and the near terms
    cdef const Facet *facets  # by table, tile and axis. `corner` is the value at the tile's first offset
    cdef const int64_t *stress  # by cell and way
    cdef int32_t largest, capture, clearance  # the largest radius; the rule's; the distance that allows none
    cdef int32_t count  # of the neighbours that `gather` has left in `cells.found`
    cdef Arena arena

    def __init__(self, Torus torus, CellList cells, bounds):
        cdef const float[:, :, :, :, ::1] facets = bounds.facets
        cdef const int64_t[:, ::1] stress = bounds.stress
        self.torus, self.cells, self.arena = torus, cells, Arena()
        self.facets, self.stress = <const Facet *>&facets[0, 0, 0, 0, 0], &stress[0, 0]
        self.largest, self.capture, self.clearance = bounds.largest_ball, bounds.radius, bounds.clearance
        self.of = <Ball *>self.arena.zeros(torus.count, sizeof(Ball))
        self.near = <Enclosure *>self.arena.zeros(torus.count, sizeof(Enclosure))

    cdef inline void gather(self, int32_t slot) noexcept nogil:
        self.count = self.cells.gather(self.of[slot].cell[0], self.of[slot].cell[1], slot)

    cdef inline int32_t distance(self, const int32_t *site, int32_t slot) noexcept nogil:
        """From the site to the centre of the slot's ball, along the axis on which it is larger."""
        cdef const int32_t *centre = self.of[slot].centre
        return max(abs(self.torus.nearest(site[0] - centre[0])), abs(self.torus.nearest(site[1] - centre[1])))

    cdef inline const int64_t *stress_on(self, const Ball *ball) noexcept nogil:
        return self.stress + 4 * self.torus.stress_varies * self.cells.number(ball.cell)

    cdef inline Enclosure enclose(self, int32_t target, int32_t source) noexcept nogil:
        """Bounds the term of the source, if it were positive, over the two balls."""
        cdef const Ball *own = self.of + target
        cdef const Ball *other = self.of + source
        cdef Spot spot = self.spot(own.centre, other.centre, own.radius + other.radius)
        cdef Reading term
        cdef Enclosure result
        cdef int axis
        for axis in range(2):
            term = read_facet(spot, axis)
            result.of[2 * axis] = <int64_t>(term.error + term.value)  # The error allows for this rounding.
            result.of[2 * axis + 1] = <int64_t>(term.error - term.value)
        return result

    cdef inline Spot spot(self, const int32_t *target, const int32_t *source, int32_t reach) noexcept nogil:
        """The facets for all offsets within `reach` of that between the two sites."""
        cdef int32_t x = self.torus.nearest(target[0] - source[0])
        cdef int32_t y = self.torus.nearest(target[1] - source[1])
        # The force is odd. Both slots of a pair then get their bounds from the same numbers.
        cdef int32_t sign = 1 - 2 * (2 * x - (y < 0) < 0)
        x, y = sign * x, sign * y
        cdef int32_t level = highest_bit(<uint32_t>(x | abs(y)) // (TILES // 2) | max(reach - 1, 1))
        cdef int32_t table = level + (level + reach > 0)
        cdef int32_t tile = (table * TILES + (x >> level)) * 2 * TILES + TILES + (y >> level)
        cdef int32_t within = (1 << level) - 1
        return Spot(self.facets + 2 * tile, x & within, y & within, reach, sign)

    cdef void exert(self, int32_t slot, int64_t sign) noexcept nogil:
        """Adds sign times the slot's terms to the bounds of the gathered neighbours, and sums its own."""
        cdef Enclosure term, own
        cdef int32_t index, other, way
        cdef bint is_positive = self.of[slot].charge > 0
        memcpy(own.of, self.stress_on(self.of + slot), sizeof(own))
        for index in range(self.count):
            other = self.cells.found[index]
            term = self.enclose(slot, other)
            for way in range(4):
                own.of[way] += term.of[way ^ (self.of[other].charge < 0)]
                self.near[other].of[way] += sign * term.of[way ^ is_positive]
        self.near[slot] = own

    cdef int32_t radius_for(self, int32_t slot, int32_t room) noexcept nogil:
        """The radius of a ball around the slot's centre, among the gathered neighbours."""
        cdef int32_t index, other, distance, radius = min(room, self.largest)
        for index in range(self.count):
            other = self.cells.found[index]
            distance = self.distance(self.of[slot].centre, other)
            radius = min(radius, (distance - self.clearance) // 7)
            radius = min(radius, distance - self.of[other].radius - self.capture - 1)
        return max(radius, 0)

    cdef inline bint crowds(self, int32_t slot, int32_t other) noexcept nogil:
        """Whether the slot has come so near that the other's ball must shrink."""
        return 5 * self.of[other].radius > max(self.distance(self.of[slot].centre, other) - self.clearance, 0)
