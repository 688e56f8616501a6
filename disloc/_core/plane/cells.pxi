# Lists the slots cell by cell in one array, so that the neighbours of a slot are a few runs of that array.

cdef enum:
    SHORT_RUN = 16


@cython.final
cdef class CellList:
    """The cell (x, y) has the number x·side + y. Empty slots come after the last cell."""

    cdef int32_t side, count
    cdef int32_t *start  # by cell: where its run of `members` starts
    cdef int32_t *members
    cdef int32_t *found  # the result of `gather`
    cdef int32_t fullest  # no cell holds more
    cdef Arena arena

    def __init__(self, int32_t side, int32_t slots):
        self.side, self.count, self.arena = side, side * side, Arena()
        self.start = <int32_t *>self.arena.zeros(self.count + 2, sizeof(int32_t))
        self.members = <int32_t *>self.arena.zeros(slots + SHORT_RUN, sizeof(int32_t))
        self.found = <int32_t *>self.arena.zeros(slots + SHORT_RUN, sizeof(int32_t))

    cdef inline int32_t number(self, const int16_t *cell) noexcept nogil:
        return cell[0] * self.side + cell[1]

    cdef inline int32_t home(self, Torus torus, int32_t slot) noexcept nogil:
        cdef const int32_t *site = torus.at[slot].site
        return site[0] * self.side // torus.size * self.side + site[1] * self.side // torus.size

    cdef void fill(self, Torus torus) noexcept nogil:
        """Puts each slot in the cell that holds its site."""
        cdef int32_t slot, cell
        memset(self.start, 0, (self.count + 2) * sizeof(int32_t))
        for slot in range(torus.count):
            self.start[self.home(torus, slot)] += 1
        for cell in range(self.count + 1):
            self.start[cell + 1] += self.start[cell]
        for slot in reversed(range(torus.count)):
            cell = self.home(torus, slot)
            self.start[cell] -= 1
            self.members[self.start[cell]] = slot
        self.find_fullest()
        for slot in range(torus.count):
            if not torus.at[slot].charge:
                self.move(slot, self.home(torus, slot), self.count)

    cdef void find_fullest(self) noexcept nogil:
        cdef int32_t cell, fullest = 1
        cdef const int32_t *start = self.start
        for cell in range(self.count):
            fullest = max(fullest, start[cell + 1] - start[cell])
        self.fullest = fullest

    cdef void move(self, int32_t slot, int32_t origin, int32_t target) noexcept nogil:
        cdef int32_t *start = self.start
        cdef int32_t *members = self.members
        cdef int32_t cell, place = start[origin], new_place = start[target + (target < origin)]
        while self.members[place] != slot:
            place += 1
        if target > origin:
            new_place -= 1
            memmove(members + place, members + place + 1, (new_place - place) * sizeof(int32_t))
            for cell in range(origin + 1, target + 1):
                start[cell] -= 1
        else:
            memmove(members + new_place + 1, members + new_place, (place - new_place) * sizeof(int32_t))
            for cell in range(target + 1, origin + 1):
                start[cell] += 1
        self.members[new_place] = slot
        if target < self.count:
            self.fullest = max(self.fullest, start[target + 1] - start[target])

    cdef inline int32_t gather(self, int32_t x, int32_t y, int32_t slot) noexcept nogil:
        """Lists the other slots of the nine cells around (x, y) in `found`. Returns their number."""
        cdef int32_t row, first, count, own, side = self.side
        cdef const int32_t *members = self.members + self.start[x * side + y]
        cdef int32_t place = 0
        while members[place] != slot:
            place += 1
        place += self.start[x * side + y]
        if side <= 3:
            count, own = self.copy_run(0, 0, self.count), place
        else:
            count, own = 0, place - self.start[x * side + max(y - 1, 0)]
            for row in range(3):
                first = side * wrapped(x + (row & 1) - (row >> 1), side)
                count = self.copy_run(count, first + max(y - 1, 0), first + min(y + 2, side))
                if not likely_true(0 < y < side - 1):
                    first += 0 if y else side - 1
                    count = self.copy_run(count, first, first + 1)
        self.found[own] = self.found[count - 1]
        return count - 1

    cdef inline int32_t copy_run(self, int32_t count, int32_t first, int32_t end) noexcept nogil:
        cdef int32_t length = self.start[end] - self.start[first]
        # A copy of fixed length needs no loop, whose end the processor could not predict.
        memcpy(self.found + count, self.members + self.start[first], SHORT_RUN * sizeof(int32_t))
        if not likely_true(length <= SHORT_RUN):
            memcpy(self.found + count, self.members + self.start[first], length * sizeof(int32_t))
        return count + length
