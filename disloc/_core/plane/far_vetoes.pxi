# Draws the far pair that may veto a hop, in proportion to the width of its bounds. For thinning and leaps.
#
# The draw is a lottery. Each offset between two cells holds tickets in proportion to its width. A try draws
# a ticket, and a place in the list of the cell at that offset. If the place is empty, we try again.
# Most of the cost is waiting for memory, so tries are drawn in blocks.

cdef enum:
    MOST_PLACES = 1 << 16  # in a cell, since a try has two bytes for its place


cdef struct Ticket:  # the target's cell less the source's, modulo the side
    uint8_t x, y


cdef struct Try:
    Ticket ticket
    uint16_t place  # in the list of the source's cell


cdef struct FarPoint:  # a point in the width of one source's term
    int64_t source
    const int16_t *bounds  # by way, if the source were positive
    double depth  # below the upper bound


@cython.final
cdef class FarLottery:
    cdef CellList cells
    cdef Far far
    cdef Random random
    cdef const Ticket *tickets  # an offset has width / ticket_width of them, rounded up
    cdef uint64_t ticket_count
    cdef int32_t ticket_width  # a power of two
    cdef Try drawn[BLOCK]
    cdef int32_t places  # how many places a cell had when these tries were drawn
    cdef uint64_t picks[BLOCK]  # by try: the random bits that it has left unused
    cdef int64_t cursor, tries
    cdef int32_t *wrapped_cell  # by the cell's coordinate, from −side up
    cdef Arena arena

    def __init__(self, Far far, CellList cells, Random random, bounds):
        cdef const uint8_t[:, ::1] tickets = bounds.tickets
        cdef int32_t index
        self.cells, self.far, self.random, self.arena = cells, far, random, Arena()
        self.tickets, self.ticket_count = <const Ticket *>&tickets[0, 0], tickets.shape[0]
        self.ticket_width = bounds.ticket_width
        self.wrapped_cell = <int32_t *>self.arena.zeros(2 * cells.side, sizeof(int32_t)) + cells.side
        for index in range(cells.side):
            self.wrapped_cell[index] = self.wrapped_cell[index - cells.side] = index

    cdef void draw_tries(self) noexcept nogil:
        cdef const Ticket *tickets = self.tickets
        cdef uint64_t rest = 0, count = self.ticket_count, places = self.cells.fullest
        cdef int index
        self.random.kernels.draw_bits(self.random.state, self.picks)
        for index in range(BLOCK):
            self.drawn[index].ticket = tickets[multiply_wide(self.picks[index], count, &rest)]
            self.drawn[index].place = multiply_wide(rest, places, &self.picks[index])
        self.places, self.tries = places, self.tries + BLOCK

    cdef inline FarPoint draw(self, const int16_t *cell, int64_t axis) noexcept nogil:
        """Draws a point uniformly from the widths of all far terms of a target in this cell."""
        cdef const int32_t *starts = self.cells.start
        cdef const int32_t *start
        cdef const int32_t *rows = self.wrapped_cell + cell[0]
        cdef const int32_t *columns = self.wrapped_cell + cell[1]
        cdef const int16_t *bounds
        cdef const Try *drawn
        cdef int64_t widest, source, side = self.cells.side
        cdef int64_t cursor = self.cursor if self.places == self.cells.fullest else BLOCK
        cdef double point
        while True:
            if not likely_true(cursor < BLOCK):
                self.draw_tries()
                cursor = 0
            drawn = &self.drawn[cursor]
            cursor += 1
            start = starts + rows[-drawn.ticket.x] * side + columns[-drawn.ticket.y]
            if likely_true(drawn.place >= start[1] - start[0]):
                continue
            source = self.cells.members[start[0] + drawn.place]
            bounds = self.far.bounds_at(drawn.ticket.x, drawn.ticket.y)
            widest = max(bounds[0] + bounds[1], bounds[2] + bounds[3])
            widest = (widest + self.ticket_width - 1) & -self.ticket_width  # what its tickets stand for
            point = to_unit_interval(self.picks[cursor - 1]) * widest
            if point < bounds[2 * axis] + bounds[2 * axis + 1]:
                break
        self.cursor = cursor
        return FarPoint(source, bounds, point)
