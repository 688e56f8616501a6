# The far part of the bounds, for thinning and for leaps. It covers all pairs whose cells do not touch. Those
# are bounded by the offset between their cells, and the bounds are summed for every cell.
#
# A slot that changes its cell changes all those sums a little. The changes are collected in 16 bits, where
# adding is quick, until one of them exceeds the margin. A sweep then adds them to the sums and to the slots.

cdef struct Source:
    int16_t cell[2]
    int16_t charge  # 0 if it is not in the sums


@cython.final
cdef class Far:
    cdef Torus torus
    cdef const PlaneKernels *kernels
    cdef int32_t side
    cdef int32_t stride  # the cells in a row of `sums` and `changes`, with the padding
    cdef Bounds *sums
    cdef int16_t *changes  # four for each cell
    cdef int32_t margin
    cdef int32_t unchanged  # stands for a change of 0. A change below -margin then wraps round to a high one
    cdef bint is_past_margin
    cdef Source *sources  # by identity. They outlast an epoch, since the sums depend on nothing else
    cdef Source *wanted  # by identity, while an epoch is built
    cdef int32_t source_count
    cdef const int16_t *terms  # four for each offset of the target's cell from a positive source's
    cdef Arena arena

    def __init__(self, Torus torus, int32_t side, Random random, bounds):
        cdef const int16_t[:, :, ::1] terms = bounds.far
        cdef int32_t index
        self.torus, self.kernels, self.arena = torus, plane_kernels(random.kernels), Arena()
        self.side, self.stride = side, (side + 3) // 4 * 4
        self.terms, self.margin = &terms[0, 0, 0], bounds.margin
        self.unchanged = self.margin - 2**15
        self.sums = <Bounds *>self.arena.zeros(self.side * self.stride, sizeof(Bounds))
        self.changes = <int16_t *>self.arena.zeros(4 * self.side * self.stride, sizeof(int16_t))
        for index in range(4 * self.side * self.stride):
            self.changes[index] = self.unchanged
        for index in range(torus.count):
            self.source_count = max(self.source_count, torus.identity[index] + 1)
        self.sources = <Source *>self.arena.zeros(self.source_count, sizeof(Source))
        self.wanted = <Source *>self.arena.zeros(self.source_count, sizeof(Source))

    cdef inline int32_t index_of(self, const int16_t *cell) noexcept nogil:
        return cell[0] * self.stride + cell[1]

    cdef inline void add(self, const Source *source, int sign, int axis, bint is_step) noexcept nogil:
        """Adds sign times the source's terms. With `is_step`, less its terms from the cell before it."""
        cdef int32_t x = source.cell[0], y = source.cell[1]
        cdef Shift shift = Shift(x, y, axis, sign, -sign * is_step, source.charge < 0)
        if source.charge and self.side > 3:
            self.is_past_margin |= self.kernels.add_shifted(
                self.changes, self.terms, self.side, &shift, self.unchanged + self.margin
            )

    cdef void step(self, int32_t identity, int axis, int32_t step) noexcept nogil:
        cdef Source *source = self.sources + identity
        if step < 0:
            self.add(source, -1, axis, True)
        source.cell[axis] = wrapped(source.cell[axis] + step, self.side)
        if step > 0:
            self.add(source, 1, axis, True)

    cdef void withdraw(self, int32_t identity) noexcept nogil:
        self.add(self.sources + identity, -1, 0, False)
        self.sources[identity].charge = 0

    cdef void aim(self, CellList cells) noexcept nogil:
        """Notes the cell that holds each dislocation, at the start of an epoch."""
        cdef Source *wanted
        cdef int32_t slot, home
        memset(self.wanted, 0, self.source_count * sizeof(Source))
        for slot in range(self.torus.count):
            wanted, home = self.wanted + self.torus.identity[slot], cells.home(self.torus, slot)
            wanted.cell[0], wanted.cell[1] = home // self.side, home % self.side
            wanted.charge = self.torus.at[slot].charge

    cdef void replace(self, int32_t identity) noexcept nogil:
        """Puts a source where `aim` wants it. Only for the building of an epoch, since it updates no slot."""
        cdef Source *source = self.sources + identity
        cdef Source wanted = self.wanted[identity]
        if source.charge == wanted.charge and self.index_of(source.cell) == self.index_of(wanted.cell):
            return
        self.withdraw(identity)
        if self.is_past_margin:
            self.settle()
        source[0] = wanted
        self.add(source, 1, 0, False)
        if self.is_past_margin:
            self.settle()

    cdef void settle(self) noexcept nogil:
        """Moves the collected changes into the sums."""
        cdef int32_t *sums = self.sums.of
        cdef int16_t *changes = self.changes
        cdef int32_t index, unchanged = self.unchanged
        for index in range(4 * self.side * self.stride):
            sums[index] += <int16_t>(changes[index] - unchanged)
            changes[index] = unchanged
        self.is_past_margin = False

    cdef inline void give(self, Slot *own, int32_t sign) noexcept nogil:
        """Adds the sums of its cell to the slot's bounds. With the sign -1, takes them out."""
        own.far_place = 4 * self.index_of(own.cell)
        cdef const Bounds *sums = self.sums + self.index_of(own.cell)
        add_bounds(&own.bounds, sums, sign)
        own.far_width[0], own.far_width[1] = width_of(sums, 0), width_of(sums, 1)

    cdef inline int32_t change(self, const Slot *own, int way) noexcept nogil:
        return self.changes[own.far_place + way] - self.unchanged

    cdef inline const int16_t *changes_in(self, const int16_t *cell) noexcept nogil:
        return self.changes + 4 * self.index_of(cell)

    cdef inline int32_t change_in(self, const int16_t *cell, int way) noexcept nogil:
        return self.changes_in(cell)[way] - self.unchanged

    cdef inline const int16_t *bounds_at(self, int32_t x, int32_t y) noexcept nogil:
        return self.terms + 4 * (x * (self.side + TABLE_PADDING) + y)
