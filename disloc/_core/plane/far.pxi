# The far part of the bounds: all other pairs, by the offset of their cells, summed for every cell.
#
# A slot that changes its cell changes all those sums a little. The changes gather in 16 bits, where adding
# them is quick, until one is past the margin. A sweep then moves them to the sums and to the slots.

cdef enum:
    ARRIVAL = 2  # the table after those of a step along x and along y


cdef struct Source:
    int16_t cell[2]
    int16_t charge  # 0 if it is not in the sums


cdef struct Ticket:  # the way from a target's cell to a source's, each coordinate from 0 up
    int16_t x, y


@cython.final
cdef class Far:
    cdef Torus torus
    cdef CellList cells
    cdef Random random
    cdef int32_t side, stride  # the second of the rows of `sums` and `changes`
    cdef Bounds *sums
    cdef uint16_t *changes  # four for each cell, each plus the margin
    cdef int32_t margin
    cdef bint is_past_margin
    cdef Source *sources  # by identity. They outlast an epoch, since the sums depend on nothing else
    cdef int32_t source_count
    cdef const Bounds *terms  # of a positive source, by the way from the target's cell
    cdef const uint16_t *tables[2][3]  # what a positive and a negative source add to the changes
    cdef const Ticket *tickets  # an offset has one for each `ticket_width` of its terms' width, rounded up
    cdef uint64_t ticket_count
    cdef int32_t ticket_width
    cdef uint64_t picks[BLOCK]
    cdef int32_t cursor
    cdef int64_t tries
    cdef double scale
    cdef Arena arena

    def __init__(self, Torus torus, CellList cells, Random random, bounds):
        cdef const int32_t[:, ::1] terms = bounds.far
        cdef const uint16_t[:, :, ::1] tables = bounds.far_steps
        cdef const int16_t[:, ::1] tickets = bounds.tickets
        cdef int32_t index
        self.torus, self.cells, self.random, self.arena = torus, cells, random, Arena()
        self.side, self.stride = cells.side, (cells.side + 3) // 4 * 4
        self.terms, self.margin, self.scale = <const Bounds *>&terms[0, 0], bounds.margin, bounds.scale
        for index in range(6):
            self.tables[index // 3][index % 3] = &tables[index // 3, index % 3, 0]
        self.tickets, self.ticket_count = <const Ticket *>&tickets[0, 0], tickets.shape[0]
        self.ticket_width = bounds.ticket_width
        self.sums = <Bounds *>self.arena.zeros(self.side * self.stride, sizeof(Bounds))
        self.changes = <uint16_t *>self.arena.zeros(4 * self.side * self.stride, sizeof(uint16_t))
        for index in range(4 * self.side * self.stride):
            self.changes[index] = self.margin
        for index in range(torus.count):
            self.source_count = max(self.source_count, torus.identity[index] + 1)
        self.sources = <Source *>self.arena.zeros(self.source_count, sizeof(Source))

    cdef inline int32_t index_of(self, const int16_t *cell) noexcept nogil:
        return cell[0] * self.stride + cell[1]

    cdef inline void add(self, const Source *source, int table, int sign) noexcept nogil:
        cdef const uint16_t *terms = self.tables[source.charge < 0][table]
        if source.charge and self.side > 3:
            self.is_past_margin |= 2 * self.margin < self.random.kernels.add_shifted(
                self.changes, terms, self.side, source.cell[0], source.cell[1], sign
            )

    cdef void step(self, int32_t identity, int axis, int32_t step) noexcept nogil:
        cdef Source *source = self.sources + identity
        if step > 0:
            self.add(source, axis, 1)
        source.cell[axis] = wrapped(source.cell[axis] + step, self.side)
        if step < 0:
            self.add(source, axis, -1)

    cdef void withdraw(self, int32_t identity) noexcept nogil:
        self.add(self.sources + identity, ARRIVAL, -1)
        self.sources[identity].charge = 0

    cdef void replace(self, int32_t identity, Source wanted) noexcept nogil:
        """For the building of an epoch, when no slot has the sums yet."""
        cdef Source *source = self.sources + identity
        if source.charge == wanted.charge and self.index_of(source.cell) == self.index_of(wanted.cell):
            return
        self.withdraw(identity)
        if self.is_past_margin:
            self.settle()
        source[0] = wanted
        self.add(source, ARRIVAL, 1)
        if self.is_past_margin:
            self.settle()

    cdef void settle(self) noexcept nogil:
        cdef int32_t *sums = self.sums.of
        cdef uint16_t *changes = self.changes
        cdef int32_t index, margin = self.margin
        for index in range(4 * self.side * self.stride):
            sums[index] += <int16_t>(changes[index] - margin)
            changes[index] = margin
        self.is_past_margin = False

    cdef inline void give(self, Slot *own, int32_t sign) noexcept nogil:
        """Adds the sums of its cell to the slot, or takes them out."""
        own.far_cell = self.index_of(own.cell)
        cdef const Bounds *sums = self.sums + own.far_cell
        add_bounds(&own.bounds, sums, sign)
        own.far_width[0], own.far_width[1] = width_of(sums, 0), width_of(sums, 1)

    cdef inline int32_t change(self, const Slot *own, int way) noexcept nogil:
        return self.changes[4 * own.far_cell + way] - self.margin

    cdef inline bint is_marked(self, int32_t slot, const Slot *own, int way) noexcept nogil:
        """Draws a point evenly from the widths of all far terms. Does it lie on a mark?

        It draws a ticket and a place in that cell until there is a slot in that place.
        """
        cdef const int32_t *start
        cdef const Bounds *bounds
        cdef Ticket ticket
        cdef uint64_t rest = 0
        cdef int32_t place, tickets, source, axis = way >> 1, side = self.side
        cdef double point, term
        while True:
            if self.cursor == BLOCK:
                self.random.kernels.draw_bits(self.random.state, self.picks)
                self.cursor, self.tries = 0, self.tries + BLOCK
            ticket = self.tickets[multiply_wide(self.picks[self.cursor], self.ticket_count, &rest)]
            self.cursor += 1
            place = multiply_wide(rest, self.cells.fullest, &rest)
            start = self.cells.start + wrapped_up(own.cell[0] + ticket.x, side) * side
            start += wrapped_up(own.cell[1] + ticket.y, side)
            if likely_true(place >= start[1] - start[0]):
                continue
            bounds = self.terms + ticket.x * side + ticket.y
            tickets = (max(width_of(bounds, 0), width_of(bounds, 1)) - 1) // self.ticket_width + 1
            point = to_unit_interval(rest) * (tickets * self.ticket_width)
            if point < width_of(bounds, axis):
                break
        source = self.cells.members[start[0] + place]
        way ^= self.torus.at[source].charge < 0
        term = self.torus.term(axis, self.torus.at[slot].site, self.torus.at[source].site)
        return point < bounds.of[way] - flux_of(way) * term * self.scale


cdef inline int32_t wrapped_up(int32_t coordinate, int32_t size) noexcept nogil:
    return min(<uint32_t>coordinate, <uint32_t>(coordinate - size))
